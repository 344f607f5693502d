"""Solve the same problems under several settings, in this process, and tabulate the counts."""

from __future__ import annotations

from typing import Any

import numpy as np
from compare import named_problems, shifted_mean

import qnipm

TIME_LIMIT = 120
Runs = dict[str, dict[str, qnipm.Result]]


def solve_all(sources: list[str], variants: dict[str, dict[str, Any]], keep: Any = lambda problem: True) -> Runs:
    runs: Runs = {}
    for title, build in named_problems(sources):
        if keep(problem := build()):
            runs[title] = {
                name: qnipm.solve(problem, time_limit=TIME_LIMIT, **options) for name, options in variants.items()
            }
    return runs


def tabulate(runs: Runs, baseline: str) -> None:
    """Geometric means over the problems that all variants solve.

    A variant saves on a problem that it solves with fewer factorizations than the baseline, and than iterations.
    """
    common = [row for row in runs.values() if all(result.status == "optimal" for result in row.values())]
    print(
        f"\n{f'{len(runs)} problems':28}{'solved':>7}{'saves':>6}{'factorizations':>15}"
        f"{'iterations':>11}{'backsolves':>11}{'ms':>9}"
    )
    for name in next(iter(runs.values())):
        solved = [row for row in runs.values() if row[name].status == "optimal"]
        saves = sum(
            row[name].factorizations < min(row[baseline].factorizations, row[name].iterations) for row in solved
        )
        counts = [[row[name].factorizations, row[name].iterations, row[name].backsolves] for row in common]
        f, i, b = np.expm1(np.log1p(counts).mean(axis=0))
        print(
            f"{name:28}{len(solved):7}{saves:6}{f:15.1f}"
            f"{i:11.1f}{b:11.1f}{1e3 * shifted_mean([row[name].seconds for row in common]):9.1f}"
        )
