"""One pass of the pipeline: prepare, choose the parts, iterate, undo and check."""

from __future__ import annotations

from dataclasses import dataclass

from qnipm._kernels import Vector
from qnipm._kernels.sparse import Sparse
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.judge import AnyOptimum, Candidate, ModelJudge
from qnipm.ipm.loop import Parts, follow_path
from qnipm.ipm.monitor import Monitor
from qnipm.ipm.start import mehrotra_start
from qnipm.ipm.termination import Termination
from qnipm.ipm.warm import step_on_old_factor, warm_start
from qnipm.jacobian.newton import Newton
from qnipm.kkt.base import KKTSolver
from qnipm.kkt.choice import choose_kkt
from qnipm.operators import Matrix
from qnipm.parts import choose_objective, choose_parts
from qnipm.prepare.chain import Prepared
from qnipm.problem import Model
from qnipm.result import Status
from qnipm.run import OutOfTime, Run
from qnipm.settings import Settings

POLISHED = 1e-13  # the error at which polishing stops
POLISH_TRIES = 4


@dataclass(slots=True, eq=False, repr=False)
class Warm:
    """A solution to start from, and the Newton steps after which a cold start is the better bet."""

    x: Vector
    y: Vector
    steps: int


def _same_pattern(a: Matrix, b: Matrix) -> bool:
    return a is b or (isinstance(a, Sparse) and isinstance(b, Sparse) and a.same_pattern(b))


class Attempt:
    def __init__(
        self, model: Model, settings: Settings, run: Run, safety: float = 1.0, previous: Attempt | None = None
    ) -> None:
        """`safety` multiplies all regularization. What still fits of `previous` is taken over from it."""
        self._settings, self._run, self._safety = settings, run, safety
        self.prepared: Prepared = Prepared(model, settings.presolve, previous.prepared if previous else None)
        prepared = self.prepared
        self.judge = ModelJudge(prepared, settings.tol)
        self.iterate = Iterate(prepared.form, choose_objective(prepared.form), prepared.constant)
        self.termination = Termination(self.iterate, self.judge, settings.tol)
        self.kkt: KKTSolver | None = None
        self._newton: Newton | None = None
        if previous is not None:
            self._inherit(previous)

    def _inherit(self, previous: Attempt) -> None:
        new, old = self.prepared.form, previous.prepared.form
        kkt, newton, previous.kkt, previous._newton = previous.kkt, previous._newton, None, None
        if kkt is None or not (_same_pattern(new.A, old.A) and _same_pattern(new.Q, old.Q)):
            return
        self.kkt = kkt
        if new.A is not old.A or new.Q is not old.Q:
            kkt.load(new.A, new.Q)
        elif (
            new.space.lower_count == old.space.lower_count and new.space.owners.tobytes() == old.space.owners.tobytes()
        ):
            self._newton = newton
            if newton is not None:
                self.iterate.reach, self.iterate.dual_reach = previous.iterate.reach, previous.iterate.dual_reach

    def solve(self, monitor: Monitor, warm: Warm | None = None) -> Status:
        settings, iterate, form, reduced = self._settings, self.iterate, self.prepared.form, self.prepared.reduced
        old, self._newton = self._newton, None
        try:
            kkt = self.kkt = self.kkt or choose_kkt(form.A, form.Q, settings, self._run, self._safety, team=form.team)
            if settings.verbose:
                monitor.say(f"solving {reduced.A.rows:,} rows and {reduced.A.columns:,} columns by {kkt.description}")
            step = None
            if warm is not None and old is not None and not monitor.limit_reached():
                step = step_on_old_factor(iterate, old, settings.tol)
            if step:
                monitor.record(iterate, step)
                if not settings.polish and self.termination.check(None) == Status.optimal:
                    self._newton = old
                    return Status.optimal
            newton = Newton(iterate.space, kkt)
            parts = choose_parts(iterate, newton, settings, self._run, self._safety)
            self.termination.patience = parts.schedule.patience
            if warm is None:
                mehrotra_start(iterate, kkt)
            else:
                self.termination.step_limit = warm.steps
                if not step:
                    warm_start(iterate, *self.prepared.standard(warm.x, warm.y))
            status = follow_path(iterate, parts, self.termination, monitor, settings.tol)
        except OutOfTime:
            return Status.time_limit
        except FloatingPointError:
            return Status.numerical_error
        if status == Status.optimal and settings.polish:
            self._polish(parts, monitor)
        elif status == Status.optimal and settings.method != "modified-newton":
            self._newton = newton if newton.is_ready else old
        return status

    def _polish(self, parts: Parts, monitor: Monitor) -> None:
        """The judge keeps the best point that it is shown, so this cannot make the answer worse."""
        from qnipm.ipm.polish import projected

        iterate, termination = self.iterate, self.termination
        try:
            for _ in range(POLISH_TRIES):
                self.judge.is_optimal(projected(iterate, termination.last_direction, parts.kkt))
                if self.best().errors.worst <= POLISHED or iterate.error <= POLISHED:
                    return
                # The guess may be wrong, and it is clearer nearer to the optimum.
                tol = max(iterate.error / 30, POLISHED)
                termination = Termination(iterate, AnyOptimum(), tol)
                termination.step_limit = 4
                if follow_path(iterate, parts, termination, monitor, tol) != Status.optimal:
                    return
        except (OutOfTime, FloatingPointError):
            return

    def best(self) -> Candidate:
        """The best point so far. It can be had at any time, even after an exception."""
        if self.judge.solution is None or self.judge.solution.errors.worst > self._settings.tol:
            self.judge.is_optimal(self.termination.best)
        assert self.judge.solution is not None
        return self.judge.solution
