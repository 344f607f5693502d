"""Choosing the parts of the loop from the settings and the cost model."""

from __future__ import annotations

from qnipm.ipm.directions import PredictorCorrector
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.loop import Parts
from qnipm.ipm.objective import Linear, Objective, Quadratic
from qnipm.ipm.regularization import Regularization
from qnipm.jacobian.base import InverseJacobian
from qnipm.jacobian.broyden import BadBroyden, GoodBroyden
from qnipm.jacobian.newton import Newton
from qnipm.jacobian.schedule import Schedule
from qnipm.kkt.base import KKTSolver
from qnipm.kkt.direct import DirectSolver
from qnipm.kkt.partition import choose_plan
from qnipm.prepare.standard import StandardForm
from qnipm.run import Run
from qnipm.settings import Settings


def choose_objective(form: StandardForm) -> Objective:
    return Quadratic(form.c, form.Q) if form.Q.nnz else Linear(form.c, form.Q)


def choose_kkt(form: StandardForm, settings: Settings, run: Run, safety: float = 1.0) -> KKTSolver:
    plan = choose_plan(form.A, form.Q, settings.system, run)
    return DirectSolver(form.A, form.Q, plan, run, settings.linear_solver == "cholmod", safety)


def choose_parts(iterate: Iterate, kkt: KKTSolver, settings: Settings, run: Run, safety: float = 1.0) -> Parts:
    space = iterate.space
    schedule = Schedule(settings, kkt, space.k, run)
    newton = Newton(space, kkt)
    jacobian: InverseJacobian = newton
    if schedule.memory and settings.update == "good":
        jacobian = GoodBroyden(space, newton, schedule.memory)
    elif schedule.memory:
        jacobian = BadBroyden(space, newton, schedule.memory, sparse=settings.update == "sparse-bad")
    return Parts(kkt, jacobian, schedule, PredictorCorrector(iterate), Regularization(iterate, safety))
