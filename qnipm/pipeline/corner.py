"""A vertex without a basis, by a solve on the optimal face (Ge, Wang, Xiong and Ye, 2025).

With random costs the optimum on the face is unique, and so a vertex. That is checked by its multipliers: random costs
are a combination of the active constraints only if those leave no direction free.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.units import Units
from qnipm.core.model import Model
from qnipm.ipm.monitor import Monitor
from qnipm.ipm.verifier import Candidate, candidate
from qnipm.pipeline.values import Outcome, Task
from qnipm.settings import Settings

SolveAside = Callable[[Task, Model], Outcome]  # the polished optimum of a feasible LP, within the task's limits
MAX_ITERATIONS = 100  # a solve that needs more is slower than crossover
MAX_FACE_ERROR = 1e-10  # of the solve on the face, for its active set to be certain
ROUNDING = 1e-11  # in the model's units; a value so near to a bound or a whole number is put there
MIN_WEIGHTED_SLACK = 0.01  # in the model's units, since an optimum that presolve has undone may lie on bounds


def find_corner(task: Task, face: Model, units: Units, optimum: Candidate, solve: SolveAside) -> Candidate | None:
    """An optimal vertex, with the multipliers of `optimum`; None if the solve on the face does not prove one."""
    model, (x, y, z, _) = task.model, optimum
    task.monitor.say("solving on the optimal face, for a vertex")
    if (found := _solved_silently(task, replace(face, c=_random_costs(face, units, x)), solve)) is None:
        return None
    if task.settings.polish:  # they are exact but for rounding, as a simplex method's are
        y, z = (np.where(np.abs(v - np.round(v)) <= 1e-14 * np.abs(v), np.round(v), v) for v in (y, z))
    corner = _tidied(model, units, found, y, z)
    return corner if corner and corner.errors.worst <= task.settings.tol else None


def _random_costs(face: Model, units: Units, x: Vector) -> Vector:
    """Seeded costs on the slack of each variable's and each row's nearest limit, so that their sum is bounded.

    Each is about the inverse of its slack at x, which keeps the vertex near.
    """
    n = len(x)
    face.A.multiply(x, activity := np.empty(face.A.rows))
    values = np.append(x, activity)
    below, above = values - np.append(face.lower, face.row_lower), np.append(face.upper, face.row_upper) - values
    slacks = np.maximum(np.minimum(below, above), 0) + MIN_WEIGHTED_SLACK * units.primal
    weights = np.where(below <= above, 1, -1) * np.random.default_rng(0).uniform(1, 2, len(values)) / slacks
    face.A.multiply_transposed(np.where(face.row_lower < face.row_upper, weights[n:], 0.0), costs := np.empty(n))
    return np.where(face.lower < face.upper, costs + weights[:n], 0.0)


def _tidied(model: Model, units: Units, found: Candidate, y: Vector, z: Vector) -> Candidate | None:
    """The point with each value that is within its error of a bound put there; None if the rows do not allow that.

    Values as near to a whole number are rounded too, if the rows allow it.
    """
    x, error = found.x, max(ROUNDING, 10 * found.errors.worst)
    near = error * units.primal[: len(x)] + 1e-15 * np.abs(x)
    for targets in ((np.round(x) + 0.0, model.upper, model.lower), (model.upper, model.lower)):
        exact = x
        for values in targets:
            exact = np.where(np.abs(x - values) <= near, values, exact)
        if (tidy := candidate(model, exact, y.copy(), z.copy())).errors.primal <= 10 * error:
            return tidy
    return None


def _solved_silently(task: Task, model: Model, solve: SolveAside) -> Candidate | None:
    """The optimum of an LP if it is exact enough. The user's log, callback and history get none of its steps."""
    run, say = task.run, task.run.say
    found = solve(task._replace(monitor=Monitor(Settings(max_iterations=MAX_ITERATIONS), run, False, 0.0)), model)
    run.say = say
    run.poll()
    return found.solution if found.solution and found.solution.errors.worst <= MAX_FACE_ERROR else None
