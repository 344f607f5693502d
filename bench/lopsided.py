"""Wide and tall LPs, with and without a working set, beside HiGHS's simplex method, IPX and, for transport, POT.

python bench/lopsided.py [files or folders ...]

All run on one thread. Memory is the peak of qnipm's solve, over the size of the matrix's own arrays.
"""

from __future__ import annotations

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import peers
import scipy.sparse as sp
from compare import named_problems, timed

import qnipm

LIMIT = 6  # seconds for a peer
SOLVERS = ("qnipm:threads=1", "qnipm:threads=1:working_set=False", "simplex", "ipx")


def clouds(points: int) -> tuple[np.ndarray, np.ndarray]:
    """The squared distances between two clouds in the plane, and the masses of their points."""
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(2, points, 2))
    return ((first[:, None] - second - 1) ** 2).sum(axis=2), rng.dirichlet(np.full(points, 5), 2)


def transport(points: int) -> qnipm.Problem:
    (costs, masses), ones = clouds(points), np.ones((1, points))
    A = sp.vstack([sp.kron(sp.eye(points), ones), sp.kron(ones, sp.eye(points))])
    return qnipm.Problem(costs.ravel(), None, A, masses.ravel(), masses.ravel(), 0)


def covering(trips: int = 1000, duties: int = 300_000) -> qnipm.Problem:
    """Each duty serves eight trips that lie near each other."""
    rng = np.random.default_rng(0)
    rows = (rng.integers(0, trips, (duties, 1)) + rng.integers(0, trips // 8, (duties, 8))) % trips
    A = sp.csc_array((np.ones(rows.size), (rows.ravel(), np.repeat(np.arange(duties), 8)))).sign()
    return qnipm.Problem(2 + rng.random(duties), None, A, 1, lower=0)


def minimax(points: int = 100_000, features: int = 50) -> qnipm.Problem:
    rng = np.random.default_rng(0)
    X, ones = rng.normal(size=(points, features)), np.ones((points, 1))
    y = X @ rng.normal(size=features) + rng.uniform(-1, 1, points)
    return qnipm.Problem(np.eye(features + 1)[-1], None, np.block([[X, ones], [-X, ones]]), np.r_[y, -y])


def by_pot(points: int) -> float:
    import ot

    (costs, masses), started = clouds(points), time.perf_counter()
    ot.emd(*masses, costs, numItermax=10**9)
    return time.perf_counter() - started


def memory_ratio(problem: qnipm.Problem) -> float:
    tracemalloc.start()
    qnipm.solve(problem, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (12 * problem.A.nnz + 4 * len(problem.c))


if __name__ == "__main__":
    generated: dict[str, Callable[[], qnipm.Problem]] = {f"transport {n}": partial(transport, n) for n in (1000, 3000)}
    print(f"{'seconds':26}{'qnipm':>8}{'whole':>8}{'simplex':>8}{'IPX':>8}{'POT':>8}{'memory':>8}")
    for name, build in [
        *(generated | {"covering": covering, "minimax": minimax}).items(),
        *named_problems(sys.argv[1:]),
    ]:
        data = peers.plain_data(problem := build())
        runs = [timed(solver, data, 60 if solver == SOLVERS[0] else LIMIT) for solver in SOLVERS]
        cells = "".join(f"{run.seconds:8.2f}" if run.solved else f"{'-':>8}" for run in runs)
        network = f"{by_pot(int(name.split()[1])):8.2f}" if name in generated else " " * 8
        print(f"{name:26}{cells}{network}{memory_ratio(problem):8.1f}", flush=True)
