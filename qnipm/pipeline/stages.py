"""The stages of every solve, in order."""

from qnipm.core.measures import crossings
from qnipm.core.units import given_units
from qnipm.ipm.judge import Candidate, better
from qnipm.ipm.termination import Ending
from qnipm.pipeline.curvature import examine_curvature
from qnipm.pipeline.iterate import iterate, status_of
from qnipm.pipeline.parts import choose_parts
from qnipm.pipeline.polish import polish
from qnipm.pipeline.remedies import UNDECIDED, accept, conclude, merge, remedy
from qnipm.pipeline.split import split
from qnipm.pipeline.values import Carry, Method, Outcome, Task
from qnipm.pipeline.vertex import find_vertex, require_vertices
from qnipm.prepare.chain import Prepared
from qnipm.prepare.convexity import require_convex
from qnipm.result import Status

RETRY_ERROR_RATIO = 100  # times `tol`; a far origin inflates the sizes of the errors on the model, but not the loop's


def run_stages(task: Task, carry: Carry) -> tuple[Outcome, Carry]:
    """The verdict, and what the next solve can use. Each round is a trial: the task itself, and then remedies."""
    outcome = Outcome(Status.primal_infeasible)  # which stands if the bounds cross
    try:
        trial, carry = validate(task, carry)
        while trial is not None:
            prepared = prepare(trial, carry)
            carry = carry.fitted_to(trial, prepared)
            piece = split(trial, prepared)
            method = choose_parts(trial, piece, carry)
            ending = iterate(trial, prepared, method, carry)
            solution = undo(trial, method, ending)
            found = check(trial, method, ending, solution)
            found = polish(trial, method, ending, found)
            outcome, carry = merge(outcome, trial, found), carry.after(trial, method, found)
            trial = remedy(task, trial, outcome)
        outcome = accept(task, outcome)
        outcome = examine_curvature(task, carry, outcome)
        outcome = find_vertex(task, carry, outcome)
    except task.run.stops as stop:
        outcome = outcome._replace(status=status_of(stop))
    return conclude(task, outcome), carry


def validate(task: Task, carry: Carry) -> tuple[Task | None, Carry]:
    """Refuses a nonconvex objective. Crossed bounds need no trial."""
    model = task.model
    if task.settings.vertex:
        require_vertices(model)
    if carry.convexity is None:
        carry = carry._replace(convexity=require_convex(model.Q, task.maximize, task.run))
    crossed = model.has_crossed_bounds and any(mask.any() for mask in crossings(model, task.settings.tol))
    return None if model.max(crossed) else task, carry


def prepare(task: Task, carry: Carry) -> Prepared:
    model, settings = task.model, task.settings
    if task.smooth is not None:  # a function takes its variables as they are
        return Prepared(model, False, settings.tol, given_units(model))
    previous = carry.prepared if task.is_first else None
    if previous is not None and previous.model is model and task.start is None:
        return previous
    return Prepared(model, settings.presolve, settings.tol, previous=previous, with_noise=task.as_given)


def undo(task: Task, method: Method, ending: Ending) -> Candidate | None:
    """The best point, in the terms of the model. The judge has already undone one that ended the loop."""
    if ending.solution is not None and ending.solution.errors.worst <= task.settings.tol:
        return ending.solution
    return better(ending.solution, method.judge.solution(ending.point))


def check(task: Task, method: Method, ending: Ending, solution: Candidate | None) -> Outcome:
    """A stall at a point that passes is an optimum, unless the loop's own error says that a retry may do far better."""
    status, tol = ending.status, task.settings.tol
    if status in UNDECIDED and solution and solution.errors.worst <= tol and ending.error <= RETRY_ERROR_RATIO * tol:
        status = Status.optimal
    return Outcome(status, solution, ending.ray, ending.error, method.parts.kkt.iterative)
