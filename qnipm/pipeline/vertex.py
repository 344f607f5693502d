"""Finishing an LP on a vertex: by a second solve on its optimal face, or by crossover, which also gives a basis."""

import numpy as np

from qnipm.core import highs
from qnipm.core.model import Model
from qnipm.kkt.base import KKTSolver
from qnipm.pipeline.corner import SolveAside, find_corner
from qnipm.pipeline.crossover import cross_over
from qnipm.pipeline.iterate import status_of
from qnipm.pipeline.values import Outcome, Reusable, Task
from qnipm.prepare.face import optimal_face
from qnipm.result import Status
from qnipm.settings import Settings

# Measured on relaxations of MIPLIB: the face's dimension over the variables, and a factor's flops for each entry.
LARGE_FACE, COSTLY_FACTOR = 0.4, 1500
STAYS_INTERIOR = "so this is the interior solution"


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
        return _on_vertex(task, reusable, found, solve)
    except task.run.stops as stop:
        reason = "ran out of time" if status_of(stop) == Status.time_limit else "was interrupted"
        return found._replace(remark=f"crossover {reason}, {STAYS_INTERIOR}")


def _suits_crossover(face: Model, kkt: KKTSolver | None) -> bool:
    """Whether the face is so large, and a factorization so costly, that a solve on it would be the slower way."""
    m, n = face.A.rows, face.A.columns
    dimension = int(np.count_nonzero(face.lower < face.upper) - np.count_nonzero(face.row_lower == face.row_upper))
    return dimension > LARGE_FACE * n and kkt is not None and kkt.cost.factor > COSTLY_FACTOR * (m + n + face.A.nnz)


def _on_vertex(task: Task, reusable: Reusable, found: Outcome, solve: SolveAside) -> Outcome:
    assert reusable.prepared and found.solution
    needs_basis, units, interior = task.settings.vertex is True, reusable.prepared.units, found.solution
    if not needs_basis:
        face = optimal_face(task.model, units, *interior[:3])
        prefers_crossover = _suits_crossover(face, reusable.kkt) and highs.is_installed()
        if not prefers_crossover and (corner := find_corner(task, face, units, interior, solve)):
            return found._replace(solution=corner, is_corner=True)
    if not highs.is_installed():
        return found._replace(remark=f"no vertex was found, {STAYS_INTERIOR}; qnipm[vertex] may help")
    task.monitor.say("crossing over to a vertex")
    vertex = cross_over(task.model, units, interior, task.run)
    if vertex is None or vertex[0].errors.worst > task.settings.tol:
        return found._replace(remark=f"crossover failed, {STAYS_INTERIOR}")
    return found._replace(solution=vertex[0], basis=vertex[1] if needs_basis else None, is_corner=True)
