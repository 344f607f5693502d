"""`solve`, `Solver` and `solve_many`: from problems and settings to results."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from qnipm import arrays
from qnipm.attempt import Attempt, Warm
from qnipm.factor import cholmod
from qnipm.ipm.monitor import Monitor
from qnipm.prepare.convexity import require_convex
from qnipm.problem import Problem
from qnipm.report import report
from qnipm.result import Result, Status
from qnipm.run import OutOfTime, Run
from qnipm.search import Search
from qnipm.settings import Settings, read_settings
from qnipm.verify import crossed_bounds

if TYPE_CHECKING:
    from concurrent.futures import Executor

WARM_STEPS = 30  # Newton steps that a warm start may take before a cold one is tried, if no cold solve has shown more


def checked_settings(keywords: dict[str, Any]) -> Settings:
    settings = read_settings(keywords)
    if settings.linear_solver == "cholmod" and not cholmod.is_installed():
        raise ValueError("linear_solver='cholmod' needs scikit-sparse 0.4: install the extra qnipm[suitesparse]")
    return settings


class Solver:
    """Solves a problem again and again as its data changes, reusing the analysis, the factor and the solution."""

    def __init__(self, problem: Problem, **settings: Any) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a qnipm.Problem, not {type(problem).__name__}; qnipm.read loads a file")
        self._problem, self._settings = problem, checked_settings(settings)
        self._run = Run(threads=self._settings.threads)
        self._convex = False
        self._attempt: Attempt | None = None
        self._warm: Warm | None = None
        self._interrupted: Result | None = None

    @property
    def problem(self) -> Problem:
        """The problem with all updates so far."""
        return self._problem

    def update(self, **data: Any) -> None:
        """Replace any of c, Q, A, row_lower, row_upper, lower, upper and offset. If it raises, nothing has changed."""
        problem = self._problem._updated(data)
        if "Q" in data:
            require_convex(problem._model.Q, problem.maximize, Run(threads=self._settings.threads))
            self._convex = True
        A = problem._model.A
        if self._warm and (len(self._warm.x), len(self._warm.y)) != (A.columns, A.rows):
            self._warm = None
        self._problem = problem

    def solve(self, start: Result | None = None) -> Result:
        """Starts from `start` if it is given, and otherwise from the last optimum, if there is one."""
        problem, settings, run = self._problem, self._settings, self._run
        warm = self._warm if start is None else _warm_from(problem, start)
        run.restart(settings.time_limit)
        model, previous, self._attempt = problem._model, self._attempt, None
        monitor = Monitor(settings, run, -1.0 if problem.maximize else 1.0, model.offset)
        search = Search(model, settings, run, monitor)
        crossed = crossed_bounds(problem)
        with np.errstate(all="ignore"):
            try:
                if not self._convex:
                    require_convex(model.Q, problem.maximize, run)
                    self._convex = True
                status = Status.primal_infeasible if crossed else search.verdict(previous, warm)
            except OutOfTime:
                status = Status.time_limit
            except KeyboardInterrupt:
                self._interrupted = report(problem, Status.interrupted, search.best(), run, monitor.history)
                raise
            best = search.best()
            result = report(problem, status, best, run, monitor.history, search.certificate, crossed)
        self._attempt = search.reusable()
        if status == Status.optimal and best is not None:
            steps = warm.steps if warm else max(WARM_STEPS // 2, run.factorizations + 2)
            self._warm = Warm(best.x.copy(), best.y.copy(), steps)
        return result


def _warm_from(problem: Problem, start: Result) -> Warm | None:
    if not isinstance(start, Result):
        raise TypeError(f"start must be a qnipm.Result, not {type(start).__name__}")
    x, y = arrays.vector(start.x, "start.x", len(problem.c)), arrays.vector(start.y, "start.y", len(problem.row_lower))
    if start.status in (Status.primal_infeasible, Status.dual_infeasible, Status.numerical_error):
        return None
    return Warm(x, -y if problem.maximize else y, WARM_STEPS)


def solve(problem: Problem, *, start: Result | None = None, **settings: Any) -> Result:
    """Solve a linear or convex quadratic program, from the result for a similar one if `start` is given."""
    return Solver(problem, **settings).solve(start)


def solve_many(
    problems: Iterable[Problem], executor: Executor | None = None, **settings: Any
) -> list[Result | Exception]:
    """A result for each problem, in their order. Where a solve raises, the exception stands in its place."""
    checked_settings(settings)
    if executor is None:
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(Run(threads=settings.get("threads")).threads) as pool:
            return solve_many(problems, pool, **{**settings, "threads": 1})
    futures = []
    try:
        for problem in problems:
            futures.append(executor.submit(solve, problem, **settings))
        return [error if isinstance(error := future.exception(), Exception) else future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
