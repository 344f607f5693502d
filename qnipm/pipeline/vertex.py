"""Finishing an LP on a vertex by crossover: its primal phase for a corner, and both for a basis."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from qnipm.core.model import Model
from qnipm.core.restriction import restrict
from qnipm.core.units import units_of
from qnipm.ipm.verifier import Candidate
from qnipm.pipeline.basis import EXACT, FactoredBasis, ScaledLP, shortened
from qnipm.pipeline.crossover import Crossover
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.simplex import SIMPLEX_TOLERANCE, finish_by_simplex, has_highs
from qnipm.pipeline.task import Task
from qnipm.prepare.face import active_limits, optimal_face
from qnipm.result import Status
from qnipm.settings import Settings

STAYS_INTERIOR = "so this is the interior solution"
WIDE_FACE, MANY_PUSHES = 5, 1000  # loose variables for each row, and in all, from which a solve beats their pushes
MAX_MENDINGS = 5  # of a basis; one is usual


def require_vertices(model: Model, settings: Settings) -> None:
    asked = f"vertex={settings.vertex!r}"
    if not model.has_entries:
        raise ValueError(f"{asked} needs the entries of A and Q, which an operator does not give")
    if model.Q.nnz:
        raise ValueError(f"{asked} is for linear programs; for a QP, polish=True finishes on the active set")
    if settings.vertex is True and not has_highs():
        raise ImportError(f"{asked} needs highspy: install the extra qnipm[vertex]")


def find_vertex(task: Task, reusable: Reusable, found: Outcome, solve: Callable[[Task], Outcome]) -> Outcome:
    """The outcome with a vertex, and its basis if that was asked for; with a remark if there is none."""
    if not task.settings.vertex or found.status != Status.optimal or not found.solution:
        return found
    try:
        task.monitor.say("crossing over to a vertex")
        units = units_of(task.model, reusable.prepared.units if reusable.prepared else None)
        return _on_vertex(task, ScaledLP(task.model, units, task.run.poll), found, solve)
    except task.run.stops as stop:
        reason = "ran out of time" if task.run.status_of(stop) == Status.time_limit else "was interrupted"
        return found._replace(remark=f"crossover {reason}, {STAYS_INTERIOR}")


def _on_vertex(task: Task, lp: ScaledLP, found: Outcome, solve: Callable[[Task], Outcome]) -> Outcome:
    assert found.solution is not None
    needs_basis, tol, attempts = task.settings.vertex is True, task.settings.tol, []
    for crossover in _crossovers(task, lp, found.solution, solve):
        if needs_basis and (basis := _best_basis(task, crossover)).error <= tol:
            return found._replace(solution=basis.solution, basis=basis.names, is_corner=True)
        if not needs_basis and (corner := crossover.corner()).errors.worst <= tol:
            if task.settings.polish:  # they are exact but for rounding, as a simplex method's are
                corner = corner._replace(y=shortened(corner.y), z=shortened(corner.z))
            return found._replace(solution=corner, is_corner=True)
        attempts.append(crossover)
    if not has_highs():
        return found._replace(remark=f"no vertex was found, {STAYS_INTERIOR}; qnipm[vertex] may help")
    if not needs_basis and (basis := _best_basis(task, attempts[0])).error <= tol:
        return found._replace(solution=basis.solution, is_corner=True)
    return found._replace(remark=f"crossover failed, {STAYS_INTERIOR}")


def _crossovers(task: Task, lp: ScaledLP, start: Candidate, solve: Callable[[Task], Outcome]) -> Iterator[Crossover]:
    """The quick way, and then one without a guess of the active set."""
    yield Crossover(lp, _narrowed(task, lp, start, solve))
    yield Crossover(lp, start, math.inf)


def _narrowed(task: Task, lp: ScaledLP, start: Candidate, solve: Callable[[Task], Outcome]) -> Candidate:
    """The start, or if the optimal face is wide, its optimum for random costs, which is a vertex or nearly."""
    model, units, x = lp.model, lp.units, start.x
    above, below = x - model.lower, model.upper - x
    is_loose = np.minimum(above, below) / units.columns > np.abs(start.z) / lp.price_unit[lp.m :] + EXACT
    if np.count_nonzero(is_loose) < WIDE_FACE * lp.m + MANY_PUSHES:
        return start
    part = restrict(optimal_face(model, units, *start[:3]), columns=is_loose, at=x)
    towards_bound = np.where(above <= below, 1.0, -1.0) * np.isfinite(np.minimum(above, below))
    costs = (towards_bound * lp.price_unit[lp.m :])[is_loose] * (1 + np.random.default_rng(0).random(len(part.columns)))
    face = replace(part.model, c=costs)
    found = solve(Task(face, Settings(tol=task.settings.tol, presolve=False), task.run, task.monitor.aside()))
    if found.status != Status.optimal or not found.solution:
        return start
    _, limits, is_active = active_limits(face, units.of_part(face, part.columns, slice(None)), *found.solution[:3])
    return start._replace(x=part.lifted_x(np.where(is_active[lp.m :], limits[lp.m :], found.solution.x)))


def _best_basis(task: Task, crossover: Crossover) -> FactoredBasis:
    """That of crossover, or if it is inexact, the best of those that slacks and the simplex method make of it."""
    aim, by_error = min(SIMPLEX_TOLERANCE, task.settings.tol), attrgetter("error")
    if (basis := crossover.dual_phase()).error <= aim:
        return basis
    best = min(basis, crossover.primal_basis(), key=by_error)
    for _ in range(MAX_MENDINGS):
        if best.error <= aim or (found := finish_by_simplex(basis, task.run)) is None:
            break
        best, aim = min(best, found, key=by_error), min(10 * SIMPLEX_TOLERANCE, task.settings.tol)
        before, basis = basis, found.steadied() if best.error > aim else found
        if np.array_equal(basis.states, before.states):
            break
    return best
