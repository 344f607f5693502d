"""qnipm as a solver of qpsolvers."""

import time
from functools import partial
from typing import Any

import numpy as np
import qpsolvers

from qnipm.interfaces.adapter_support import solve_for_client
from qnipm.interfaces.options import translated
from qnipm.interfaces.qp import qp_problem
from qnipm.prepare.convexity import NOT_CONVEX
from qnipm.result import Status
from qnipm.solver import solve


class _NotConvex(qpsolvers.ProblemError, ValueError):
    """What the users of qpsolvers catch, and what qnipm's own functions raise."""


def solve_problem(problem: qpsolvers.Problem, initvals: Any = None, verbose: bool = False, **settings: Any) -> Any:
    """`extras["result"]` is qnipm's own result. It is polished by default, as these users measure absolute errors."""
    started, (P, q, G, h, A, b, lb, ub) = time.perf_counter(), problem.unpack()
    if initvals is not None and np.ndim(initvals) == 1:  # a sparse `solve_ls` adds variables, but no values for them
        initvals = np.append(initvals, np.zeros(max(np.size(q) - len(initvals), 0)))
    try:
        own, defaults = qp_problem(P, q, G, h, A, b, lb, ub), {"polish": True, "verbose": verbose}
        is_linear = not own.minimization.Q.nnz
        result = solve_for_client(partial(solve, own, start=initvals), is_linear, translated(settings), defaults)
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
