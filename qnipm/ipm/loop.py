"""The interior point loop. Every method is this loop with other parts."""

from typing import NamedTuple

from qnipm.ipm.accuracy import set_accuracy
from qnipm.ipm.directions import Directions
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.monitor import Monitor
from qnipm.ipm.regularization import Regularization
from qnipm.ipm.termination import Ending, Termination
from qnipm.ipm.widening import Widening
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.schedule import Schedule
from qnipm.kkt.base import KKTSolver


class Parts(NamedTuple):
    kkt: KKTSolver
    jacobian: InverseJacobian
    schedule: Schedule
    directions: Directions
    regularization: Regularization
    widening: Widening | None


def follow_path(iterate: Iterate, parts: Parts, termination: Termination, monitor: Monitor) -> Ending:
    """Take steps from the iterate until `termination` ends the loop. The monitor raises `Stopped` at a limit."""
    kkt, jacobian, schedule, directions = parts.kkt, parts.jacobian, parts.schedule, parts.directions
    step: Step | None = None

    def factorize() -> None:
        jacobian.refresh(iterate.point, iterate.residual, parts.regularization.proximity(termination.target))
        schedule.refreshed()

    while (ending := termination.check(step)) is None:
        if step is not None and parts.widening and parts.widening.widened_after(step):
            termination.note_widening()
            step = None
        monitor.require_budget()
        if step is None or not (schedule.keeps_factor(step) and jacobian.observe(step)):
            factorize()
        set_accuracy(kkt, iterate, termination.target, schedule.style.accuracy)
        directions.find(jacobian, schedule.style)
        while parts.regularization.raised_for(kkt.error):
            factorize()
            directions.find(jacobian, schedule.style)
        step = directions.step(jacobian.kind, schedule.style)
        monitor.record(iterate, step)
    return ending
