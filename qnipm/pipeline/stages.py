"""The stages of every solve, in order."""

from qnipm.core.measures import crossings
from qnipm.core.run import SETUP_COST
from qnipm.core.units import given_units
from qnipm.ipm.termination import Ending
from qnipm.ipm.verifier import Candidate, better
from qnipm.pipeline.curvature import examine_curvature
from qnipm.pipeline.iterate import iterate, status_of
from qnipm.pipeline.parts import choose_parts
from qnipm.pipeline.polish import polish
from qnipm.pipeline.remedies import UNDECIDED, accept, conclude, merge, remedy
from qnipm.pipeline.split import split
from qnipm.pipeline.values import Method, Outcome, Reusable, Task
from qnipm.pipeline.vertex import find_vertex, require_vertices
from qnipm.prepare.chain import Prepared
from qnipm.prepare.convexity import require_convex
from qnipm.result import Status

RETRY_ERROR_RATIO = 100  # times `tol`; a far origin inflates the sizes of the errors on the model, but not the loop's


def run_stages(task: Task, reusable: Reusable) -> tuple[Outcome, Reusable]:
    """The verdict, and what the next solve can use. Each round is a trial: the task itself, and then remedies."""
    outcome = Outcome(Status.primal_infeasible)  # which stands if the bounds cross
    try:
        trial, reusable = validate(task, reusable)
        while trial is not None:
            prepared = prepare(trial, reusable)
            reusable = reusable.fitted_to(trial, prepared)
            local = split(trial, prepared)
            method = choose_parts(trial, local, reusable)
            ending = iterate(trial, prepared, method, reusable)
            solution = undo(trial, method, ending)
            found = check(trial, method, ending, solution)
            found = polish(trial, method, ending, found)
            outcome, reusable = merge(outcome, trial, found), reusable.after(trial, method, found)
            trial = remedy(task, trial, outcome)
        outcome = accept(task, outcome)
        outcome = examine_curvature(task, reusable, outcome)
        outcome = find_vertex(task, reusable, outcome)
    except task.run.stops as stop:
        outcome = outcome._replace(status=status_of(stop))
    return conclude(task, outcome), reusable


def validate(task: Task, reusable: Reusable) -> tuple[Task | None, Reusable]:
    """The task as the first trial, or None if its bounds cross. A nonconvex objective raises ValueError."""
    model = task.model
    if task.settings.vertex:
        require_vertices(model)
    if reusable.convexity is None:
        reusable = reusable._replace(convexity=require_convex(model.Q, task.maximize, task.run))
    crossed = model.has_crossed_bounds and any(mask.any() for mask in crossings(model, task.settings.tol))
    return None if model.max(crossed) else task, reusable


def prepare(task: Task, reusable: Reusable) -> Prepared:
    """Presolve and scale the trial's model. A smooth objective takes its variables as they are."""
    model, settings = task.model, task.settings
    if task.smooth is not None:
        return Prepared(model, False, settings.tol, given_units(model))
    previous = reusable.prepared if task.is_first else None
    if previous is not None and previous.model is model and task.start is None:
        return previous
    task.run.announce("presolving and scaling", SETUP_COST * model.A.nnz)
    return Prepared(model, settings.presolve, settings.tol, previous=previous, with_noise=task.as_given)


def undo(task: Task, method: Method, ending: Ending) -> Candidate | None:
    """The best point, in the terms of the model. The verifier has already undone one that ended the loop."""
    if ending.solution is not None and ending.solution.errors.worst <= task.settings.tol:
        return ending.solution
    return better(ending.solution, method.verifier.solution(ending.point))


def check(task: Task, method: Method, ending: Ending, solution: Candidate | None) -> Outcome:
    """The outcome of a trial. A stall at a point that passes counts as optimal, unless a retry may do far better."""
    status, tol = ending.status, task.settings.tol
    if status in UNDECIDED and solution and solution.errors.worst <= tol and ending.error <= RETRY_ERROR_RATIO * tol:
        status = Status.optimal
    return Outcome(status, solution, ending.ray, ending.error, method.parts.kkt.iterative)
