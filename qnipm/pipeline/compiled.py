"""The first trial of a small dense problem: the compiled loop, which needs no presolve, scaling or ordering."""

from qnipm._kernels.dense.single import solve_model
from qnipm.core.measures import Errors
from qnipm.core.run import Run
from qnipm.factor.threads import blas_for
from qnipm.ipm.verifier import Candidate
from qnipm.pipeline.strategies import examine_drift
from qnipm.pipeline.values import Outcome, Task
from qnipm.result import Status
from qnipm.settings import Settings

MIN_COLUMNS = 5  # with fewer, presolve often finds the exact solution
MIN_DENSITY = 0.25  # of A and Q together, from which dense products beat sparse ones
MAX_COLUMNS = 600  # beyond which the main loop is the faster
MAX_STEP_FLOPS = 1e10  # since a step cannot be interrupted


def can_compile(settings: Settings, n: int, m: int, max_columns: int = MAX_COLUMNS) -> bool:
    """Whether the compiled loop serves this shape, and does all that the settings ask. It has only Newton's method."""
    is_plain = settings.linear_solver == settings.system == "auto" and settings.method in ("auto", "newton")
    is_small = n <= max_columns and n * n * (n + m) <= MAX_STEP_FLOPS
    return is_plain and is_small and not (settings.polish or settings.vertex) and settings.correctors is None


def is_dense(n: int, m: int, hessian_entries: int, entries: int) -> bool:
    """Whether dense algebra pays. With a diagonal Q and few rows, the main loop's normal equations are far smaller."""
    if hessian_entries <= n:
        return m > 0 and entries >= MIN_DENSITY * m * n and n <= 2 * m + 30
    return hessian_entries + entries >= MIN_DENSITY * n * (n + m)


def try_compiled(task: Task) -> Outcome | None:
    """An optimum that needs no excuse for rounding; None if the problem is for the main loop.

    The log and the callback get the steps afterwards, and only if they led to an optimum.
    """
    model, settings, run, monitor, start = task[:5]
    n, m = len(model.c), len(model.row_lower)
    if n < MIN_COLUMNS or task.smooth or task.kkt or not (can_compile(settings, n, m) and model.has_entries):
        return None
    if not is_dense(n, m, model.Q.nnz, model.A.nnz) or monitor.limit_reached():
        return None
    with blas_for(n, m, run):
        is_optimal, x, y, z, errors, records = solve_model(model, settings.tol, start, run, monitor.limit)
    found = Outcome(Status.optimal, Candidate(x, y, z, Errors(*errors)))
    if not is_optimal or (start and (found := examine_drift(task, found)).status != Status.optimal):
        return try_compiled(task._replace(start=None)) if start else None
    if (steps := monitor.replay(records)) == len(records):
        return found
    with blas_for(n, m, run):  # the callback has stopped it, so go to that step again
        _, x, y, z, errors, _ = solve_model(model, settings.tol, start, Run(), steps)
    return Outcome(Status.interrupted, Candidate(x, y, z, Errors(*errors)))
