"""The stages of every solve, in order."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from qnipm.core.measures import crossings
from qnipm.core.model import Model
from qnipm.core.run import SETUP_COST
from qnipm.core.units import given_units
from qnipm.ipm.verifier import Candidate, ModelVerifier
from qnipm.kkt.base import Pivoting
from qnipm.pipeline.compiled import try_compiled
from qnipm.pipeline.curvature import examine_curvature
from qnipm.pipeline.iterate import iterate, status_of
from qnipm.pipeline.parts import choose_parts
from qnipm.pipeline.polish import polish
from qnipm.pipeline.strategies import STRATEGIES, conclude, examine_drift, merge
from qnipm.pipeline.values import LocalProblem, Outcome, Reusable, Strategy, Task
from qnipm.pipeline.vertex import find_vertex, require_vertices
from qnipm.prepare.chain import Prepared
from qnipm.prepare.convexity import require_convex
from qnipm.result import Status
from qnipm.settings import Settings

NO_VERDICT = Outcome(Status.numerical_error)


def run_stages(task: Task, reusable: Reusable, strategies: Sequence[Strategy] = STRATEGIES) -> tuple[Outcome, Reusable]:
    """The verdict, and what the next solve can use. Each strategy that applies makes one trial."""
    outcome = NO_VERDICT
    try:
        quick, reusable = try_compiled(task, reusable)
        if quick is not None:
            return quick, reusable
        with np.errstate(all="ignore"):
            outcome, reusable = validate(task, reusable)
            for strategy in strategies if outcome is NO_VERDICT else ():
                if (trial := strategy.trial(task, outcome)) is None:
                    continue
                prepared = prepare(trial, reusable)
                reusable = reusable.fitted_to(trial, prepared)
                local = split(trial, prepared)
                method = choose_parts(trial, local, reusable)
                ending = iterate(trial, prepared, method, reusable)
                found = polish(trial, method, ending)
                found = examine_drift(trial, found)
                outcome = merge(outcome, trial, found)
                reusable = reusable.after(trial, method, outcome)
            outcome = examine_curvature(task, reusable, outcome)
            outcome = find_vertex(task, reusable, outcome)
    except task.run.stops as stop:
        outcome = outcome._replace(status=status_of(stop))
    return conclude(task, outcome), reusable


def validate(task: Task, reusable: Reusable) -> tuple[Outcome, Reusable]:
    """The outcome before any trial, which is a verdict if bounds cross. A nonconvex objective raises ValueError."""
    model = task.model
    if task.settings.vertex:
        require_vertices(model, task.settings)
    if reusable.convexity is None:
        reusable = reusable._replace(convexity=require_convex(model.Q, task.monitor.maximize, task.run))
    crossed = model.has_crossed_bounds and any(mask.any() for mask in crossings(model, task.settings.tol))
    return Outcome(Status.primal_infeasible) if model.max(crossed) else NO_VERDICT, reusable


def prepare(task: Task, reusable: Reusable) -> Prepared:
    """Presolve and scale the trial's model. A smooth objective takes its variables as they are."""
    model, settings, run = task.model, task.settings, task.run
    if task.smooth is not None:
        return Prepared(model, False, settings.tol, given_units(model))
    previous = reusable.prepared if task.strategy.is_as_asked and not task.strategy.is_afresh else None
    if previous is not None and previous.model is model and previous.tol == settings.tol and task.start is None:
        return previous
    run.announce("presolving and scaling", SETUP_COST * model.A.nnz)
    as_given = task.strategy.pivoting == Pivoting.BY_VALUE
    return Prepared(model, settings.presolve and not as_given, settings.tol, None, previous, as_given, run.poll)


def split(task: Task, prepared: Prepared) -> LocalProblem:
    """What this process iterates on: all of the standard form, unless the task divides it among several."""
    has_doubt = task.model.is_whole and task.divide is None and not task.strategy.is_feasible
    verifier = ModelVerifier(
        prepared, task.settings.tol, task.run, partial(_solve_elastic, task) if has_doubt else None
    )
    whole = LocalProblem(prepared.form, prepared.constant, verifier)
    return task.divide(task, prepared, whole) if task.divide else whole


def _solve_elastic(task: Task, model: Model) -> Candidate:
    """Solve the elastic LP, in one trial and within the task's limits. Only polished multipliers are an exact ray."""
    task.monitor.say("the rows may conflict; minimizing their violation")
    settings = Settings(method="newton", polish=True, presolve=False, verbose=task.settings.verbose)
    found, _ = run_stages(Task(model, settings, task.run, task.monitor), Reusable(), [Strategy(is_feasible=True)])
    assert found.solution is not None
    return found.solution
