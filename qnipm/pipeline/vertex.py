"""Finishing an LP on a vertex by crossover: its primal phase for a corner, and both for a basis."""

import math

from qnipm.core import highs
from qnipm.core.model import Model
from qnipm.core.units import units_of
from qnipm.ipm.verifier import Candidate
from qnipm.pipeline.crossover import CLEAR_RATIO, EXACT, Crossover, Vertex, shortened
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.simplex import finish_by_simplex
from qnipm.pipeline.task import Task
from qnipm.result import Status
from qnipm.settings import Settings

STAYS_INTERIOR = "so this is the interior solution"


def require_vertices(model: Model, settings: Settings) -> None:
    asked = f"vertex={settings.vertex!r}"
    if not model.has_entries:
        raise ValueError(f"{asked} needs the entries of A and Q, which an operator does not give")
    if model.Q.nnz:
        raise ValueError(f"{asked} is for linear programs; for a QP, polish=True finishes on the active set")
    if settings.vertex is True:
        highs.library(asked)


def find_vertex(task: Task, reusable: Reusable, found: Outcome) -> Outcome:
    """The outcome with a vertex, and its basis if that was asked for; with a remark if there is none."""
    if not task.settings.vertex or found.status != Status.optimal or not found.solution:
        return found
    try:
        task.monitor.say("crossing over to a vertex")
        units = units_of(task.model, reusable.prepared.units if reusable.prepared else None)
        return _on_vertex(task, Crossover(task.model, units, found.solution, task.run.poll), found)
    except task.run.stops as stop:
        reason = "ran out of time" if task.run.status_of(stop) == Status.time_limit else "was interrupted"
        return found._replace(remark=f"crossover {reason}, {STAYS_INTERIOR}")


def find_corner(task: Task, crossover: Crossover) -> Candidate | None:
    """An optimal vertex, with the interior multipliers. If a guess of the active set fails, it does without."""
    for clear_ratio in (CLEAR_RATIO, math.inf):
        if (corner := crossover.primal_phase(clear_ratio)).errors.worst <= task.settings.tol:
            break
    else:
        return None
    if task.settings.polish:  # they are exact but for rounding, as a simplex method's are
        return corner._replace(y=shortened(corner.y), z=shortened(corner.z))
    return corner


def find_basis(task: Task, crossover: Crossover) -> Vertex | None:
    """An optimal vertex with its basis: from crossover, or from the simplex method after it if that is inexact."""
    crossover.primal_phase()
    vertex = crossover.dual_phase()
    if not vertex.solution.errors.worst <= EXACT and (other := finish_by_simplex(crossover, vertex.basis, task.run)):
        vertex = vertex if vertex.solution.errors.worst <= other.solution.errors.worst else other
    return vertex if vertex.solution.errors.worst <= task.settings.tol else None


def _on_vertex(task: Task, crossover: Crossover, found: Outcome) -> Outcome:
    needs_basis = task.settings.vertex is True
    if not needs_basis and (corner := find_corner(task, crossover)):
        return found._replace(solution=corner, is_corner=True)
    if not highs.is_installed():
        return found._replace(remark=f"no vertex was found, {STAYS_INTERIOR}; qnipm[vertex] may help")
    if (vertex := find_basis(task, crossover)) is None:
        return found._replace(remark=f"crossover failed, {STAYS_INTERIOR}")
    return found._replace(solution=vertex.solution, basis=vertex.basis if needs_basis else None, is_corner=True)
