"""qnipm as a solver of PuLP 3 and 4."""

from functools import partial
from typing import Any

import numpy as np
import pulp

from qnipm.interfaces.adapter_support import (
    integer_refusal,
    is_fixed_integer,
    is_usable,
    matrix,
    sides,
    solve_for_client,
)
from qnipm.interfaces.options import translated
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.solver import solve

IS_VERSION_4 = hasattr(pulp, "LpSolveStats")  # whose solves return statistics, and not a status
STATUSES = {
    Status.optimal: "Optimal",
    Status.primal_infeasible: "Infeasible",
    Status.dual_infeasible: "Unbounded",
}
STOPS = {  # which only version 4 tells apart
    Status.inaccurate: "NumericalError",
    Status.numerical_error: "NumericalError",
    Status.iteration_limit: "IterationLimit",
    Status.time_limit: "TimeLimit",
    Status.interrupted: "Interrupted",
}
THEIR_OPTIONS = "logPath", "warmStart", "gapRel", "gapAbs", "keepFiles"  # the gaps are for integers


class QNIPM(pulp.LpSolver):
    """Keywords other than PuLP's are qnipm's settings. A solve leaves its `Result` in `lp.solverModel`."""

    name = "QNIPM"
    price_sign = 1  # that of the solver for which it stands in; 0 if that gives neither prices nor slacks

    def available(self) -> bool:
        return True

    def copy(self) -> "QNIPM":
        return QNIPM(self.mip, self.msg, self.options, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any, **keywords: Any) -> Any:
        started = pulp.apis.core.clocks() if IS_VERSION_4 else None
        if self.options:
            raise pulp.PulpSolverError("qnipm takes its settings as keywords, as in getSolver('QNIPM', tol=1e-9)")
        variables, options = lp.exported_variables() if IS_VERSION_4 else lp.variables(), self.optionsDict | keywords
        if options.get("keepFiles"):
            raise pulp.PulpSolverError("qnipm writes no files to keep; use the problem's writeMPS or writeLP")
        rows = {row.name: row for row in lp.constraints()} if IS_VERSION_4 else lp._constraints
        constraints = lp.constraints() if IS_VERSION_4 else list(rows.values())
        integers = [
            v.name for v in variables if v.cat == pulp.LpInteger and not is_fixed_integer(v.lowBound, v.upBound)
        ]
        if self.mip and integers:
            raise pulp.PulpSolverError(integer_refusal(integers, "mip=False asks for the relaxation."))
        if self.mip and (lp.has_sos() if IS_VERSION_4 else lp.sos1 or lp.sos2):
            raise pulp.PulpSolverError("qnipm takes no special ordered sets. mip=False asks for the relaxation.")
        lp.checkDuplicateVars()
        own = translated({name: value for name, value in options.items() if name not in THEIR_OPTIONS})
        own.log_file = options.get("logPath") or own.log_file
        start = sides((v.varValue for v in variables), 0.0) if options.get("warmStart") else None
        data = _arrays(lp, variables, constraints) | {"maximize": lp.sense == pulp.LpMaximize}
        problem, lp.solverProblem = Problem(**data), None

        def named() -> Problem:
            found = Problem(**data, row_names=list(rows), column_names=[v.name for v in variables])
            lp.solverProblem = found
            return found

        defaults = {"time_limit": self.timeLimit, "verbose": bool(self.msg)}
        run = partial(solve, problem, start=start)
        result = lp.solverModel = solve_for_client(run, True, own, defaults, named=named)
        for variable, x in zip(variables, result.x.tolist(), strict=True):
            variable.varValue = x
        if self.price_sign:
            _store_prices(problem.A, result, self.price_sign, variables, constraints)
        if IS_VERSION_4:
            status = pulp.LpSolveStatus[(STATUSES | STOPS)[result.status]]
            return self.buildStats(lp, status, bool(is_usable(result)), start=started)
        for part in (*variables, *constraints):
            part.modified = False
        unfinished = pulp.LpSolutionIntegerFeasible if is_usable(result) else pulp.LpSolutionNoSolutionFound
        status = getattr(pulp, "LpStatus" + STATUSES.get(result.status, "NotSolved"))
        lp.assignStatus(status, None if result.status in STATUSES else unfinished)
        return status

    actualResolve = actualSolve


def _arrays(lp: Any, variables: list[Any], constraints: list[Any]) -> dict[str, Any]:
    column = {v.name: j for j, v in enumerate(variables)}
    entries = ((i, column[v.name], value) for i, row in enumerate(constraints) for v, value in row.items())
    objective = pulp.LpAffineExpression() if lp.objective is None else lp.objective
    costs = {v.name: value for v, value in objective.items()}
    return {
        "c": [costs.get(v.name, 0.0) for v in variables],
        "A": matrix(entries, len(constraints), len(variables)),
        "row_lower": sides((row.getLb() for row in constraints), -np.inf),
        "row_upper": sides((row.getUb() for row in constraints), np.inf),
        "lower": sides((v.lowBound for v in variables), -np.inf),
        "upper": sides((v.upBound for v in variables), np.inf),
        "offset": objective.constant,
    }


def _store_prices(A: Any, result: Result, sign: int, variables: list[Any], constraints: list[Any]) -> None:
    """A slack is the right-hand side less the activity, as with CBC."""
    for variable, z in zip(variables, (sign * result.z).tolist(), strict=True):
        variable.dj = z
    for row, activity, y in zip(constraints, (A @ result.x).tolist(), (sign * result.y).tolist(), strict=True):
        row.slack, row.pi = -row.constant - activity, y


def plug_in() -> None:
    """PuLP looks names up in a list that it keeps to itself."""
    pulp.LpProblem.add_variable  # noqa: B018  (an older version fails here, and not in a solve)
    pulp.apis._all_solvers.append(QNIPM)
