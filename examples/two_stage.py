"""Build plants now, and ship from them once demand is known.

Run it alone, or with `mpiexec -n 2 python two_stage.py`.
"""

import os

import numpy as np
import scipy.sparse as sp

import qnipm

PLANTS, TOWNS, SCENARIOS = 5, 12, 200

comm = None
if {"PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"} & os.environ.keys():  # started by mpiexec
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
rank, ranks = (comm.rank, comm.size) if comm else (0, 1)

# A block's variables are the capacities, which all blocks share, and then its own shipments and shortfalls.
shipping = np.random.default_rng(0).uniform(1, 4, PLANTS * TOWNS)
cost = np.concatenate([np.linspace(3, 4, PLANTS), shipping, np.full(TOWNS, 20)]) / SCENARIOS
sent, received = sp.kron(sp.eye(PLANTS), np.ones(TOWNS)), sp.kron(np.ones(PLANTS), sp.eye(TOWNS))
A = sp.bmat([[sp.eye(PLANTS), -sent, None], [None, received, sp.eye(TOWNS)]], format="csc")


def scenario(number: int) -> qnipm.Problem:
    demand = np.random.default_rng(number).gamma(4, 2, TOWNS)
    return qnipm.Problem(cost, A=A, row_lower=np.append(np.zeros(PLANTS), demand), lower=0)


blocks = [scenario(number) for number in range(rank, SCENARIOS, ranks)]
results = qnipm.solve_blocks(blocks, shared_variables=PLANTS, comm=comm)
if rank == 0:
    print(f"{results[0].status}: expected cost {results[0].objective:.4f}")
    print("capacities", results[0].x[:PLANTS].round(2))
