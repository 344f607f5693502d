"""Iterations and factorizations on each benchmark problem, against the table in `counts.csv`.

python bench/counts.py            compare; the exit status is 1 if a set needs more work or loses a verdict
python bench/counts.py --save     write the table anew

Counts do not depend on the machine's load. They move a little with its rounding and with the extras installed, so only
a set's total is judged. The public sets are those that the folder `QNIPM_DATA` has.
"""

from __future__ import annotations

import csv
import os
import runpy
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import loops
import numpy as np
import problems
import resolves
from compare import named_problems
from peers import plain_data

import qnipm
from qnipm.kkt import costs

TABLE = Path(__file__).with_name("counts.csv")
SETS = ("netlib", "netlib_infeasible", "kennington", "maros_meszaros", "control", "relaxations")
MAX_GROWTH = 1.03  # of a set's total
Row = tuple[str, str, str, int, int]  # set, problem, status, iterations, factorizations


def total(group: str, name: str, results: Iterable[qnipm.Result]) -> Row:
    listed = list(results)
    statuses = "+".join(sorted({result.status for result in listed}))
    return group, name, statuses, sum(r.iterations for r in listed), sum(r.factorizations for r in listed)


def series(sequence: resolves.Sequence, problem: qnipm.Problem) -> list[qnipm.Result]:
    solver, results = qnipm.Solver(problem), []

    def resolve(name: str, value: np.ndarray) -> np.ndarray:
        solver.update(**({"c": value} if name == "c" else {"row_lower": value, "row_upper": value}))
        results.append(solver.solve())
        return results[-1].x

    list(sequence(plain_data(problem), resolve))
    return results


def measured() -> Iterator[Row]:
    for title, sequence, problem in resolves.cases():
        yield total("resolves", title, series(sequence, problem))
    for loop in (loops.cutting, loops.subtours, loops.benders):
        loops.Warm.iterations = loops.Warm.factorizations = 0
        loop(loops.Warm)
        yield "loops", loop.__name__, "optimal", loops.Warm.iterations, loops.Warm.factorizations
    entropy = runpy.run_path(str(Path(__file__).parent.parent / "examples/entropy.py"))
    for nodes in (2000, 50_000):
        A, b = entropy["network"](nodes, round(13.2 * nodes))
        yield total("pdco", f"{nodes} nodes", [qnipm.pdco(entropy["negative_entropy"], A, b, lower=0, d1=0, d2=1e-3)])
    yield total("generated", "qap12", [qnipm.solve(problems.random_qap(12))])
    folders = [Path(os.environ.get("QNIPM_DATA", "data"), name) for name in SETS]
    for group, source in [("generated", "qps"), *((one.name, str(one)) for one in folders if one.is_dir())]:
        for title, build in named_problems([source]):
            yield total(group, title, [qnipm.solve(build(), time_limit=120)])


def compare(rows: Iterable[Row]) -> bool:
    """Print what has changed, and return whether nothing is worse."""
    with TABLE.open(newline="") as file:
        known = {(row[0], row[1]): (row[2], int(row[3]), int(row[4])) for row in list(csv.reader(file))[1:]}
    sums, is_kept = defaultdict(lambda: np.zeros((2, 2))), True
    for group, name, status, *counts in rows:
        if (group, name) not in known:
            continue
        before, *old = known[group, name]
        sums[group] += counts, old
        is_kept &= status == before or before not in ("optimal", "primal_infeasible")
        if status != before or any(abs(a - b) > 2 + 0.1 * b for a, b in zip(counts, old, strict=True)):
            print(f"{group}/{name}: {status} {counts}, was {before} {old}", flush=True)
    for group, (new, old) in sums.items():
        iterations, factorizations = new / np.maximum(old, 1)
        print(f"{group:18} iterations {iterations:.3f}, factorizations {factorizations:.3f} of the table's")
        is_kept &= max(iterations, factorizations) <= MAX_GROWTH
    return is_kept


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    costs.UNCACHED_COST = 25  # as with AVX-512, so that the same problems take cheap steps on every processor
    if sys.argv[1:] != ["--save"]:
        sys.exit(not compare(measured()))
    rows = [("set", "problem", "status", "iterations", "factorizations"), *measured()]
    with TABLE.open("w", newline="") as table:
        csv.writer(table, lineterminator="\n").writerows(rows)
