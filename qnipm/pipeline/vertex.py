"""Finishing an LP on a vertex: by a second solve on its optimal face, by crossover, or by both."""

from qnipm._kernels.core.units import Units
from qnipm.core import highs
from qnipm.core.model import Model
from qnipm.ipm.verifier import Candidate
from qnipm.pipeline.corner import SolveAside, find_corner
from qnipm.pipeline.crossover import cross_over
from qnipm.pipeline.iterate import status_of
from qnipm.pipeline.values import Outcome, Reusable, Task
from qnipm.result import Status
from qnipm.settings import Settings


def require_vertices(model: Model, settings: Settings) -> None:
    asked = f"vertex={settings.vertex!r}"
    if not model.has_entries:
        raise ValueError(f"{asked} needs the entries of A and Q, which an operator does not give")
    if model.Q.nnz:
        raise ValueError(f"{asked} is for linear programs; for a QP, polish=True finishes on the active set")
    if settings.vertex is True:
        highs.library(asked)


def find_vertex(task: Task, reusable: Reusable, found: Outcome, solve: SolveAside) -> Outcome:
    """The outcome with a vertex, and its basis if that was asked for; with a remark if there is none."""
    if not task.settings.vertex or found.status != Status.optimal or not found.solution or not reusable.prepared:
        return found
    try:
        return _on_vertex(task, reusable.prepared.units, found, found.solution, solve)
    except task.run.stops as stop:
        reason = "ran out of time" if status_of(stop) == Status.time_limit else "was interrupted"
        return found._replace(remark=f"crossover {reason}, so this is the interior solution")


def _on_vertex(task: Task, units: Units, found: Outcome, interior: Candidate, solve: SolveAside) -> Outcome:
    needs_basis = task.settings.vertex is True
    if not needs_basis and (corner := find_corner(task, units, interior, solve)):
        return found._replace(solution=corner, is_corner=True)
    if not highs.is_installed():
        return found._replace(remark="no vertex was found, so this is the interior solution; qnipm[vertex] may help")
    task.monitor.say("crossing over to a vertex")
    vertex = cross_over(task.model, units, interior, task.run)
    if vertex is None or vertex[0].errors.worst > task.settings.tol:
        return found._replace(remark="crossover failed, so this is the interior solution")
    return found._replace(solution=vertex[0], basis=vertex[1] if needs_basis else None, is_corner=True)
