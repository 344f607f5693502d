"""qnipm as a CVXPY solver: `problem.solve(solver=QNIPM())`."""

from functools import partial
from typing import Any

import cvxpy.settings as keys
import numpy as np
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver

from qnipm.core import arrays
from qnipm.interfaces.adapter_support import solve_for_client
from qnipm.interfaces.options import translated
from qnipm.interfaces.series import Series
from qnipm.interfaces.stacking import stacked
from qnipm.prepare.convexity import NOT_CONVEX
from qnipm.result import Result, Status

__all__ = ["QNIPM"]

STATUSES = {
    Status.optimal: keys.OPTIMAL,
    Status.inaccurate: keys.OPTIMAL_INACCURATE,
    Status.primal_infeasible: keys.INFEASIBLE,
    Status.dual_infeasible: keys.UNBOUNDED,
    Status.iteration_limit: keys.USER_LIMIT,
    Status.time_limit: keys.USER_LIMIT,
    Status.interrupted: keys.USER_LIMIT,
    Status.numerical_error: keys.SOLVER_ERROR,
}
NOT_OURS = ("use_quad_obj",)


class _Refused(SolverError, ValueError):
    """A nonconvex problem: a SolverError for CVXPY's users, and a ValueError as everywhere else in qnipm."""


class QNIPM(QpSolver):
    """qnipm as a solver of CVXPY: `problem.solve(solver=QNIPM())`.

    Parameters
    ----------
    **settings
        The settings of `qnipm.solve`, or another solver's options. They may also go into `problem.solve`, but for
        `method`, a name that CVXPY keeps for itself.
    """

    # For a solver that takes bounds, CVXPY 1.9 and 1.10 derive some for their own variables, and those can be wrong.
    BOUNDED_VARIABLES = False
    MIP_CAPABLE = False

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self._settings = settings

    # CVXPY compiles a problem anew unless the solver equals the last one.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, QNIPM) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "QNIPM"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return "@misc{qnipm, title = {qnipm: an interior point solver with quasi-Newton steps}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        options = {name: value for name, value in (solver_opts or {}).items() if name not in NOT_OURS}
        rows = stacked(len(data[keys.Q]), F=data[keys.F], g=data[keys.G], A=data[keys.A], b=data[keys.B])
        P = arrays.matrix(data[keys.P], "P")
        arguments = {
            "c": data[keys.Q],
            "Q": P if P.is_symmetric() else (data[keys.P] + data[keys.P].T) / 2,
            "A": rows.A,
            "row_lower": rows.lower,
            "row_upper": rows.upper,
        }
        cache = {} if solver_cache is None else solver_cache
        if not (warm_start and self.name() in cache):
            cache[self.name()] = Series()
        series: Series = cache[self.name()]
        solve = partial(series.solve, arguments)
        try:
            return solve_for_client(solve, not P.nnz, translated(self._settings | options), {"verbose": bool(verbose)})
        except ValueError as error:
            if str(error).startswith(NOT_CONVEX):
                raise _Refused(str(error)) from None
            raise

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        status = STATUSES[solution.status]
        attributes = {
            keys.SOLVE_TIME: solution.seconds,
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        if status in keys.SOLUTION_PRESENT:
            value, primal = solution.objective + inverse_data[keys.OFFSET], {inverse_data[self.VAR_ID]: solution.x}
            return Solution(status, value, primal, self._duals(solution.y, inverse_data), attributes)
        ray = solution.certificate if status == keys.INFEASIBLE else None
        value = None if status == keys.SOLVER_ERROR else solution.objective
        return Solution(status, value, {}, {} if ray is None else self._duals(ray, inverse_data), attributes)

    def _duals(self, y: Any, inverse_data: Any) -> dict[int, Any]:
        groups = np.split(-y, [inverse_data[self.DIMS].nonneg])
        duals = {}
        for values, kind in zip(groups, (self.NEQ_CONSTR, self.EQ_CONSTR), strict=True):
            duals.update(utilities.get_dual_values(values, utilities.extract_dual_value, inverse_data[kind]))
        return duals


def plug_in() -> None:
    """Add qnipm to CVXPY's tables of solvers. It comes last in each, so no default changes."""
    solver, lists = QNIPM(), (defines.QP_SOLVERS, defines.INSTALLED_SOLVERS)
    defines.SOLVER_MAP_QP[solver.name()] = solver
    for names in lists:
        names.append(solver.name())
