"""What is tried when a trial ends without a verdict."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qnipm._kernels.core.sparse import Sparse
from qnipm.core.model import Model
from qnipm.core.run import Run
from qnipm.ipm.judge import better, origin
from qnipm.kkt.base import KKTSolver
from qnipm.kkt.choice import pivoting_solver
from qnipm.pipeline.auxiliary import RayJudge, Reader, least_violation, steepest_ray
from qnipm.pipeline.values import Outcome, Task
from qnipm.prepare.standard import Form
from qnipm.result import Status

UNDECIDED = (Status.inaccurate, Status.numerical_error)
NEARLY_SOLVED = 1e-5  # after a stall this close to an optimum a ray is unlikely, so it is looked for last
ROUGH = 1e-1  # a point with a larger error has not one digit right
AUXILIARY_TOLERANCE = 1e-9  # a tenth of what a ray is held to


def _stalled(task: Task, so_far: Outcome) -> bool:
    """Each remedy would be as slow and as inexact as an iterative solver that has come near."""
    return so_far.status in UNDECIDED and not (so_far.iterative and so_far.error < ROUGH)


def _warm(task: Task, so_far: Outcome) -> bool:
    return so_far.status in UNDECIDED and task.start is not None


def _far(task: Task, so_far: Outcome) -> bool:
    return _stalled(task, so_far) and task.model.has_entries and not so_far.error < NEARLY_SOLVED


def _near(task: Task, so_far: Outcome) -> bool:
    return _stalled(task, so_far) and task.model.has_entries and so_far.error < NEARLY_SOLVED


def _descends(task: Task, so_far: Outcome) -> bool:
    """A direction of descent means "unbounded" only if there is a feasible point to start from."""
    return so_far.status == Status.dual_infeasible and task.model.has_entries


def _cold(task: Task) -> Task:
    return task._replace(start=None)


def _careful(task: Task, safety: float, **changes: Any) -> Task:
    settings = replace(task.settings, method="newton", correctors=2, polish=False, **changes)
    return task._replace(settings=settings, safety=safety, start=None, is_first=False)


def _pivoting(task: Task, form: Form) -> KKTSolver:
    assert isinstance(form.A, Sparse) and isinstance(form.Q, Sparse)
    return pivoting_solver(form.A, form.Q, task.run)


def _as_given(task: Task) -> Task:
    settings = task.settings
    trial = _careful(task, 2.0, system="augmented" if settings.system == "auto" else settings.system, presolve=False)
    may_pivot = task.kkt is None and task.model.has_entries and settings.linear_solver == settings.system == "auto"
    return trial._replace(kkt=_pivoting, safety=1.0, precise=True) if may_pivot else trial


def _auxiliary(build: Callable[[Model, Run], tuple[Model, Reader]], verdict: Status, task: Task) -> Task:
    model, read = build(task.model, task.run)
    return _careful(task, 1.0, tol=AUXILIARY_TOLERANCE)._replace(
        model=model, judge=partial(RayJudge, read, verdict, task.run)
    )


_ASKING = "solving an auxiliary problem, to see whether this one is"
FARKAS = partial(_auxiliary, least_violation, Status.primal_infeasible), f"{_ASKING} primal infeasible"
DESCENT = partial(_auxiliary, steepest_ray, Status.dual_infeasible), f"{_ASKING} dual infeasible"

# When, what changes, and what the log says. The rows are read once, from the top.
REMEDIES: tuple[tuple[Callable[[Task, Outcome], bool], Callable[[Task], Task], str], ...] = (
    (_warm, _cold, "the warm start is slow; starting cold"),
    (_descends, *FARKAS),
    (_far, *FARKAS),
    (_far, *DESCENT),
    (_stalled, partial(_careful, safety=100.0), "no verdict yet; trying more regularization"),
    (_stalled, _as_given, "no verdict yet; trying the problem as given"),
    (_near, *FARKAS),
    (_near, *DESCENT),
)


def remedy(task: Task, last: Task, so_far: Outcome) -> Task | None:
    """The next trial, if one is called for. A function has none."""
    if so_far.status != Status.optimal and task.smooth is None:
        for row, (when, change, says) in enumerate(REMEDIES[last.remedies_passed :], last.remedies_passed + 1):
            if when(task, so_far):
                task.monitor.say(says)
                return change(task)._replace(remedies_passed=row)
    return None


def merge(so_far: Outcome, trial: Task, found: Outcome) -> Outcome:
    if so_far.status == Status.dual_infeasible and found.status != Status.primal_infeasible:
        return so_far
    first = found if trial.is_first else so_far
    best = found.solution if found.status == Status.optimal else better(so_far.solution, found.solution)
    return Outcome(found.status, best, found.ray, first.error, first.iterative, *found[5:])


def conclude(task: Task, outcome: Outcome) -> Outcome:
    """With a point in any case, and a stall named by how good that is."""
    status, best = outcome.status, outcome.solution
    if status in UNDECIDED and task.smooth is None:
        status = Status.inaccurate if best and best.errors.worst < ROUGH else Status.numerical_error
    if best is None or best.errors.worst == float("inf"):
        best = origin(task.model) if task.smooth is None else task.smooth.unsolved(origin(task.model))
    return Outcome(status, best, *outcome[2:])
