"""`solve_lexicographic`: several objectives, in order of priority."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import no_entries
from qnipm.core import arrays
from qnipm.core.labels import UNNAMED, align, has_pandas
from qnipm.core.model import Model
from qnipm.core.restriction import restrict
from qnipm.core.rounding import DATA_PRECISION
from qnipm.core.run import Run
from qnipm.core.units import units_of
from qnipm.ipm.verifier import Candidate
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.report import report
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.stages import run_stages
from qnipm.prepare.face import optimal_face, with_rows
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import Keywords, Settings, listing_settings
from qnipm.solver import checked_settings, require_problem, run_for, task_for


class _Optimum(NamedTuple):
    """An earlier stage, against which each later one is verified."""

    model: Model
    found: Candidate
    slack: float

    def _allowed(self, tol: float) -> float:
        """The loss that the tolerances of two solves explain, beside the slack."""
        x, y, z, errors = self.found
        terms = np.abs(self.model.c * x).sum() + np.abs(np.append(y, z) * self.model.values(x)).sum()
        rounding = 2 * tol * (abs(errors.objective) + min(units_of(self.model).objective, 1)) + DATA_PRECISION * terms
        return float(self.slack * abs(errors.objective + self.model.offset) + rounding)

    def is_lost(self, x: Vector, tol: float) -> bool:
        objective = ((self.model.c + self.model.reduced_costs(x, 0 * self.found.y)) * x).sum() / 2
        return bool(objective - self.found.errors.objective > self._allowed(tol))

    def holding_more(self, later: Model, x: Vector, tol: float) -> Model | None:
        """The later model, held to each limit whose multiplier looked like zero, but which x has left at a cost."""
        values, m, extra = self.model.values(self.found.x), len(self.found.y), later.A.rows - len(self.found.y)
        losses = np.append(self.found.y, self.found.z) * (self.model.values(x) - values)
        held = np.insert(np.where(losses > self._allowed(tol) / len(losses), values, np.nan), [m] * extra, np.nan)
        is_new = np.isfinite(held) & np.less(*later.limits())
        return restrict(later, held=held).model if is_new.any() and not self.slack else None


@listing_settings
def solve_lexicographic(
    problem: Problem, costs: Iterable[ArrayLike], slack: float = 0.0, **settings: Unpack[Keywords]
) -> list[Result]:
    """Optimize several objectives, each among the optima of those before it.

    Parameters
    ----------
    problem : Problem
        Its own objective comes first, and may be quadratic if `slack` is 0.
    costs : sequence of array_like
        The later objectives, in order: a vector each, minimized or maximized as the problem's own is.
    slack : float
        The share of its magnitude by which each earlier objective may worsen.
    **settings
        The settings of `solve`. Its limits are for all stages together.

    Returns
    -------
    list of Result
        One for each stage, the problem's own first. The list ends early at a stage that has no optimum. In a later
        result, `objective` is that stage's, `y` and `z` price it with the earlier ones held, and `basis` is None.

    Raises
    ------
    TypeError, ValueError
        For bad costs or settings, a negative `slack`, or a `slack` on a quadratic objective.

    Examples
    --------
    >>> problem = qnipm.Problem([1, 1], A=[[1, 1]], row_lower=4, lower=0, upper=3)
    >>> cheapest, cleanest = qnipm.solve_lexicographic(problem, [[5, 2]])
    >>> cleanest.x.round(6)
    array([1., 3.])
    """
    require_problem(problem)
    checked, vectors = checked_settings(settings), _checked_costs(costs, problem)
    slack, sign = arrays.scalar(slack, "slack"), -1.0 if problem.maximize else 1.0
    if slack < 0:
        raise ValueError(f"slack must be at least 0, not {slack:g}")
    if not problem.minimization.has_entries:
        raise ValueError("solve_lexicographic needs the entries of A and Q, which an operator does not give")
    if slack and problem.minimization.Q.nnz:
        raise ValueError("with a quadratic objective slack must be 0, since more would take a quadratic constraint")
    run, model, results, optima = run_for(checked), problem.minimization, list[Result](), list[_Optimum]()
    for later in [*vectors, None]:
        for_face = later is not None and not slack
        result, outcome = _solve_stage(problem, model, checked, run, for_face)
        while result.status == Status.optimal and (
            lost := [one for one in optima if one.is_lost(result.x, checked.tol)]
        ):
            if (tighter := lost[0].holding_more(model, result.x, checked.tol)) is None:
                result.status, result.message = Status.inaccurate, "an earlier objective could not be held"
            else:
                result, outcome = _solve_stage(problem, model := tighter, checked, run, for_face)
        results.append(result)
        if later is None or result.status != Status.optimal:
            break
        assert outcome.solution is not None
        optima.append(_Optimum(model, outcome.solution, slack))
        model = replace(_near_optima(model, outcome.solution, slack), c=sign * later)
        # The equations of a face are dependent and agree only to rounding, which presolve's eliminations would magnify.
        checked = replace(checked, vertex=checked.vertex and "primal", presolve=checked.presolve and slack > 0)
    return results


def _rows_of(table: Any) -> Iterable[Any]:
    """A table itself iterates over its labels."""
    return (row for _, row in table.iterrows()) if has_pandas(table) else np.asarray(table)


def _checked_costs(costs: Any, problem: Problem) -> list[Vector]:
    if isinstance(costs, str | dict) or not np.iterable(costs):
        raise TypeError(f"costs must be a sequence of vectors, not {costs!r}")
    size = len(problem.c)
    listed = list(_rows_of(costs) if hasattr(costs, "columns") else costs)
    if size != 1 and any(np.isscalar(cost) for cost in listed):
        raise ValueError("costs must be a sequence of vectors, but it holds numbers; for one objective, pass [costs]")
    named = {f"costs[{k}]": cost for k, cost in enumerate(listed)}
    align(named, "variables", problem.column_axis, list(named))
    return [arrays.vector(cost, name, size) for name, cost in named.items()]


def _solve_stage(
    problem: Problem, model: Model, settings: Settings, run: Run, for_face: bool
) -> tuple[Result, Outcome]:
    """Solve a stage's model, and report it without its extra rows. Polishing makes the active set certain."""
    stage = problem
    if model is not problem.minimization:
        given = replace(model, c=-model.c) if problem.maximize else model
        stage = problem.with_model(given, UNNAMED, problem.column_axis)
    task = task_for(stage, replace(settings, polish=settings.polish or for_face), run)
    outcome = run_stages(task, Reusable())
    if stage is not problem and outcome.status == Status.primal_infeasible:  # only rounding can have made it so
        outcome = outcome._replace(status=Status.numerical_error, ray=None)
    result = report(stage, task._replace(settings=settings), outcome)
    result.y, result.row_names = result.y[: len(problem.row_lower)], problem.row_names
    return result, outcome


def _near_optima(model: Model, optimum: Candidate, slack: float) -> Model:
    """The points of the model whose objective is within the share `slack` of the optimum, as a model without one."""
    (x, y, z, errors), n = optimum, len(model.c)
    if not slack:
        return optimal_face(model, units_of(model), x, y, z)
    limit = errors.objective + slack * abs(errors.objective + model.offset)
    bare = replace(model, Q=no_entries(n, n), offset=0.0)
    return with_rows(bare, arrays.matrix(model.c, "c"), np.array([-np.inf]), np.array([limit]))
