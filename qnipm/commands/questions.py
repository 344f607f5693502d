"""`qnipm ranging` and `qnipm explain`."""

import argparse
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from qnipm.commands.common import OPTIMAL, OTHER_VERDICT, problem_of, require_writable, settings_of
from qnipm.explain.directions import sparse_direction
from qnipm.explain.iis import Feasible, iis
from qnipm.explain.ranging import Ranges, bound_of, ranging
from qnipm.explain.relaxation import Relaxation, feasibility_relaxation
from qnipm.io import write
from qnipm.io.files import format_of
from qnipm.io.solution import write_csv
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.solver import checked_settings, solve

FIELDS = ["kind", "name", "basis", "value", "multiplier", "now", "from", "to"]


def _ranges(problem: Problem, result: Result, found: Ranges) -> Iterator[dict[str, Any]]:
    """A table row for each variable and each row. `now` is the cost or the bound that `from` and `to` limit."""
    assert result.basis and problem.column_names is not None and problem.row_names is not None
    bound = bound_of(problem, activity := problem.A @ result.x, result.basis)
    columns = result.basis.columns, result.x, result.z, problem.c, found.cost_lower, found.cost_upper
    rows = result.basis.rows, activity, result.y, bound, found.bound_lower, found.bound_upper
    for kind, names, table in (("column", problem.column_names, columns), ("row", problem.row_names, rows)):
        for entry in zip(names, *(part.tolist() for part in table), strict=True):
            yield dict(zip(FIELDS, (kind, *entry), strict=True))


def show_ranges(arguments: argparse.Namespace) -> int:
    if arguments.output:
        if format_of(arguments.output) != ".csv":
            raise ValueError(f"the ranges go into a file that ends in .csv: {arguments.output}")
        require_writable(arguments, arguments.output)
    problem = problem_of(arguments)
    result = solve(problem, **{**settings_of(arguments), "vertex": True})
    if result.basis is None:
        print(f"There are no ranges without an optimal basis. The status is {result.status}: {result.message}")
        return OTHER_VERDICT
    left = None if arguments.time_limit is None else max(arguments.time_limit - result.seconds, 0)
    try:
        found = ranging(problem, result, time_limit=left)
    except TimeoutError as error:
        print(f"There are no ranges: {error}.")
        return OTHER_VERDICT
    entries, status = list(_ranges(problem, result, found)), OPTIMAL if found.complete else OTHER_VERDICT
    if not found.complete:
        print("qnipm: warning: ranging was stopped, so some ends are missing", file=sys.stderr)
    if arguments.output:
        write_csv(arguments.output, FIELDS, entries)
        return status
    width = max((len(entry["name"]) for entry in entries), default=0) + 6
    for kind, now in (("column", "cost"), ("row", "bound")):
        print(f"{kind:{width}} basis" + "".join(f"{title:>14}" for title in ("value", "multiplier", now, "from", "to")))
        for entry in (entry for entry in entries if entry["kind"] == kind):
            print(f"{entry['name']:{width}} {entry['basis']:5}" + "".join(f"{entry[f] + 0:14.7g}" for f in FIELDS[3:]))
    return status


def explain(arguments: argparse.Namespace) -> int:
    if arguments.output:
        if format_of(arguments.output) not in (".lp", ".mps", ".qps"):
            kind = "repaired problem" if arguments.relax else "conflict"
            raise ValueError(f"the {kind} goes into a file that ends in .lp or .mps: {arguments.output}")
        require_writable(arguments, arguments.output)
    problem, settings = problem_of(arguments), settings_of(arguments)
    try:
        found = feasibility_relaxation(problem, **settings) if arguments.relax else iis(problem, **settings)
    except Feasible:
        status = _explain_descent(problem, settings)
        if arguments.output:
            print(f"qnipm: error: there is no conflict, so {arguments.output} was not written", file=sys.stderr)
        return OTHER_VERDICT if arguments.output else status
    except TimeoutError as error:
        print(f"Nothing is known: {error}.")
        return OTHER_VERDICT
    print(found.describe(arguments.all))
    if isinstance(found, Relaxation):
        print(f"The status is then {found.result.status}, and the objective {found.result.objective:.10g}.")
    if arguments.output:
        write(found.problem if isinstance(found, Relaxation) else found.compact(), arguments.output)
    return OPTIMAL


def _explain_descent(problem: Problem, settings: dict[str, Any]) -> int:
    result = solve(problem, **settings)
    if result.status != Status.dual_infeasible or result.certificate is None:
        print(f"The problem is feasible, and there is nothing to explain. Its status is {result.status}.")
        return OTHER_VERDICT
    assert problem.column_names is not None
    direction = sparse_direction(problem, result.certificate, checked_settings(settings))
    print("The objective improves without limit if these variables move together, in these proportions:")
    for j in np.flatnonzero(direction):
        print(f"  {problem.column_names[j]}  {direction[j]:+.6g}")
    return OPTIMAL
