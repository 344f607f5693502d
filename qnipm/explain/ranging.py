"""How far each cost and each row's bound can move before the basis must change."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from qnipm._kernels import Mask, Vector
from qnipm.core.labels import UNNAMED
from qnipm.core.run import Stopped
from qnipm.core.tables import frame, index_of, stacked
from qnipm.core.units import units_of
from qnipm.editing import chosen
from qnipm.pipeline.basis import STATE_NAMES, FactoredBasis, ScaledLP, shortened
from qnipm.problem import Problem
from qnipm.result import Basis, Result
from qnipm.solver import checked_settings, run_for

MAX_MISS = 1e-6  # of a basis's own solutions: a hundred times what `vertex=True` allows by default


@dataclass(frozen=True, eq=False)
class Ranges:
    """The ends of the intervals that `ranging` finds.

    Attributes
    ----------
    cost_lower, cost_upper : ndarray
        For each variable's cost.
    bound_lower, bound_upper : ndarray
        For each row's bound.
    complete : bool
        False if the time limit or Ctrl-C came first. Ends that were not asked for, or not reached, are NaN.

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
    complete: bool = True
    _lines = ((UNNAMED, np.nan),) * 2  # of the rows and of the columns: the axis, and the bounds or costs

    def to_frame(self) -> Any:
        """Each cost and bound whose range is known: its value `now`, and the ends `from` and `to`.

        Returns
        -------
        pandas.DataFrame
            By the problem's labels or names, with the `kind` of each line: "column" or "row".
        """
        tables = []
        ends = (self.bound_lower, self.bound_upper), (self.cost_lower, self.cost_upper)
        for (axis, now), (low, high) in zip(self._lines, ends, strict=True):
            tables.append(frame(index_of(axis, range(len(low))), now=now, **{"from": low, "to": high})[~np.isnan(low)])
        return stacked(*tables)


def ranging(
    problem: Problem, result: Result, rows: Any = None, columns: Any = None, time_limit: float | None = None
) -> Ranges:
    """The interval of each cost, and of each row's bound, over which `result.basis` stays optimal.

    One number changes at a time. A row's bound is the one that it is at, or else the nearer one; the two of an
    equation move together.

    Parameters
    ----------
    problem : Problem
        A linear program.
    result : Result
        From `solve(problem, vertex=True)`.
    rows, columns : int, str, sequence of those, or mask, optional
        Those whose ranges are wanted, by index or name. If neither is given, all are. Each takes one backsolve.
    time_limit : float, optional
        Seconds, after which the ranges so far are returned, as they are at Ctrl-C.

    Returns
    -------
    Ranges

    Raises
    ------
    ValueError
        If the result has no basis, or is not optimal for the problem.
    IndexError, KeyError
        If there is no such row or variable.
    TimeoutError
        If the time is up before the basis is factorized.

    Examples
    --------
    >>> problem = qnipm.Problem([3, 5], A=[[3, 2], [0, 2]], row_upper=[18, 12], lower=0, maximize=True)
    >>> qnipm.ranging(problem, qnipm.solve(problem, vertex=True)).cost_upper
    array([7.5, inf])
    """
    names, model, (m, n) = _basis_of(problem, result), problem.minimization, problem.A.shape
    is_wanted = np.full(m + n, rows is None and columns is None)
    if rows is not None:
        is_wanted[:m] = chosen(rows, problem.row_axis, m, "row")
    if columns is not None:
        is_wanted[m:] = chosen(columns, problem.column_axis, n, "variable")
    run, sign = run_for(checked_settings({"time_limit": time_limit})), -1 if problem.maximize else 1
    states = (np.append(names.rows, names.columns)[:, None] == STATE_NAMES).argmax(axis=1)
    with np.errstate(all="ignore"):
        try:
            run.poll()
            basis = FactoredBasis(lp := ScaledLP(model, units_of(model), run.poll), states, result.x, sign * result.y)
        except Stopped as stop:
            raise stop.as_error("the basis was factorized") from None
        if not (basis.miss <= MAX_MISS and np.array_equal(basis.states, states)):
            raise ValueError("the result's basis is not optimal for this problem")
        falls, rises = _room(basis, is_wanted)
        centre, unit = np.append(lp.limits_at(states)[:m], model.c), np.append(lp.unit[:m], lp.price_unit[m:])
        low, high = shortened(centre - unit * falls), shortened(centre + unit * rises)
    costs = (0.0 - high[m:], 0.0 - low[m:]) if problem.maximize else (low[m:], high[m:])
    bounds = np.where(is_wanted[:m], _of_bounds(problem, basis.values[:m], names, low[:m], high[:m]), np.nan)
    lines = (problem.row_axis, bound_of(problem, basis.values[:m], names)), (problem.column_axis, problem.given.c)
    ranges = Ranges(*costs, bounds[0], bounds[1], not np.isnan(falls[is_wanted]).any())
    vars(ranges)["_lines"] = lines
    return ranges


def _room(basis: FactoredBasis, is_wanted: Mask) -> tuple[Vector, Vector]:
    """In units, how far the limit of each tight row and each cost can fall and rise; NaN where that is not known."""
    m, poll, (low, high) = basis.lp.m, basis.lp.poll, basis.multiplier_room()
    needs_solve = is_wanted & np.append(~basis.is_basic[:m], basis.is_basic[m:])
    falls, rises = (np.where(is_wanted & ~needs_solve, np.maximum(room, 0), np.nan) for room in (-low, high))
    rows, columns = (np.flatnonzero(part).astype(np.intc) for part in np.split(needs_solve, [m]))
    of_dual = np.append(-high[m:], low[:m]), np.append(-low[m:], high[:m])  # the dual's rows are A'y = c - z
    with suppress(Stopped, KeyboardInterrupt):
        basis.primal.reach(rows, *basis.value_room(), falls[:m], rises[:m], poll)
        basis.dual.reach(columns, *of_dual, falls[m:], rises[m:], poll)
    return falls, rises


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
    return result.basis


def _is_at_upper(problem: Problem, activity: Vector, basis: Basis) -> Mask:
    is_nearer = problem.row_upper - activity < activity - problem.row_lower
    return np.where(basis.rows == "basic", is_nearer, basis.rows == "upper")


def bound_of(problem: Problem, activity: Vector, basis: Basis) -> Vector:
    """The bound of each row that its range speaks of."""
    return np.where(_is_at_upper(problem, activity, basis), problem.row_upper, problem.row_lower)


def _of_bounds(problem: Problem, activity: Vector, basis: Basis, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """The interval of each row's bound. It cannot pass the row's other bound, nor a basic row's activity."""
    lower, upper, basic = problem.row_lower, problem.row_upper, basis.rows == "basic"
    equation, free = lower == upper, np.isinf(lower) & np.isinf(upper)
    is_upper = _is_at_upper(problem, activity, basis) & ~equation
    is_lower = ~is_upper & ~equation
    activity = np.clip(activity, lower, upper)
    low = np.where(basic, np.where(is_lower, -np.inf, activity), np.where(is_upper, np.maximum(low, lower), low))
    high = np.where(basic, np.where(is_upper, np.inf, activity), np.where(is_lower, np.minimum(high, upper), high))
    return np.where(free, -np.inf, low), np.where(free, np.inf, high)
