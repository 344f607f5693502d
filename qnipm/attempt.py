"""One pass of the pipeline: prepare, choose the parts, iterate, undo and check."""

from __future__ import annotations

from qnipm.ipm.iterate import Iterate
from qnipm.ipm.judge import Candidate, ModelJudge
from qnipm.ipm.loop import follow_path
from qnipm.ipm.monitor import Monitor
from qnipm.ipm.start import mehrotra_start
from qnipm.ipm.termination import Termination
from qnipm.kkt.base import KKTSolver
from qnipm.parts import choose_kkt, choose_objective, choose_parts
from qnipm.prepare.chain import Prepared
from qnipm.problem import Model
from qnipm.result import Status
from qnipm.run import OutOfTime, Run
from qnipm.settings import Settings


class Attempt:
    def __init__(self, model: Model, settings: Settings, run: Run, safety: float = 1.0) -> None:
        """`safety` multiplies all regularization."""
        self._settings, self._run, self._safety = settings, run, safety
        self.prepared = prepared = Prepared(model, settings.presolve)
        self.judge = ModelJudge(prepared, settings.tol)
        self.iterate = Iterate(prepared.form, choose_objective(prepared.form), prepared.constant)
        self.kkt: KKTSolver | None = None
        self.termination = Termination(self.iterate, self.judge, settings.tol)

    def solve(self, monitor: Monitor) -> Status:
        settings, iterate, reduced = self._settings, self.iterate, self.prepared.reduced
        try:
            self.kkt = kkt = choose_kkt(iterate.form, settings, self._run, self._safety)
            if settings.verbose:
                monitor.say(f"solving {reduced.A.rows:,} rows and {reduced.A.columns:,} columns by {kkt.description}")
            parts = choose_parts(iterate, kkt, settings, self._run, self._safety)
            mehrotra_start(iterate, kkt)
            return follow_path(iterate, parts, self.termination, monitor, settings.tol)
        except OutOfTime:
            return Status.time_limit
        except (FloatingPointError, OverflowError, ZeroDivisionError):
            return Status.numerical_error

    def best(self) -> Candidate:
        """The best point so far. It can be had at any time, even after an exception."""
        if self.judge.solution is None or self.judge.solution.errors.worst > self._settings.tol:
            self.judge.is_optimal(self.termination.best)
        assert self.judge.solution is not None
        return self.judge.solution
