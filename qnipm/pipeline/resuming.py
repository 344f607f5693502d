"""How a state goes into a solve, and how one comes out of it."""

import math
from collections.abc import Sequence

from qnipm.ipm.accuracy import primal_aim
from qnipm.ipm.termination import UNDECIDED
from qnipm.ipm.verifier import candidate
from qnipm.pipeline.outcome import STOPPED, Outcome
from qnipm.pipeline.state import State, multiplier_size
from qnipm.pipeline.task import Strategy, Task
from qnipm.result import Status

# Where a problem has next to no interior, multipliers grow from one warm solve to the next. They still pass the test of
# optimality, but are useless as prices. Past this growth the next solve starts cold, and past its square this one does.
MAX_MULTIPLIER_GROWTH = 4.0


def recall(task: Task, so_far: Outcome, strategies: Sequence[Strategy]) -> tuple[Task, Outcome]:
    """The task with the start's checkpoint, and what is known before any trial: an optimum that still passes is one."""
    if (start := task.start) is None or so_far.status not in UNDECIDED:
        return task, so_far
    settings, checkpoint = task.settings, start.checkpoint
    if start.z is not None and not (settings.polish or settings.vertex):
        found = candidate(task.model, start.x.copy(), start.y.copy(), start.z.copy())
        errors = found.errors
        if max(errors.worst, errors.if_fixed, errors.unexcused) <= settings.tol and errors.primal <= primal_aim(
            settings.tol
        ):
            return task, Outcome(Status.optimal, found, checkpoint=checkpoint)
    if checkpoint is None:
        return task, so_far
    task = task._replace(start=start if checkpoint.is_warm else None)
    if not any(strategy.name == checkpoint.trial for strategy in strategies):
        return task, so_far
    best = candidate(task.model, start.x.copy(), start.y.copy(), task.model.reduced_costs(start.x, start.y))
    return task._replace(checkpoint=checkpoint), so_far._replace(solution=best, checkpoint=checkpoint)


def examine_drift(task: Task, found: Outcome) -> Outcome:
    """The outcome, without its verdict if a warm start has led to multipliers far over those of the series so far."""
    if task.start is None or found.status != Status.optimal or found.solution is None:
        return found
    size = multiplier_size(task.model, found.solution.x, found.solution.y)
    if size > MAX_MULTIPLIER_GROWTH**2 * task.start.least_size:
        return found._replace(status=Status.inaccurate)
    return found._replace(multiplier_size=size)


def state_after(task: Task, outcome: Outcome) -> State | None:
    """Where the next solve starts. Without a point that is of use, that is where this one did."""
    start, found, checkpoint = task.start, outcome.solution, outcome.checkpoint
    assert found is not None
    least_size = start.least_size if start else math.inf
    if outcome.status in STOPPED and checkpoint:
        return State(found.x.copy(), found.y.copy(), None, least_size, checkpoint)
    if outcome.status != Status.optimal:
        return start if start is None or start.z is not None or outcome.status in STOPPED else None
    size = outcome.multiplier_size or multiplier_size(task.model, found.x, found.y)
    if size > MAX_MULTIPLIER_GROWTH * least_size:
        return None
    return State(found.x.copy(), found.y.copy(), found.z.copy(), min(size, least_size), checkpoint)
