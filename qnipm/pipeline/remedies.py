"""What is tried when a trial ends without a verdict."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qnipm._kernels.core.sparse import no_entries
from qnipm.ipm.verifier import better, origin
from qnipm.pipeline.values import MAX_WARM_STEPS, Outcome, Task, Warm
from qnipm.result import Status

UNDECIDED = (Status.inaccurate, Status.numerical_error)
MAX_INACCURATE_ERROR = 1e-1  # a point with a larger error has not one digit right


def _stalled(task: Task, so_far: Outcome) -> bool:
    """Whether there is no verdict yet. An iterative solver that has come near is not retried: it would do no better."""
    return so_far.status in UNDECIDED and not (so_far.iterative and so_far.error < MAX_INACCURATE_ERROR)


def _may_resume(task: Task, so_far: Outcome) -> bool:
    """Whether a long solve has stalled near the optimum, on one process, so that starting afresh would waste much."""
    is_long = len(task.monitor.history) > MAX_WARM_STEPS
    is_near = so_far.solution is not None and so_far.error < MAX_INACCURATE_ERROR
    return _stalled(task, so_far) and is_long and is_near and task.model.is_whole and task.divide is None


def _resumed(task: Task, so_far: Outcome) -> Task:
    """The task again, with the same analysis, from the best point moved inside its bounds."""
    assert so_far.solution is not None
    return task._replace(start=Warm(so_far.solution.x, so_far.solution.y))


def _retry(task: Task, homogeneous: bool, **changes: Any) -> Task:
    """The task again, by Newton steps from a cold start, with some settings changed."""
    settings = replace(task.settings, method="newton", correctors=2, polish=False, **changes)
    return task._replace(settings=settings, start=None, is_first=False, homogeneous=homogeneous)


def _without_objective(task: Task, _: Outcome) -> Task:
    n = len(task.model.c)
    return _retry(task, True)._replace(model=replace(task.model, c=np.zeros(n), Q=no_entries(n, n)))


def _as_given(task: Task, _: Outcome) -> Task:
    return _retry(task, False, presolve=False)._replace(as_given=True)


# When, what changes, and what the log says. The rows are read once, from the top.
REMEDIES: tuple[tuple[Callable[[Task, Outcome], bool], Callable[[Task, Outcome], Task], str], ...] = (
    (
        lambda task, so_far: so_far.status in UNDECIDED and task.start is not None,
        lambda task, _: task._replace(start=None),
        "the warm start is slow; starting cold",
    ),
    (_may_resume, _resumed, "no verdict yet; going on from the best point"),
    (_stalled, lambda task, _: _retry(task, True), "no verdict yet; trying the homogeneous self-dual form"),
    (_stalled, _as_given, "no verdict yet; trying the problem as given"),
    (  # a direction of descent means "unbounded" only if there is a feasible point to start from
        lambda task, so_far: so_far.status == Status.dual_infeasible and task.model.has_entries,
        _without_objective,
        "the objective has no limit; looking for a feasible point",
    ),
)


def remedy(task: Task, last: Task, so_far: Outcome) -> Task | None:
    """The next trial, if one is called for. Smooth objectives are never retried."""
    for row, (when, change, says) in enumerate(REMEDIES[last.remedies_passed :], last.remedies_passed + 1):
        if task.smooth is None and when(task, so_far):
            task.monitor.say(says)
            return change(task, so_far)._replace(remedies_passed=row)
    return None


def merge(so_far: Outcome, trial: Task, found: Outcome) -> Outcome:
    """The latest verdict with the best point. Only a proof of infeasibility overrules a direction of descent."""
    if so_far.status == Status.dual_infeasible:
        return so_far._replace(status=found.status, ray=found.ray) if found.ray is not None else so_far
    first = found if trial.is_first else so_far
    best = found.solution if found.status == Status.optimal else better(so_far.solution, found.solution)
    return found._replace(solution=best, error=first.error, iterative=first.iterative)


def accept(task: Task, outcome: Outcome) -> Outcome:
    """The outcome as optimal if no trial is left and its best point passes."""
    passes = outcome.solution is not None and outcome.solution.errors.worst <= task.settings.tol
    return outcome._replace(status=Status.optimal) if passes and outcome.status in UNDECIDED else outcome


def conclude(task: Task, outcome: Outcome) -> Outcome:
    """The outcome with a point in any case, and with a stall named by how good that point is."""
    status, best = outcome.status, outcome.solution
    if status in UNDECIDED and task.smooth is None:
        status = Status.inaccurate if best and best.errors.worst < MAX_INACCURATE_ERROR else Status.numerical_error
    if best is None or best.errors.worst == np.inf:
        best = origin(task.model) if task.smooth is None else task.smooth.unsolved(origin(task.model))
    return outcome._replace(status=status, solution=best)
