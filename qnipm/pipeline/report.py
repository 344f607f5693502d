"""Putting a verdict into a `Result`, in the user's signs and names."""

import warnings

import numpy as np

from qnipm._kernels import Vector
from qnipm.core.measures import crossings
from qnipm.core.messages import describe_ray, rounding_hint
from qnipm.core.rounding import DEFAULT_TOL
from qnipm.pipeline.outcome import STOPPED, Outcome
from qnipm.pipeline.task import Task
from qnipm.problem import Problem
from qnipm.result import Result, Status, attach, error_figures

ENDINGS = {
    Status.optimal: "solved",
    Status.inaccurate: "progress stalled short of the tolerance",
    Status.iteration_limit: "stopped at the iteration limit",
    Status.time_limit: "stopped at the time limit",
    Status.interrupted: "stopped on request",
    Status.numerical_error: "no solution and no proof that there is none; check the scaling of the data",
}


def report(problem: Problem, task: Task, outcome: Outcome, message: str | None = None) -> Result:
    """The `Result` of an outcome. `message` describes crossed bounds that lie elsewhere than in `problem`."""
    status, best, ray, run, monitor = outcome.status, outcome.solution, outcome.ray, task.run, task.monitor
    assert best is not None
    objective, primal, dual, gap = best.errors[:4]
    objective += problem.minimization.offset
    y, z = best.y, best.z
    if status in ENDINGS:
        message = f"{outcome.warning or ENDINGS[status]}: {error_figures(primal, dual, gap)}"
        if outcome.warning:
            warnings.warn(outcome.warning, UserWarning, stacklevel=4)
        if task.settings.polish and status == Status.optimal and not (outcome.polished or outcome.is_corner):
            message += "; polishing failed"
        message += f"; {outcome.remark}" if outcome.remark else ""
    else:
        objective = np.inf if status == Status.primal_infeasible else -np.inf
        if ray is not None or not message:
            message = no_solution_message(problem, status, ray, task.settings.tol, task.model is problem.minimization)
    if problem.maximize:
        objective, y, z = -objective, 0.0 - y, 0.0 - z
    result = Result(
        status, message or "", best.x, y, z, objective, primal, dual, gap,
        monitor.iterations, run.factorizations, run.backsolves, monitor.seconds, monitor.history(), ray,  # type: ignore[arg-type]
        None, None, outcome.polished, outcome.basis,
    )  # fmt: skip
    if status in STOPPED and outcome.checkpoint:
        result.checkpoint = outcome.checkpoint.stored(task.model)
    return attach(result, problem)


def no_solution_message(
    problem: Problem, status: Status, ray: Vector | None, tol: float = DEFAULT_TOL, is_whole: bool = True
) -> str | None:
    """Why there is no solution, in the problem's names. `is_whole` is false for one block of a larger problem."""
    if ray is None:
        return crossed_bounds(problem, tol)
    is_farkas, model = status == Status.primal_infeasible, problem.minimization
    message = describe_ray(model, is_farkas, ray, problem.row_names if is_farkas else problem.column_names)
    return message + (rounding_hint(model, ray) if is_farkas and is_whole else "")


def crossed_bounds(problem: Problem, tol: float = DEFAULT_TOL) -> str | None:
    """A description of the first pair of bounds that no number satisfies, even to `tol`."""
    model = problem.minimization
    columns, rows = crossings(model, tol)
    for prefix, crossed, lower, upper, names in (
        ("", columns, model.lower, model.upper, problem.column_names),
        ("row_", rows, model.row_lower, model.row_upper, problem.row_names),
    ):
        if crossed.any():
            i = int(crossed.argmax())
            named = f" ({names[i]})" if names else ""
            return f"no value lies between {prefix}lower[{i}] = {lower[i]} and {prefix}upper[{i}] = {upper[i]}{named}"
    return None
