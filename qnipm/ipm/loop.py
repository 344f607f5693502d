"""The one interior point loop."""

from __future__ import annotations

from qnipm.ipm.directions import PredictorCorrector
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.monitor import Monitor
from qnipm.ipm.termination import Termination
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.schedule import Schedule
from qnipm.kkt.base import KKTSolver
from qnipm.result import Status


def follow_path(
    iterate: Iterate,
    kkt: KKTSolver,
    jacobian: InverseJacobian,
    schedule: Schedule,
    termination: Termination,
    monitor: Monitor,
    tol: float,
) -> Status:
    directions = PredictorCorrector(iterate)
    step: Step | None = None
    fresh = False
    while (status := termination.check(step, fresh) or monitor.limit_reached()) is None:
        iterate.set_accuracy(kkt, tol)
        fresh = step is None or not (schedule.keeps_factor(step) and jacobian.observe(step))
        if fresh:
            jacobian.refresh(iterate.point, iterate.residual, iterate.proximity())
            schedule.refreshed()
        step = directions.step(jacobian, schedule.style)
        monitor.record(iterate, jacobian.kind, step)
    return status
