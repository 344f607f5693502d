"""Maximum entropy on a network, by `pdco` and by CVXPY with Clarabel, up to the size in Saunders' notes.

python bench/saunders_pdco.py [seconds that Clarabel may take]
"""

from __future__ import annotations

import multiprocessing
import resource
import runpy
import sys
import time
from pathlib import Path

import qnipm

NODES = (500, 2000, 5000, 10_000, 20_000, 50_000)
LINKS_PER_NODE, D2 = 13.2, 1e-3
EXAMPLE = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "entropy.py"))


def run(name: str, nodes: int) -> str:
    A, b = EXAMPLE["network"](nodes, round(LINKS_PER_NODE * nodes))
    if name == "pdco":
        result = qnipm.pdco(EXAMPLE["negative_entropy"], A, b, lower=0, d1=0, d2=D2)
        status, value, seconds = result.status, result.objective, result.seconds
    else:
        import cvxpy as cp

        x, r, started = cp.Variable(A.shape[1]), cp.Variable(len(b)), time.perf_counter()
        problem = cp.Problem(cp.Minimize(cp.sum_squares(r) / 2 - cp.sum(cp.entr(x))), [A @ x + D2 * r == b])
        value, status, seconds = problem.solve(solver=cp.CLARABEL), problem.status, time.perf_counter() - started
    return f"{status}, {value:.6f}, {seconds:.2f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"


def main() -> None:
    limit = float(sys.argv[1]) if sys.argv[1:] else 600
    for name in ("pdco", "clarabel"):
        for nodes in NODES:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                try:
                    print(f"{name:9}{nodes:7} nodes: {pool.apply_async(run, (name, nodes)).get(limit)}", flush=True)
                except multiprocessing.TimeoutError:
                    print(f"{name:9}{nodes:7} nodes: over {limit:.0f} s")
                    break
    print("The notes: 50,000 nodes in about 3 minutes, on a 2 GHz PC of 2003.")


if __name__ == "__main__":
    main()
