"""Choosing the parts of the loop from the settings and the cost model.

The methods that most solves never need are imported on first use.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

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
from qnipm.ipm.widening import Widening
from qnipm.jacobian.base import InverseJacobian
from qnipm.jacobian.newton import Newton
from qnipm.jacobian.schedule import Schedule
from qnipm.kkt.base import KKTSolver
from qnipm.kkt.choice import choose_kkt, pivoting_solver
from qnipm.pipeline.values import LocalProblem, Method, Reusable, Task
from qnipm.prepare.convexity import require_convex
from qnipm.prepare.standard import Form
from qnipm.settings import Settings

if TYPE_CHECKING:
    from qnipm.ipm.smooth import Smooth


def choose_parts(task: Task, local: LocalProblem, reusable: Reusable) -> Method:
    """The iterate, the KKT solver and the other parts of the loop for a trial."""
    form, settings, run = local.form, task.settings, task.run
    if task.smooth is not None:
        return _smooth_method(task, form, task.smooth)
    iterate = Iterate(form, choose_objective(form), local.constant, task.as_given)
    kkt = reusable.kkt or (task.kkt or _usual_kkt)(task, form)
    newton = Newton(form.space, kkt)
    parts = loop_parts(iterate, newton, _choose_directions(iterate, task), settings, run)
    return Method(iterate, newton, parts, local.verifier)


def _usual_kkt(task: Task, form: Form) -> KKTSolver:
    A, Q, settings = form.A, form.Q, task.settings
    is_free_to_pivot = task.as_given and settings.linear_solver == settings.system == "auto"
    if is_free_to_pivot and isinstance(A, Sparse) and isinstance(Q, Sparse):
        return pivoting_solver(A, Q, task.run)
    return choose_kkt(A, Q, settings, task.run, safety=1.0 if task.is_first else 2.0)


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
    homogeneous = isinstance(directions, Homogeneous)
    widening = None if homogeneous else Widening(iterate)
    return Parts(kkt, jacobian, schedule, directions, Regularization(iterate, homogeneous), widening)


def _broyden(iterate: Iterate, newton: Newton, memory: int, update: str) -> InverseJacobian:
    from qnipm.jacobian.broyden import BadBroyden, GoodBroyden

    if update == "good":
        return GoodBroyden(iterate.space, newton, memory)
    return BadBroyden(iterate.space, newton, memory, sparse=update == "sparse-bad")


def _choose_directions(iterate: Iterate, task: Task) -> Directions:
    if task.homogeneous:
        return Homogeneous(iterate)
    if task.settings.method != "short-step":
        is_large_lp = iterate.space.whole_k >= MIN_CLIPPED_PAIRS and not iterate.space.max(iterate.form.Q.nnz)
        return (
            ClippedSteps(iterate) if is_large_lp and task.is_first and not task.start else PredictorCorrector(iterate)
        )
    from qnipm.ipm.short_step import ShortStep

    return ShortStep(iterate)
