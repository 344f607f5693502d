"""Choosing the parts of the loop from the settings and the cost model."""

from __future__ import annotations

from qnipm.ipm.directions import PredictorCorrector
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.loop import Parts
from qnipm.ipm.objective import Linear, Objective, Quadratic
from qnipm.ipm.regularization import Regularization
from qnipm.ipm.short_step import ShortStep
from qnipm.jacobian.base import InverseJacobian
from qnipm.jacobian.broyden import BadBroyden, GoodBroyden
from qnipm.jacobian.modified import DEFAULT_RANK, ModifiedNewton, interval
from qnipm.jacobian.newton import Newton
from qnipm.jacobian.schedule import Schedule
from qnipm.kkt.low_rank import LowRankUpdate
from qnipm.prepare.standard import StandardForm
from qnipm.run import Run
from qnipm.settings import Settings


def choose_objective(form: StandardForm) -> Objective:
    return Quadratic(form.c, form.Q) if form.Q.nnz else Linear(form.c, form.Q)


def choose_parts(iterate: Iterate, newton: Newton, settings: Settings, run: Run, safety: float = 1.0) -> Parts:
    space, kkt = iterate.space, newton.kkt
    rank = DEFAULT_RANK if settings.rank is None else settings.rank
    modified = settings.method == "modified-newton"
    schedule = Schedule(settings, kkt, space.whole_k, run, interval(space, max(rank, 1)) if modified else None)
    jacobian: InverseJacobian = newton
    if schedule.memory and modified:
        update = LowRankUpdate(kkt, iterate.form.A, iterate.form.Q)
        jacobian = ModifiedNewton(space, newton, update, rank, settings.selection)
    elif schedule.memory and settings.update == "good":
        jacobian = GoodBroyden(space, newton, schedule.memory)
    elif schedule.memory:
        jacobian = BadBroyden(space, newton, schedule.memory, sparse=settings.update == "sparse-bad")
    directions = ShortStep(iterate) if settings.method == "short-step" else PredictorCorrector(iterate)
    return Parts(kkt, jacobian, schedule, directions, Regularization(iterate, safety))
