"""qnipm as a solver of qpsolvers."""

import time
from typing import Any

import numpy as np
import qpsolvers

from qnipm.interfaces.qp import solve_qp
from qnipm.prepare.convexity import NOT_CONVEX
from qnipm.result import Status


class _NotConvex(qpsolvers.ProblemError, ValueError):
    """What the users of qpsolvers catch, and what qnipm's own doors raise."""


def solve_problem(problem: qpsolvers.Problem, initvals: Any = None, verbose: bool = False, **settings: Any) -> Any:
    """`extras["result"]` is qnipm's own result. It is polished by default, as these users measure absolute errors."""
    settings.setdefault("polish", True)
    started, (P, q, G, h, A, b, lb, ub) = time.perf_counter(), problem.unpack()
    try:
        result = solve_qp(P, q, G, h, A, b, lb, ub, start=initvals, verbose=verbose, **settings)
    except ValueError as error:
        if str(error).startswith(NOT_CONVEX):
            raise _NotConvex(str(error)) from None
        raise
    solution = qpsolvers.Solution(problem, extras={"result": result}, found=result.status == Status.optimal)
    solution.x, solution.obj = result.x, result.objective
    solution.z, solution.y = np.split(0.0 - result.y, [0 if h is None else np.size(h)])
    solution.z_box = np.empty(0) if lb is None and ub is None else 0.0 - result.z
    solution.solve_time, solution.build_time = result.seconds, time.perf_counter() - started - result.seconds
    return solution


def plug_in() -> None:
    known = qpsolvers.solvers
    lists = known.available_solvers, known.dense_solvers, known.sparse_solvers
    known.solve_function["qnipm"] = solve_problem
    for names in lists:
        names.append("qnipm")
