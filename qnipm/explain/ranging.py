"""How far each cost and each row's bound can move before the basis must change."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.prepare.standard import scaled_matrix
from qnipm.core import highs
from qnipm.core.cores import in_own_thread
from qnipm.core.units import units_of
from qnipm.problem import Problem
from qnipm.result import Basis, Result

RANGING_TOLERANCE = 1e-7  # in units: far over what `vertex=True` leaves, so that HiGHS keeps the basis as it is


@dataclass(frozen=True, eq=False)
class Ranges:
    """The ends of the intervals that `ranging` finds.

    Attributes
    ----------
    cost_lower, cost_upper : ndarray
        For each variable's cost.
    bound_lower, bound_upper : ndarray
        For each row's bound.

    Examples
    --------
    >>> problem = qnipm.Problem([1, 3], A=[[1, 1]], row_lower=1, lower=0)
    >>> qnipm.ranging(problem, qnipm.solve(problem, vertex=True)).cost_upper
    array([ 3., inf])
    """

    cost_lower: Vector
    cost_upper: Vector
    bound_lower: Vector
    bound_upper: Vector


def ranging(problem: Problem, result: Result) -> Ranges:
    """The interval of each cost, and of each row's bound, over which `result.basis` stays optimal.

    One number changes at a time. A row's bound is the one that it is at, or else the nearer one; the two of an
    equation move together.

    Parameters
    ----------
    problem : Problem
        A linear program.
    result : Result
        From `solve(problem, vertex=True)`.

    Returns
    -------
    Ranges

    Raises
    ------
    ValueError
        If the result has no basis, or is not optimal for the problem.
    ImportError
        Without the extra `qnipm[vertex]`.

    Examples
    --------
    >>> problem = qnipm.Problem([3, 5], A=[[3, 2], [0, 2]], row_upper=[18, 12], lower=0, maximize=True)
    >>> qnipm.ranging(problem, qnipm.solve(problem, vertex=True)).cost_upper
    array([7.5, inf])
    """
    basis = _basis_of(problem, result)
    model, (m, n) = problem.minimization, problem.A.shape
    assert isinstance(model.A, Sparse)
    units = units_of(model)
    columns, rows, objective_scale = units.columns, units.rows, units.objective
    if not (m and model.A.nnz):  # HiGHS has no basis then
        states, fixed = basis.columns, model.lower == model.upper
        low, high = np.where(fixed | (states == "upper"), -np.inf, 0), np.where(fixed | (states == "lower"), np.inf, 0)
        ends = low, high, np.zeros(m), np.zeros(m)
    else:
        is_free = basis.columns == "zero"  # its bounds, if it has any, are too far away to matter
        A, c = scaled_matrix(model.A, 1 / rows, columns, m, n), model.c * columns / objective_scale
        bounds, limits = (
            (np.where(is_free, -np.inf, model.lower / columns), np.where(is_free, np.inf, model.upper / columns)),
            (model.row_lower / rows, model.row_upper / rows),
        )
        found = in_own_thread(lambda: _by_highs(highs.loaded(A, c, bounds, limits, RANGING_TOLERANCE), basis))
        costs = (
            np.array(side.value_[:n]) * objective_scale / columns for side in (found.col_cost_dn, found.col_cost_up)
        )
        ends = *costs, *(np.array(side.value_) * rows for side in (found.row_bound_dn, found.row_bound_up))
    movable = (model.lower < model.upper) | (basis.columns == "basic")
    low, high = np.where(movable, ends[0], -np.inf), np.where(movable, ends[1], np.inf)
    low, high = (0.0 - high, 0.0 - low) if problem.maximize else (low, high)
    return Ranges(low, high, *_of_bounds(problem, result.x, basis, *ends[2:]))


def _basis_of(problem: Problem, result: Result) -> Basis:
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise TypeError("ranging takes a qnipm.Problem and its qnipm.Result")
    if problem.minimization.Q.nnz or not problem.minimization.has_entries:
        raise ValueError("ranging is for linear programs whose entries are given")
    if result.basis is None:
        raise ValueError(
            f"ranging needs a basis, but this result is {result.status} and has none: solve with vertex=True"
        )
    if (shape := (len(result.basis.rows), len(result.basis.columns))) != problem.A.shape:
        raise ValueError(f"the result is for a problem of shape {shape}, not {problem.A.shape}")
    highs.library("ranging")
    return result.basis


def _by_highs(solver: Any, basis: Basis) -> Any:
    solver.setOptionValue("simplex_iteration_limit", 1)
    highs.set_basis(solver, basis.columns, basis.rows)
    solver.run()
    if solver.getModelStatus().name != "kOptimal" or solver.getInfo().simplex_iteration_count > 0:
        raise ValueError("the result's basis is not optimal for this problem")
    return solver.getRanging()[1]


def _of_bounds(problem: Problem, x: Vector, basis: Basis, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """The interval of each row's bound. It cannot pass the row's other bound, nor a basic row's activity."""
    lower, upper, activity, basic = problem.row_lower, problem.row_upper, problem.A @ x, basis.rows == "basic"
    equation, free = lower == upper, np.isinf(lower) & np.isinf(upper)
    is_upper = np.where(basic, upper - activity < activity - lower, basis.rows == "upper") & ~equation
    is_lower = ~is_upper & ~equation
    activity = np.clip(activity, lower, upper)
    low = np.where(basic, np.where(is_lower, -np.inf, activity), np.where(is_upper, np.maximum(low, lower), low))
    high = np.where(basic, np.where(is_upper, np.inf, activity), np.where(is_lower, np.minimum(high, upper), high))
    return np.where(free, -np.inf, low), np.where(free, np.inf, high)
