"""Ye's finite termination: guess which bounds are active, and project onto that face."""

import numpy as np

from qnipm._kernels import Mask
from qnipm._kernels.core.active import guess_active
from qnipm.core.model import Model
from qnipm.core.point import Point, bound_signs
from qnipm.core.rounding import DATA_PRECISION, EPSILON, FEW_ULPS, MIN_RESIDUAL
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.loop import follow_path
from qnipm.ipm.termination import Termination
from qnipm.ipm.verifier import Verifier, better
from qnipm.kkt.base import REFINEMENTS, KKTSolver
from qnipm.kkt.face import solve_on_face
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.parts import Method
from qnipm.pipeline.task import Task
from qnipm.result import Status

ACTIVE_WEIGHT_RATIO = 1e24  # how much more an active variable resists a change than a free one
POLISH_REGULARIZATION = 1e-8  # for a QP, against the Hessian


def polish(task: Task, method: Method, found: Outcome) -> Outcome:
    """The outcome with its point on the active set, if that was asked for and has a smaller error."""
    if not task.settings.polish or found.status != Status.optimal:
        return found
    iterate, best, status = method.iterate, found.solution, Status(found.status)
    try:
        while status == Status.optimal:
            active = guess_active(*iterate.parts.pairs)
            for _ in range(REFINEMENTS):
                projected = _projected(iterate, active, method.parts.kkt)
                is_wrong = np.where(active, projected.multipliers, projected.slacks) < 0
                np.maximum(projected.multipliers, 0, out=projected.multipliers)
                point = method.verifier.solution(projected.vector)
                is_exact = point is not None and point.errors.worst <= MIN_RESIDUAL
                best = point if is_exact else better(best, point)
                if is_exact or not is_wrong.any():
                    break
                active ^= is_wrong  # where a slack and its multiplier are both small, no guess is sure
            if is_exact or iterate.error <= MIN_RESIDUAL:
                break
            # The guess may be wrong, and it is clearer nearer to the optimum.
            termination = Termination(iterate, Verifier(), max(iterate.error / 30, MIN_RESIDUAL), step_limit=4)
            status = follow_path(iterate, method.parts, termination, task.monitor).status
    except task.run.stops as stop:
        task.run.status_of(stop)
    except FloatingPointError:
        pass
    return found._replace(solution=best, polished=best is not found.solution)


def _projected(iterate: Iterate, active: Mask, kkt: KKTSolver) -> Point:
    """A point with exact complementarity near the iterate."""
    form, space, objective = iterate.form, iterate.space, iterate.objective
    n, point = space.n, Point(space, iterate.point.copy())
    x, y, s, z = point.x, point.y, point.slacks, point.multipliers
    owners, sign = space.owners[active], bound_signs(space)[active]
    values = sign * form.bound[active] + 0.0

    typical = np.float64(iterate.measures.x_sum + DATA_PRECISION) / max(n, 1)  # whose square may overflow
    slack = np.abs(x) + typical
    curved = objective.hessian.nnz > 0
    # What is near a bound moves least. In a QP that weight must stay under the curvature, or the solves would crawl.
    np.minimum.at(slack, space.owners, np.maximum(s, typical / 100 if curved else 1e-5 * typical))
    weight = POLISH_REGULARIZATION * (iterate.measures.dual_norm + DATA_PRECISION) * typical if curved else 1.0
    diagonal = np.append(weight / slack**2, np.full(space.m, EPSILON * typical**2 / weight))
    diagonal[owners] = ACTIVE_WEIGHT_RATIO * max(weight, 1.0) / typical**2
    kkt.factor(diagonal)
    x[owners], model = values, Model(form.c, form.Q, form.A, form.b, form.b, *form.bounds())
    solve_on_face(kkt, model, iterate.weights, x, y, owners)
    x[np.abs(x) < FEW_ULPS * typical] = 0  # as is a weight whose two parts are
    x[owners], z[:] = values, 0
    z[active] = sign * model.reduced_costs(x, y)[owners]
    s[:] = bound_signs(space) * x[space.owners] - form.bound
    return point
