"""A two-stage stochastic LP by solve_blocks on 1, 2 and 3 single-threaded ranks, and by solve.

python bench/blocks.py [--scenarios 1000] [--plants 50] [--towns 100] [--ranks 1,2,3] [--methods auto] [--plain]
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import qnipm

ROUTES = 9  # to each town
HEADER = "method       ranks status        objective iterations factors solves seconds MB a rank exchanges MB sent"


def scenarios(numbers: range, total: int, plants: int, towns: int) -> list[qnipm.Problem]:
    """Capacities are shared. Each scenario has its own demands, costs and availability of the plants."""
    rng, routes = np.random.default_rng(0), ROUTES * towns
    source = np.concatenate([rng.choice(plants, ROUTES, replace=False) for _ in range(towns)])
    sent = sp.csc_array((np.ones(routes), (source, np.arange(routes))), shape=(plants, routes))
    received = sp.kron(sp.eye(towns), np.ones(ROUTES))
    pattern = sp.csc_array(sp.bmat([[sp.eye(plants), -sent, None], [None, received, sp.eye(towns)]]))
    building, shipping = rng.uniform(2, 4, plants), rng.uniform(1, 5, routes)
    blocks = []
    for number in numbers:
        rng, A = np.random.default_rng([1, number]), pattern.copy()
        A.data[:plants] = rng.uniform(0.7, 1, plants)
        cost = np.concatenate([building, shipping * rng.uniform(0.8, 1.2, routes), np.full(towns, 20)]) / total
        blocks.append(qnipm.Problem(cost, A=A, row_lower=np.append(np.zeros(plants), rng.gamma(4, 2, towns)), lower=0))
    return blocks


def as_one(blocks: list[qnipm.Problem], shared: int) -> qnipm.Problem:
    A = sp.hstack([sp.vstack([b.A[:, :shared] for b in blocks]), sp.block_diag([b.A[:, shared:] for b in blocks])])
    c = np.concatenate([sum(b.c[:shared] for b in blocks), *(b.c[shared:] for b in blocks)])
    return qnipm.Problem(c, A=A, row_lower=np.concatenate([b.row_lower for b in blocks]), lower=0)


class Traffic:
    """Counts the collectives that a communicator is asked for."""

    calls = size = 0

    @classmethod
    def counted(cls, base: type) -> type:
        def counting(name: str) -> Any:
            def method(self: Any, *arguments: Any) -> Any:
                cls.calls += 1
                cls.size += max(getattr(argument, "nbytes", 0) for argument in arguments)
                return getattr(base, name)(self, *arguments)

            return method

        return type(
            "Counted", (base,), {name: counting(name) for name in ("Iallreduce", "Ireduce", "Ibcast", "Igatherv")}
        )


def work(args: argparse.Namespace) -> None:
    from mpi4py import MPI

    comm = Traffic.counted(MPI.Intracomm)(MPI.COMM_WORLD)
    blocks = scenarios(range(comm.rank, args.scenarios, comm.size), args.scenarios, args.plants, args.towns)
    whole = as_one(blocks, args.plants) if args.worker == "plain" else None
    comm.Barrier()
    start = time.perf_counter()
    if whole:
        result = qnipm.solve(whole, threads=1)
    else:
        result = qnipm.solve_blocks(blocks, args.plants, comm=comm, threads=1, method=args.worker)[0]
    seconds = time.perf_counter() - start
    peak = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, MPI.MAX)
    if comm.rank == 0:
        counts = result.iterations, result.factorizations, result.backsolves
        print(json.dumps([result.status, result.objective, *counts, seconds, peak, Traffic.calls, Traffic.size / 1e6]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"scenarios": 1000, "plants": 50, "towns": 100, "ranks": "1,2,3", "methods": "auto"}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    parser.add_argument("--plain", action="store_true", help="also solve it as one problem")
    parser.add_argument("--worker", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.worker:
        return work(args)
    variables, rows = args.scenarios * args.towns * (ROUTES + 1), args.scenarios * (args.plants + args.towns)
    print(f"{variables + args.plants:,} variables, of which {args.plants} are shared, and {rows:,} rows")
    print(HEADER)
    runs = [(method, ranks) for method in args.methods.split(",") for ranks in args.ranks.split(",")]
    for method, ranks in runs + [("plain", "1")] * args.plain:
        launch = [str(Path(sys.executable).with_name("mpiexec")), "-n", ranks, sys.executable, "-m", "mpi4py"]
        output = subprocess.check_output([*launch, *sys.argv, "--worker", method], text=True)
        line = "{:12} {:>5} {:8} {:14.8f} {:10} {:7} {:6} {:7.2f} {:9.0f} {:9} {:7.2f}"
        print(line.format(method, ranks, *json.loads(output)), flush=True)


if __name__ == "__main__":
    main()
