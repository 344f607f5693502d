"""`feasibility_relaxation`: the least that an infeasible problem must give up.

It solves the elastic LP, then the problem's own objective on that LP's optimal face, and last a few LPs on what is
left, which gather the violation in few rows.
"""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from qnipm._kernels import Vector
from qnipm.core import arrays
from qnipm.core.labels import UNNAMED, aligned
from qnipm.core.names import families
from qnipm.core.run import Run, Stopped
from qnipm.core.tables import frame, index_of, stacked
from qnipm.core.units import units_of
from qnipm.explain.conflict import grouped_lines
from qnipm.explain.iis import find_conflict
from qnipm.prepare.elastic import elastic
from qnipm.prepare.face import optimal_face
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import Keywords, Settings, listing_settings
from qnipm.solver import checked_settings, run_for, solve_inner

GATHERING_ROUNDS = 2  # of reweighting; a third seldom saves a row
MARGIN = 1e-9  # the share of its violation by which a limit is moved further, so that rounding leaves a feasible point
MAX_LOSS = 1e-7  # the share of the least violation that a later stage may add to it by rounding


@dataclass(frozen=True, eq=False, repr=False)
class Relaxation:
    """The least moves that make a problem feasible, as `feasibility_relaxation` finds them. It prints as text.

    Attributes
    ----------
    violation : float
        The least weighted sum of the amounts by which limits must move.
    row_violation, bound_violation : ndarray
        Those amounts: negative for a lower limit, and positive for an upper one.
    problem : Problem
        The problem with its limits moved that far.
    result : Result
        Its solution.

    Examples
    --------
    >>> qnipm.feasibility_relaxation(qnipm.Problem([1], A=[[1]], row_lower=5, upper=2)).row_violation.round(6)
    array([-3.])
    """

    violation: float
    row_violation: Vector
    bound_violation: Vector
    problem: Problem
    result: Result

    def to_frame(self) -> Any:
        """Each row and variable whose limit moves: its `violation`, and its new `lower` and `upper` limits.

        Returns
        -------
        pandas.DataFrame
            By the problem's labels or names, with the `kind` of each line: "column" or "row".
        """
        p = self.problem
        rows = p.row_axis, self.row_violation, p.row_lower, p.row_upper
        tables = [
            frame(index_of(axis, range(len(moves))), violation=moves, lower=lower, upper=upper)[moves != 0]
            for axis, moves, lower, upper in (rows, (p.column_axis, self.bound_violation, p.lower, p.upper))
        ]
        return stacked(*tables)

    def __repr__(self) -> str:
        rows, bounds = np.count_nonzero(self.row_violation), np.count_nonzero(self.bound_violation)
        return f"<Relaxation of {rows} rows and {bounds} bounds, by {self.violation:.6g} in all>"

    def __str__(self) -> str:
        return self.describe()

    def describe(self, whole: bool = False) -> str:
        """The limits that move, as text, the furthest first.

        Parameters
        ----------
        whole : bool
            Whether to list all; otherwise a large family of names is summed up.

        Returns
        -------
        str
        """
        p, lines = self.problem, list[str]()
        for kind, prefix, moves, names, limits in (
            ("rows", "row ", self.row_violation, p.row_names, (p.row_lower, p.row_upper)),
            ("bounds", "x", self.bound_violation, p.column_names, (p.lower, p.upper)),
        ):
            moved = np.argsort(-np.abs(moves), kind="stable")[: np.count_nonzero(moves)].tolist()
            labels = [names[i] if names else f"{prefix}{i}" for i in moved]
            texts = [
                f"{label}: {'lower' if moves[i] < 0 else 'upper'} limit {new - moves[i]:.7g} -> {new:.7g}"
                for label, i in zip(labels, moved, strict=True)
                for new in [limits[int(moves[i] > 0)][i]]
            ]
            lines += grouped_lines(families(labels), texts.__getitem__, kind, whole)
        title = f"Moving these limits, by a weighted sum of {self.violation:.7g}, makes the problem feasible:"
        return "\n".join([title, *lines]) if lines else "The problem is feasible as it is."


@listing_settings
def feasibility_relaxation(
    problem: Problem, row_weights: ArrayLike = 1.0, bound_weights: ArrayLike = np.inf, **settings: Unpack[Keywords]
) -> Relaxation:
    """Move the limits of a problem as little as makes it feasible, by the weighted sum of the moves.

    Among the least moves it takes those with the best objective, and among those it prefers few.

    Parameters
    ----------
    problem : Problem
        The problem.
    row_weights, bound_weights : float or array_like
        One for all, or one for each row or variable. An infinite weight makes that constraint hard.
    **settings
        The settings of `solve`. Its limits are for all its solves.

    Returns
    -------
    Relaxation

    Raises
    ------
    ValueError
        For a negative weight, at the iteration limit, or if the hard constraints conflict; it names them.
    TimeoutError
        At the time limit.

    Examples
    --------
    >>> problem = qnipm.Problem([1, 2], A=[[1, 1]], row_lower=5, lower=0, upper=2, row_names=["demand"])
    >>> print(found := qnipm.feasibility_relaxation(problem))
    Moving these limits, by a weighted sum of 1, makes the problem feasible:
      demand: lower limit 5 -> 4
    >>> round(found.result.objective, 6)
    6.0
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a qnipm.Problem, not {type(problem).__name__}")
    if not problem.minimization.has_entries:
        raise ValueError("feasibility_relaxation needs the entries of A and Q, which an operator does not give")
    (m, n), checked = problem.A.shape, checked_settings(settings)
    row_weights = aligned(row_weights, "row_weights", problem.row_axis, "rows")
    bound_weights = aligned(bound_weights, "bound_weights", problem.column_axis)
    weights = np.append(_weights(row_weights, "row_weights", m), _weights(bound_weights, "bound_weights", n))
    lower, upper = problem.given.limits()
    run = run_for(checked)
    try:
        below, above = _least_moves(problem, weights, lower, upper, checked, run)
        lower, upper = lower - below, upper + above
        limits = {"row_lower": lower[:m], "row_upper": upper[:m], "lower": lower[m:], "upper": upper[m:]}
        result = solve_inner(
            repaired := problem.with_data(limits), checked, run, polish=checked.polish, vertex=checked.vertex
        )
    except Stopped as stop:
        raise stop.as_error("the relaxation was solved") from None
    moves, total = above - below, float(np.where(weights < np.inf, weights, 0) @ (below + above))
    return Relaxation(total, moves[:m], moves[m:], repaired, result)


def _weights(given: ArrayLike, name: str, size: int) -> Vector:
    weights = arrays.vector(given, name, size, np.inf)
    for i in np.flatnonzero(weights < 0)[:1]:
        raise ValueError(f"{name}{f'[{i}]' * bool(np.ndim(given))} is {weights[i]:g}, but a weight must be at least 0")
    return weights


def _least_moves(
    problem: Problem, weights: Vector, lower: Vector, upper: Vector, settings: Settings, run: Run
) -> tuple[Vector, Vector]:
    """How far each lower and each upper limit must move, of the rows and then of the bounds."""
    (m, n), is_soft = problem.A.shape, (weights < np.inf) & (lower < np.inf) & (upper > -np.inf)
    # A soft bound becomes a row. A soft pair of limits that cross becomes two.
    has_row, crosses = (
        (np.arange(m + n) < m) | (is_soft & (np.isfinite(lower) | np.isfinite(upper))),
        is_soft & (lower > upper),
    )
    lines = np.append(np.flatnonzero(has_row), np.flatnonzero(crosses))
    A = sp.vstack([problem.A, sp.eye_array(n)], format="csr")[lines]
    rows = (
        np.append(lower[has_row], np.full(crosses.sum(), -np.inf)),
        np.append(np.where(crosses, np.inf, upper)[has_row], upper[crosses]),
    )
    bounds = np.where(has_row[m:], -np.inf, lower[m:]), np.where(has_row[m:], np.inf, upper[m:])
    model, stretch = elastic(
        Problem(np.zeros(n), None, A, *rows, *bounds).minimization, np.where(is_soft, weights, np.inf)[lines]
    )
    stage = Problem(model.c, None, arrays.to_scipy(model.A), *rows, model.lower, model.upper)  # type: ignore[arg-type]
    least = solve_inner(stage, settings, run, polish=True)
    if least.status == Status.primal_infeasible:
        low, high = np.where(is_soft, -np.inf, lower), np.where(is_soft, np.inf, upper)
        hard = problem.with_data({"row_lower": low[:m], "row_upper": high[:m], "lower": low[m:], "upper": high[m:]})
        raise ValueError(
            f"no relaxation can help, as the hard constraints conflict. {find_conflict(hard, settings, run)}"
        )
    if least.status == Status.numerical_error or least.status == Status.iteration_limit:
        raise ValueError(f"the least violation could not be found; {least.message}")
    amounts = _refined(problem, stage, least, settings, run)[n:] * (1 + MARGIN)
    owners, signs = lines[stretch.indices], stretch.data
    below, above = (np.bincount(owners, amounts * (signs == sign), m + n).astype(float) for sign in (1, -1))
    return below, above


def _on_face(problem: Problem, optimum: Result) -> Problem:
    """A minimization, held to the set of its optima."""
    model = problem.minimization
    return problem.with_model(optimal_face(model, units_of(model), optimum.x, optimum.y, optimum.z), UNNAMED, UNNAMED)


def _refined(problem: Problem, stage: Problem, least: Result, settings: Settings, run: Run) -> Vector:
    """An optimum of the elastic LP with the best objective and few violations. A stage that fails is left out."""
    n, size, weights, best = len(problem.c), len(stage.c), stage.c, least

    def improved(**objective: Any) -> bool:
        nonlocal best
        found = solve_inner(stage.with_data(objective), settings, run, polish=True, verbose=False)
        holds = found.status == Status.optimal and weights @ found.x <= (1 + MAX_LOSS) * least.objective + 1e-300
        best = found if holds else best
        return bool(holds)

    own, stage = problem.minimization, _on_face(stage, least)
    if own.c.any() or own.Q.nnz:
        Q = -problem.Q if problem.maximize else problem.Q.copy()
        Q.resize((size, size))
        if improved(c=(c := np.append(own.c, np.zeros(size - n))), Q=Q):
            stage = _on_face(stage.with_data({"c": c, "Q": Q}), best)
    rng = np.random.default_rng(0)
    for _ in range(GATHERING_ROUNDS):
        if np.count_nonzero(amounts := best.x[n:]) > 1:
            costs = rng.uniform(1, 2, size - n) / (amounts + 0.1 * amounts[amounts > 0].mean())
            improved(c=np.append(np.zeros(n), costs))
    # Unless it is polished, an interior point leaves a trace in each violation that should be zero.
    is_trace = (best.x < 1e-8 * best.x[n:].max(initial=0.0)) & (not best.polished)
    return np.where(is_trace, 0.0, best.x)
