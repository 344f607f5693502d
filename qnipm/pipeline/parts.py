"""Choosing the parts of the loop from the settings and the cost model.

The methods that most solves never need are imported on first use.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from qnipm._kernels.core.sparse import Sparse
from qnipm.core.run import Run
from qnipm.ipm.clipping import MIN_CLIPPED_PAIRS, ClippedSteps
from qnipm.ipm.directions import Directions, PredictorCorrector
from qnipm.ipm.homogeneous import Homogeneous
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.loop import Parts
from qnipm.ipm.objective import Linear, Objective, Quadratic
from qnipm.ipm.regularization import Regularization
from qnipm.ipm.start import interior_start
from qnipm.ipm.verifier import Verifier
from qnipm.ipm.warm import PacedSteps
from qnipm.ipm.widening import Widening
from qnipm.jacobian.base import InverseJacobian
from qnipm.jacobian.newton import Newton
from qnipm.jacobian.schedule import Schedule
from qnipm.kkt.base import Pivoting
from qnipm.kkt.choice import choose_kkt
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.task import LocalProblem, Task
from qnipm.prepare.convexity import require_convex
from qnipm.prepare.standard import Form
from qnipm.settings import Settings

if TYPE_CHECKING:
    from qnipm.ipm.smooth import Smooth


class Method(NamedTuple):
    """The loop's parts for one trial."""

    iterate: Iterate
    newton: Newton
    parts: Parts
    verifier: Verifier


def choose_parts(task: Task, local: LocalProblem, reusable: Reusable) -> Method:
    """The iterate, the KKT solver and the other parts of the loop for a trial."""
    form, settings, run = local.form, task.settings, task.run
    if task.smooth is not None:
        return _smooth_method(task, form, task.smooth)
    pivoting = task.strategy.pivoting
    iterate = Iterate(form, choose_objective(form), local.constant, precise=pivoting is Pivoting.BY_VALUE)
    kkt = reusable.kkt or (task.kkt(task, form) if task.kkt else choose_kkt(form.A, form.Q, settings, run, pivoting))
    newton = Newton(form.space, kkt, not reusable.is_for_one_solve)
    parts = loop_parts(iterate, newton, _choose_directions(iterate, task), settings, run)
    return Method(iterate, newton, parts, local.verifier)


def _smooth_method(task: Task, form: Form, objective: Smooth) -> Method:
    from qnipm.ipm.smooth import GuardedDirections, SmoothVerifier
    from qnipm.kkt.varying import VaryingHessian

    def hessian() -> Sparse:
        require_convex(objective.hessian, False, task.run, "the objective's Hessian")
        return objective.hessian

    interior_start(iterate := Iterate(form, objective))  # already, since the first Hessian is analysed
    choose = partial(choose_kkt, settings=task.settings, run=task.run, well_conditioned=True)
    newton = Newton(form.space, VaryingHessian(form.A, hessian, choose))
    parts = loop_parts(iterate, newton, GuardedDirections(iterate), task.settings, task.run)
    return Method(iterate, newton, parts, SmoothVerifier(iterate, objective))


def choose_objective(form: Form) -> Objective:
    return Quadratic(form.c, form.Q) if form.Q.nnz else Linear(form.c, form.Q)


def loop_parts(iterate: Iterate, newton: Newton, directions: Directions, settings: Settings, run: Run) -> Parts:
    space, kkt = iterate.space, newton.kkt
    jacobian: InverseJacobian = newton
    if settings.method == "modified-newton":
        from qnipm.jacobian.modified import DEFAULT_RANK, ModifiedNewton, interval
        from qnipm.kkt.low_rank import LowRankUpdate

        rank = DEFAULT_RANK if settings.rank is None else settings.rank
        schedule = Schedule(settings, kkt, space.whole_k, run, interval(space, max(rank, 1)))
        if schedule.memory:
            update = LowRankUpdate(kkt, iterate.form.A, iterate.form.Q)
            jacobian = ModifiedNewton(space, newton, update, rank, settings.selection)
    else:
        schedule = Schedule(settings, kkt, space.whole_k, run)
        if schedule.memory:
            jacobian = _broyden(iterate, newton, schedule.memory, settings.update)
    widening = None if isinstance(directions, Homogeneous) else Widening(iterate)
    return Parts(kkt, jacobian, schedule, directions, Regularization(iterate), widening)


def _broyden(iterate: Iterate, newton: Newton, memory: int, update: str) -> InverseJacobian:
    from qnipm.jacobian.broyden import BadBroyden, GoodBroyden

    if update == "good":
        return GoodBroyden(iterate.space, newton, memory)
    return BadBroyden(iterate.space, newton, memory, sparse=update == "sparse-bad")


def _choose_directions(iterate: Iterate, task: Task) -> Directions:
    if task.strategy.directions:
        return task.strategy.directions(iterate)
    if task.settings.method == "short-step":
        from qnipm.ipm.short_step import ShortStep

        return ShortStep(iterate)
    if task.start and not task.strategy.name:  # not a retry from the best point, which has its own residuals
        return PacedSteps(iterate)
    is_large_lp = iterate.space.whole_k >= MIN_CLIPPED_PAIRS and not iterate.space.max(iterate.form.Q.nnz)
    may_clip = is_large_lp and task.strategy.reuses_analysis and not task.start
    return ClippedSteps(iterate) if may_clip else PredictorCorrector(iterate)
