"""The table of trials, each with the condition under which it is made, and the verdict that they add up to."""

from dataclasses import replace

import numpy as np

from qnipm._kernels.core.sparse import no_entries
from qnipm.ipm.homogeneous import Homogeneous
from qnipm.ipm.termination import UNDECIDED
from qnipm.ipm.verifier import better, origin
from qnipm.kkt.base import Pivoting
from qnipm.pipeline.values import AS_ASKED, Outcome, Strategy, Task
from qnipm.pipeline.warm import MAX_MULTIPLIER_GROWTH, MAX_WARM_STEPS, Warm, multiplier_size
from qnipm.result import Status

MAX_INACCURATE_ERROR = 1e-1  # a point with a larger error has not one digit right


def _warm_start_failed(task: Task, so_far: Outcome) -> bool:
    return so_far.status in UNDECIDED and task.start is not None


def _stalled(task: Task, so_far: Outcome) -> bool:
    """Whether there is no verdict yet. An iterative solver that has come near is not retried: it would do no better."""
    return so_far.status in UNDECIDED and not (so_far.iterative and so_far.error < MAX_INACCURATE_ERROR)


def _stalled_late(task: Task, so_far: Outcome) -> bool:
    """Whether a long solve has stalled near the optimum, on one process, so that starting afresh would waste much."""
    is_long = len(task.monitor.history) > MAX_WARM_STEPS
    is_near = so_far.solution is not None and so_far.error < MAX_INACCURATE_ERROR
    return _stalled(task, so_far) and is_long and is_near and task.model.is_whole and task.divide is None


def _may_be_infeasible(task: Task, so_far: Outcome) -> bool:
    """Whether the objective has led so far out, along a ray or to huge bounds, that rounding hides a conflict."""
    best = so_far.solution
    is_far_out = so_far.status == Status.optimal and best is not None and best.errors.unexcused > task.settings.tol
    return (is_far_out or so_far.status == Status.dual_infeasible) and task.model.has_entries


def _cold(task: Task, _: Outcome) -> Task:
    return task._replace(start=None)


def _from_best_point(task: Task, so_far: Outcome) -> Task:
    assert so_far.solution is not None
    return task._replace(start=Warm(so_far.solution.x, so_far.solution.y))


def _by_newton_steps(task: Task, _: Outcome) -> Task:
    return task._replace(settings=replace(task.settings, method="newton", correctors=2, polish=False), start=None)


def _without_objective(task: Task, so_far: Outcome) -> Task:
    n = len(task.model.c)
    return _by_newton_steps(task, so_far)._replace(model=replace(task.model, c=np.zeros(n), Q=no_entries(n, n)))


STRATEGIES = (  # read once, from the top
    AS_ASKED,
    Strategy("the warm start has failed; starting cold", _warm_start_failed, _cold, is_afresh=True),
    Strategy("no verdict yet; going on from the best point", _stalled_late, _from_best_point),
    Strategy("no verdict yet; trying the homogeneous form", _stalled, _by_newton_steps, Pivoting.CAUTIOUS, Homogeneous),
    Strategy("no verdict yet; trying the problem as given", _stalled, _by_newton_steps, Pivoting.BY_VALUE),
    Strategy("looking for a feasible point", _may_be_infeasible, _without_objective, Pivoting.CAUTIOUS, Homogeneous),
)


def examine_drift(trial: Task, found: Outcome) -> Outcome:
    """The outcome, without its verdict if a warm start has led to multipliers far over those of the series so far.

    Where the problem has next to no interior, such multipliers pass the test of optimality, but are useless as prices.
    """
    if trial.start is None or found.status != Status.optimal or found.solution is None:
        return found
    size = multiplier_size(trial.model, found.solution.x, found.solution.y)
    if size > MAX_MULTIPLIER_GROWTH * trial.start.multiplier_size:
        return found._replace(status=Status.inaccurate)
    return Outcome(*found[:-1], multiplier_size=size)  # `_replace` is slow


def merge(so_far: Outcome, trial: Task, found: Outcome) -> Outcome:
    """The latest verdict with the best point. After a verdict, a trial can only show if the problem is feasible."""
    if found.ray is not None and so_far.status not in UNDECIDED:
        return so_far._replace(status=found.status, ray=found.ray)
    if so_far.status not in UNDECIDED:
        is_in_doubt = so_far.status == Status.optimal and found.status != Status.optimal
        return so_far._replace(status=found.status) if is_in_doubt else so_far
    first = found if trial.strategy.is_as_asked else so_far
    best = found.solution if found.status == Status.optimal else better(so_far.solution, found.solution)
    return found._replace(solution=best, error=first.error, iterative=first.iterative)


def conclude(task: Task, outcome: Outcome) -> Outcome:
    """The outcome with a point in any case, and with a stall named by how good that point is."""
    status, best = outcome.status, outcome.solution
    if status in UNDECIDED and task.smooth is None:
        status = Status.inaccurate if best and best.errors.worst < MAX_INACCURATE_ERROR else Status.numerical_error
    if best is None or best.errors.worst == np.inf:
        best = origin(task.model) if task.smooth is None else task.smooth.unsolved(origin(task.model))
    return outcome._replace(status=status, solution=best)
