"""Stochastic programs beside HiGHS's simplex method, IPX and PIQP, all on one thread.

python bench/stochastic.py [--limit 10] [STOCH_FILE ...] [BRANCHESxSTAGES ...]

A stoch file goes with the core whose name begins its own. The others are generated trees of reservoirs. Memory is the
peak of a process that reads the model and solves it.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import peers
import scipy.sparse as sp
from compare import timed

import qnipm


def reservoirs(branches: int, stages: int) -> qnipm.Problem:
    """Four lakes on a river and six plants, on a tree of inflows. A node stores, turbines, spills, burns and sheds."""
    rng, stage = np.random.default_rng(0), np.repeat(np.arange(stages), branches ** np.arange(stages))
    count, down = len(stage), np.eye(4) - np.eye(4, k=-1)
    node = np.block([[np.eye(4), down, down, np.zeros((4, 7))], [np.zeros(4), np.ones(4), np.zeros(4), np.ones(7)]])
    links = np.arange(1, count), np.arange(count - 1) // branches
    stored = sp.kron(sp.coo_array((np.ones(count - 1), links), (count, count)), np.eye(5, 19) * (np.arange(19) < 4))
    b = np.c_[15 * rng.lognormal(0, 0.6, (count, 4)), 330 + 50 * np.sin(stage)].ravel()
    c = np.outer(1.0 / branches**stage, np.r_[np.zeros(12), np.linspace(20, 300, 6), 3000]).ravel()
    upper = np.tile(np.repeat([150, 70, np.inf, 40, np.inf], [4, 4, 4, 6, 1]), count)
    return qnipm.Problem(c, None, sp.kron(sp.eye(count), node) - stored, b, b, 0, upper)


def built(source: str) -> qnipm.Problem:
    if not (stoch := Path(source)).exists():
        return reservoirs(*map(int, source.split("x")))
    cores = (path for path in stoch.parent.glob("*.cor*") if stoch.name.startswith(path.name.partition(".")[0]))
    return qnipm.read_smps(max(cores, key=lambda path: len(path.name)), stoch=stoch)


def own_cells(source: str) -> str:
    started, problem = time.perf_counter(), built(source)
    reading, result = time.perf_counter() - started, qnipm.solve(problem, threads=1)
    assert result.status == "optimal", result.message
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"{problem.A.shape[0]:,} | {reading:.2f} | {result.iterations} | {peak:.2f} | {result.seconds:.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sources", nargs="*", default=["3x6", "3x9"])
    parser.add_argument("--limit", type=float, default=10, help="seconds for a peer")
    arguments = parser.parse_args()
    print("| Model | Rows | Reading | Iterations | Peak GiB | qnipm | Simplex | IPX | PIQP |\n" + "|---" * 9 + "|")
    for one in arguments.sources:
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            cells = pool.submit(own_cells, one).result()
        data = peers.plain_data(built(one))
        runs = [timed(name, data, arguments.limit) for name in ("simplex", "ipx", "piqp")]
        others = " | ".join(f"{run.seconds:.2f}" if run.solved else "-" for run in runs)
        print(f"| `{Path(one).name.partition('.')[0]}` | {cells} | {others} |", flush=True)
