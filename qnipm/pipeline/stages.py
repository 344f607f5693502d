"""The stages of every solve, in order."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from qnipm.core.measures import crossings
from qnipm.core.model import Model
from qnipm.core.run import SETUP_COST
from qnipm.core.units import given_units, units_of
from qnipm.ipm.verifier import Candidate, ModelVerifier
from qnipm.kkt.base import Pivoting
from qnipm.pipeline.basis import ScaledLP
from qnipm.pipeline.compiled import try_compiled
from qnipm.pipeline.crossover import Crossover
from qnipm.pipeline.curvature import examine_curvature
from qnipm.pipeline.iterate import iterate
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.parts import choose_parts
from qnipm.pipeline.polish import polish
from qnipm.pipeline.resuming import examine_drift, recall
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.sifting import sift
from qnipm.pipeline.strategies import STRATEGIES, conclude, merge
from qnipm.pipeline.task import LocalProblem, Strategy, Task
from qnipm.pipeline.vertex import find_vertex, require_vertices
from qnipm.prepare.chain import Prepared
from qnipm.prepare.convexity import Convexity, require_convex
from qnipm.result import Status
from qnipm.settings import Settings

NO_VERDICT = Outcome(Status.numerical_error)


def run_stages(task: Task, reusable: Reusable, strategies: Sequence[Strategy] = STRATEGIES) -> Outcome:
    """The verdict. Each strategy that applies makes one trial, and leaves in `reusable` what it can."""
    outcome = NO_VERDICT
    try:
        if quick := try_compiled(task, reusable):
            return quick
        with np.errstate(all="ignore"):
            outcome = validate(task, reusable)
            task, outcome = recall(task, outcome, strategies)
            task, outcome = sift(task, outcome, partial(solve_part, reusable.convexity))
            for strategy in strategies:
                if trial := strategy.trial(task, outcome):
                    prepared = prepare(trial, reusable)
                    local = split(trial, prepared, outcome.is_feasibility_settled)
                    method = choose_parts(trial, local, reusable)
                    found = iterate(trial, prepared, method, reusable)
                    found = polish(trial, method, found)
                    found = examine_drift(trial, found)
                    outcome = merge(outcome, trial, found)
                    task = task._replace(checkpoint=None) if task.checkpoint else task
            outcome = examine_curvature(task, reusable, outcome)
            outcome = find_vertex(task, reusable, outcome, partial(solve_part, reusable.convexity))
    except task.run.stops as stop:
        outcome = outcome._replace(status=Status(task.run.status_of(stop)))
    return conclude(task, outcome)


def validate(task: Task, reusable: Reusable) -> Outcome:
    """The outcome before any trial, which is a verdict if bounds cross. A nonconvex objective raises ValueError."""
    model = task.model
    if task.settings.vertex:
        require_vertices(model, task.settings)
    if reusable.convexity is None:
        reusable.convexity = require_convex(model.Q, task.monitor.maximize, task.run)
    crossed = model.has_crossed_bounds and any(mask.any() for mask in crossings(model, task.settings.tol))
    return Outcome(Status.primal_infeasible) if model.max(crossed) else NO_VERDICT


def prepare(task: Task, reusable: Reusable) -> Prepared:
    """Presolve and scale the trial's model. A smooth objective takes its variables as they are."""
    model, settings, run = task.model, task.settings, task.run
    if task.smooth is not None:
        return Prepared(model, False, settings.tol, given_units(model))
    previous = reusable.prepared if task.strategy.reuses_analysis and not task.strategy.is_afresh else None
    if previous is not None and previous.model is model and previous.tol == settings.tol:
        prepared = previous
    else:
        run.announce("presolving and scaling", SETUP_COST * model.A.nnz)
        as_given = task.strategy.pivoting == Pivoting.BY_VALUE
        prepared = Prepared(model, settings.presolve and not as_given, settings.tol, None, previous, as_given, run.poll)
        if settings.verbose and settings.presolve and not as_given and model.is_whole:
            task.monitor.say(_removed(model, prepared.reduced))
    if task.strategy.reuses_analysis:
        reusable.fit_to(prepared)
    else:
        reusable.kkt = reusable.newton = None
    return prepared


def _removed(model: Model, reduced: Model) -> str:
    rows, columns = model.A.rows - reduced.A.rows, model.A.columns - reduced.A.columns
    return f"presolve removed {rows:,} rows and {'added ' if columns < 0 else ''}{abs(columns):,} columns"


def split(task: Task, prepared: Prepared, is_feasibility_settled: bool = False) -> LocalProblem:
    """What this process iterates on: all of the standard form, unless the task divides it among several."""
    has_doubt = task.is_alone and not (task.strategy.is_feasible or is_feasibility_settled)
    verifier = ModelVerifier(
        prepared, task.settings.tol, task.run, partial(_solve_elastic, task) if has_doubt else None
    )
    whole = LocalProblem(prepared.form, prepared.constant, verifier)
    return task.divide(task, prepared, whole) if task.divide else whole


def solve_part(convexity: Convexity | None, task: Task) -> Outcome:
    """Solve a part of the model. It has an optimum unless the whole has none, which it is not for it to show."""
    strategies = [strategy._replace(is_feasible=True) for strategy in STRATEGIES[:2]]
    return run_stages(task, Reusable(convexity, tries_left=0), strategies)


def _solve_elastic(task: Task, model: Model) -> Candidate:
    """Solve the elastic LP, in one trial and within the task's limits. Only exact multipliers are a ray."""
    task.monitor.say("the rows may conflict; minimizing their violation")
    settings = Settings(method="newton", polish=True, presolve=False, working_set=False, verbose=task.settings.verbose)
    found = run_stages(Task(model, settings, task.run, task.monitor), Reusable(), [Strategy(is_feasible=True)])
    assert found.solution is not None
    if found.status != Status.optimal or found.polished:
        return found.solution
    basis = Crossover(ScaledLP(model, units_of(model), task.run.poll), found.solution).dual_phase()
    return basis.solution if basis.error <= settings.tol else found.solution
