"""The table of trials, each with the condition under which it is made, and the verdict that they add up to."""

from dataclasses import replace
from typing import Any

import numpy as np

from qnipm._kernels.core.sparse import no_entries
from qnipm.ipm.homogeneous import Homogeneous
from qnipm.ipm.termination import STALL_STEPS, UNDECIDED
from qnipm.ipm.verifier import better, origin
from qnipm.kkt.base import Pivoting
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.state import State
from qnipm.pipeline.task import AS_ASKED, Strategy, Task
from qnipm.result import Status

MAX_INACCURATE_ERROR = 1e-1  # a point with a larger error has not one digit right


def _warm_start_failed(task: Task, so_far: Outcome) -> bool:
    return so_far.status in UNDECIDED and task.start is not None


def _stalled(task: Task, so_far: Outcome) -> bool:
    """Whether there is no verdict yet. An iterative solver that has come near is not retried: it would do no better."""
    return so_far.status in UNDECIDED and not (so_far.iterative and so_far.error < MAX_INACCURATE_ERROR)


def _stalled_late(task: Task, so_far: Outcome) -> bool:
    """Whether a long solve has stalled near the optimum, on one process, so that starting afresh would waste much."""
    is_long = task.monitor.iterations > 2 * STALL_STEPS
    is_near = so_far.solution is not None and so_far.error < MAX_INACCURATE_ERROR
    return _stalled(task, so_far) and is_long and is_near and task.is_alone


def _may_be_infeasible(task: Task, so_far: Outcome) -> bool:
    """Whether the objective has led so far out, along a ray or to huge bounds, that rounding hides a conflict."""
    best = so_far.solution
    is_far_out = so_far.status == Status.optimal and best is not None and best.errors.unexcused > task.settings.tol
    is_in_doubt = (is_far_out and not so_far.is_feasible) or so_far.status == Status.dual_infeasible
    return is_in_doubt and task.model.has_entries


def _cold(task: Task, _: Outcome) -> Task:
    return task._replace(start=None)


def _from_best_point(task: Task, so_far: Outcome) -> Task:
    assert so_far.solution is not None
    return task._replace(start=State(so_far.solution.x, so_far.solution.y))


def _by_newton_steps(task: Task, _: Outcome) -> Task:
    return task._replace(settings=replace(task.settings, method="newton", correctors=2, polish=False), start=None)


def _without_objective(task: Task, so_far: Outcome) -> Task:
    n = len(task.model.c)
    return _by_newton_steps(task, so_far)._replace(model=replace(task.model, c=np.zeros(n), Q=no_entries(n, n)))


def _retry(name: str, applies: Any, change: Any, pivoting: Pivoting, directions: Any = None) -> Strategy:
    return Strategy(name, applies, change, pivoting, directions, reuses_analysis=False)


STRATEGIES = (  # read once, from the top
    AS_ASKED,
    Strategy("the warm start has failed; starting cold", _warm_start_failed, _cold, is_afresh=True),
    Strategy("no verdict yet; going on from the best point", _stalled_late, _from_best_point),
    _retry("no verdict yet; trying the homogeneous form", _stalled, _by_newton_steps, Pivoting.CAUTIOUS, Homogeneous),
    _retry("no verdict yet; trying the problem as given", _stalled, _by_newton_steps, Pivoting.BY_VALUE),
    _retry("looking for a feasible point", _may_be_infeasible, _without_objective, Pivoting.CAUTIOUS, Homogeneous),
)


def merge(so_far: Outcome, trial: Task, found: Outcome) -> Outcome:
    """The latest verdict with the best point. After a verdict, a trial can only show if the problem is feasible."""
    if found.ray is not None and so_far.status not in UNDECIDED:
        return so_far._replace(status=found.status, ray=found.ray)
    if so_far.status not in UNDECIDED:
        is_in_doubt = so_far.status == Status.optimal and found.status != Status.optimal and not found.is_feasible
        return so_far._replace(status=found.status) if is_in_doubt else so_far
    first = found if trial.strategy.reuses_analysis else so_far
    best = found.solution if found.status == Status.optimal else better(so_far.solution, found.solution)
    checkpoint = found.checkpoint or so_far.checkpoint
    found = found._replace(is_feasible=found.is_feasible or so_far.is_feasible)
    return found._replace(solution=best, error=first.error, iterative=first.iterative, checkpoint=checkpoint)


def conclude(task: Task, outcome: Outcome) -> Outcome:
    """The outcome with a point in any case, and with a stall named by how good that point is."""
    status, best = outcome.status, outcome.solution
    if status in UNDECIDED and task.smooth is None:
        status = Status.inaccurate if best and best.errors.worst < MAX_INACCURATE_ERROR else Status.numerical_error
    if best is None or best.errors.worst == np.inf:
        best = origin(task.model) if task.smooth is None else task.smooth.unsolved(origin(task.model))
    return outcome._replace(status=status, solution=best)
