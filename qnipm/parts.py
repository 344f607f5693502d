"""Choosing the parts of the loop from the settings and the cost model.

The methods that most solves never need are imported on first use.
"""

from __future__ import annotations

from qnipm.ipm.directions import Directions, PredictorCorrector
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.loop import Parts
from qnipm.ipm.objective import Linear, Objective, Quadratic
from qnipm.ipm.regularization import Regularization
from qnipm.jacobian.base import InverseJacobian
from qnipm.jacobian.newton import Newton
from qnipm.jacobian.schedule import Schedule
from qnipm.prepare.standard import StandardForm
from qnipm.run import Run
from qnipm.settings import Settings


def choose_objective(form: StandardForm) -> Objective:
    return Quadratic(form.c, form.Q) if form.Q.nnz else Linear(form.c, form.Q)


def choose_parts(iterate: Iterate, newton: Newton, settings: Settings, run: Run, safety: float = 1.0) -> Parts:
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
    return Parts(kkt, jacobian, schedule, _choose_directions(iterate, settings), Regularization(iterate, safety))


def _broyden(iterate: Iterate, newton: Newton, memory: int, update: str) -> InverseJacobian:
    from qnipm.jacobian.broyden import BadBroyden, GoodBroyden

    if update == "good":
        return GoodBroyden(iterate.space, newton, memory)
    return BadBroyden(iterate.space, newton, memory, sparse=update == "sparse-bad")


def _choose_directions(iterate: Iterate, settings: Settings) -> Directions:
    if settings.method != "short-step":
        return PredictorCorrector(iterate)
    from qnipm.ipm.short_step import ShortStep

    return ShortStep(iterate)
