"""Second objectives on the optimal face, against HiGHS's staged solves, which hold the first objective by a row.

python bench/lexicographic.py netlib/ [--slack 0.01]

The second objective is seeded: a cost between 0.5 and 1.5 toward a finite bound of each variable, so it is bounded.
"""

from __future__ import annotations

import argparse
import time

import highspy
import numpy as np
import scipy.sparse as sp
from compare import named_problems

import qnipm


def second_objective(p: qnipm.Problem, seed: int) -> np.ndarray:
    sides = np.where(np.isfinite(p.lower), 1.0, np.where(np.isfinite(p.upper), -1.0, 0.0))
    return (-1 if p.maximize else 1) * sides * np.random.default_rng(seed).uniform(0.5, 1.5, len(p.c))


def staged_by_highs(p: qnipm.Problem, costs: np.ndarray, slack: float) -> float:
    """The second optimum, or NaN. The row that holds the first gives way only as far as HiGHS needs to solve."""
    highs, n, A, sign = highspy.Highs(), len(p.c), sp.csr_array(p.A), -1 if p.maximize else 1
    for name, value in (("output_flag", False), ("time_limit", 30.0), ("dual_feasibility_tolerance", 1e-10)):
        highs.setOptionValue(name, value)
    highs.addVars(n, p.lower, p.upper)
    highs.addRows(A.shape[0], p.row_lower, p.row_upper, A.nnz, A.indptr[:-1], A.indices, A.data)
    highs.changeColsCost(n, columns := np.arange(n, dtype=np.int32), sign * p.c)
    highs.run()
    first = highs.getObjectiveValue()
    if highs.getModelStatus().name != "kOptimal":
        return np.nan
    highs.addRow(-np.inf, np.inf, n, columns, sign * p.c)
    highs.changeColsCost(n, columns, sign * costs)
    for margin in (0, 1e-14, 1e-12):
        highs.changeRowBounds(A.shape[0], -np.inf, first + (slack + margin) * abs(first + sign * p.offset))
        highs.run()
        if highs.getModelStatus().name == "kOptimal":
            return sign * highs.getObjectiveValue()
    return np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+")
    parser.add_argument("--slack", type=float, default=0.0)
    parser.add_argument("--seed", type=int, default=0)
    arguments, matches, compared, seconds = parser.parse_args(), 0, 0, []
    for title, build in named_problems(arguments.sources):
        costs = second_objective(p := build(), arguments.seed)
        first, second = (results := qnipm.solve_lexicographic(p, [costs], arguments.slack))[0], results[-1]
        started, theirs = time.perf_counter(), staged_by_highs(p, costs, arguments.slack)
        seconds.append((first.seconds + second.seconds, time.perf_counter() - started))
        lost = abs(p.c @ (second.x - first.x)) / (1 + abs(first.objective)) - arguments.slack
        apart = (second.objective - theirs) / (1 + abs(theirs))
        agrees = second.status == "optimal" and abs(apart) <= 1e-6 and lost <= 1e-7
        matches, compared = matches + agrees, compared + np.isfinite(theirs)
        if not agrees:
            print(f"{title:12} {second.status}; first objective moved by {lost:.0e}; {apart:+.0e} from HiGHS's second")
    ours, theirs = np.exp(np.log(np.add(seconds, 0.01)).mean(axis=0)) - 0.01
    print(f"{matches} of the {compared} that HiGHS solves agree, in {ours / theirs:.2f} of its time")


if __name__ == "__main__":
    main()
