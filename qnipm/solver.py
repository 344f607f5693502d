"""`solve`: from a problem and settings to a result."""

from __future__ import annotations

from typing import Any

import numpy as np

from qnipm.attempt import Attempt
from qnipm.factor import cholmod
from qnipm.ipm.monitor import Monitor
from qnipm.prepare.convexity import require_convex
from qnipm.problem import Problem
from qnipm.report import report
from qnipm.result import Result, Status
from qnipm.run import OutOfTime, Run
from qnipm.search import Search
from qnipm.settings import read_settings
from qnipm.verify import crossed_bounds


class Solver:
    def __init__(self, problem: Problem, **settings: Any) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a qnipm.Problem, not {type(problem).__name__}; qnipm.read loads a file")
        self._problem, self._settings = problem, read_settings(settings)
        if self._settings.linear_solver == "cholmod" and not cholmod.is_installed():
            raise ValueError("linear_solver='cholmod' needs scikit-sparse 0.4: install the extra qnipm[suitesparse]")
        self._run = Run(threads=self._settings.threads)
        self._interrupted: Result | None = None

    def solve(self) -> Result:
        problem, settings, run = self._problem, self._settings, self._run
        run.restart(settings.time_limit)
        model = problem._model
        monitor = Monitor(settings, run, -1.0 if problem.maximize else 1.0, model.offset)
        search = Search(model, settings, run, monitor)
        crossed = crossed_bounds(problem)
        with np.errstate(all="ignore"):
            try:
                require_convex(model.Q, problem.maximize, run)
                status = Status.primal_infeasible if crossed else search.verdict(Attempt(model, settings, run))
            except OutOfTime:
                status = Status.time_limit
            except KeyboardInterrupt:
                self._interrupted = report(problem, Status.interrupted, search.best(), run, monitor.history)
                raise
            result = report(problem, status, search.best(), run, monitor.history, search.certificate, crossed)
        return result


def solve(problem: Problem, **settings: Any) -> Result:
    """Solve a linear or convex quadratic program. The settings are keyword arguments."""
    return Solver(problem, **settings).solve()
