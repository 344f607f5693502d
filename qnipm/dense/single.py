"""Solving one dense problem by the compiled loop, which needs no sparse matrix, presolve or ordering."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from time import perf_counter

from qnipm._kernels import Vector
from qnipm._kernels.dense.members import Members
from qnipm.core.run import OutOfTime, Run
from qnipm.factor.threads import blas_threads, serial_blas
from qnipm.problem import Problem
from qnipm.result import Result, Status, error_figures
from qnipm.settings import Settings

# Work is counted as n^2 (n + m), which is about the flops of one step.
THREADED_BLAS_WORK = 150_000  # from which BLAS would start threads of its own, which cost more than they give
PARALLEL_WORK = 2e8  # from which those threads pay: by a fifth at 1,000 variables, on two cores
POLLED_WORK = 1e7  # from which the clock and Ctrl-C are looked at in each step


def takes_settings(settings: Settings) -> bool:
    """Whether the compiled loop does all that they ask. It has one method, no log, and no finishing stage."""
    is_plain = settings.linear_solver == settings.system == "auto" and settings.method in ("auto", "newton")
    asks_more = settings.polish or settings.vertex or settings.verbose or settings.callback or settings.time_limit == 0
    return is_plain and not asks_more and settings.max_iterations is None and settings.correctors is None


def blas_limit(n: int, m: int) -> AbstractContextManager[None]:
    return serial_blas() if n * n * (n + m) > THREADED_BLAS_WORK else nullcontext()


def solve_dense(problem: Problem, settings: Settings) -> Result | None:
    """The optimum, or None if the problem is for the main solver."""
    if (data := problem.dense) is None or not takes_settings(settings):
        return None
    started, (m, n), maximize = perf_counter(), data.A.shape, problem.maximize
    run = Run(settings.time_limit, threads=settings.threads) if n * n * (n + m) > POLLED_WORK else None
    is_parallel = run is not None and n * n * (n + m) > PARALLEL_WORK and blas_threads() <= run.threads
    members = Members((data.negated() if maximize else data).arrays, 1, n, m)
    try:
        with nullcontext() if is_parallel else blas_limit(n, m):
            found = members.solve_one(settings.tol, None if run is None else run.poll)
    except OutOfTime:
        return None
    if found is None:
        return None
    x, y, z, figures, records = found
    result = optimal_result(
        x, 0.0 - y if maximize else y, 0.0 - z if maximize else z, figures, perf_counter() - started
    )
    result.objective = (-result.objective if maximize else result.objective) + data.offset
    result.row_names, result.column_names = problem.row_names, problem.column_names
    result.defer_history(records, -1.0 if maximize else 1.0, data.offset)
    return result


def optimal_result(x: Vector, y: Vector, z: Vector, figures: Sequence[float], seconds: float) -> Result:
    """The `Result` for the compiled loop's figures. It counts two solves for each step, and none for refinement."""
    _, objective, primal, dual, gap, steps, factorizations = figures
    message, counts = f"solved: {error_figures(primal, dual, gap)}", (int(steps), int(factorizations), 2 * int(steps))
    return Result(Status.optimal, message, x, y, z, objective, primal, dual, gap, *counts, seconds, [], None)
