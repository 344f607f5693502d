"""The search for a verdict: one attempt, and what is tried when it gives none."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from qnipm import auxiliary
from qnipm._kernels import Vector
from qnipm.attempt import Attempt, Warm
from qnipm.ipm.judge import Candidate
from qnipm.ipm.monitor import Monitor
from qnipm.ipm.termination import Termination
from qnipm.problem import Model
from qnipm.result import Status
from qnipm.run import Run
from qnipm.settings import Settings

UNDECIDED = (Status.inaccurate, Status.numerical_error)
NEARLY_SOLVED = 1e-5  # after a stall this close to an optimum, rays are looked for last
ROUGH = 1e-1
SAFETY = 100.0
AUXILIARY_TOLERANCE = 1e-9


class Search:
    def __init__(self, model: Model, settings: Settings, run: Run, monitor: Monitor) -> None:
        self._model, self._settings, self._run, self._monitor = model, settings, run, monitor
        self.attempt: Attempt | None = None  # the latest on the model itself
        self.certificate: Vector | None = None
        self._first: Attempt | None = None
        self._best: Candidate | None = None

    def best(self) -> Candidate | None:
        if self.attempt is not None:
            found = self.attempt.best()
            if self._best is None or found.errors.worst < self._best.errors.worst:
                self._best = found
        return self._best

    def reusable(self) -> Attempt | None:
        return self._first

    def verdict(self, previous: Attempt | None = None, warm: Warm | None = None) -> Status:
        """`previous` is an attempt on a similar model, with the same settings."""
        first = self._first = Attempt(self._model, self._settings, self._run, previous=previous)
        status = self._try(first, warm)
        if status in UNDECIDED and warm is not None:
            self._monitor.say("the warm start is slow; starting cold")
            first = self._first = Attempt(self._model, self._settings, self._run, previous=first)
            status = self._try(first)
        # Each remedy would be as slow and as inexact as an iterative solver that has stalled.
        if status in UNDECIDED and not (first.kkt and first.kkt.iterative and first.termination.best_error < ROUGH):
            remedies: list[Callable[[], Status]] = [self._more_regularization, self._other_system]
            remedies.insert(len(remedies) if first.termination.best_error < NEARLY_SOLVED else 0, self._rays)
            for remedy in remedies:
                if (status := remedy()) not in UNDECIDED:
                    break
        elif status == Status.dual_infeasible and self._is_infeasible():
            return Status.primal_infeasible
        if status in UNDECIDED:
            best = self.best()
            return Status.inaccurate if best and best.errors.worst < ROUGH else Status.numerical_error
        return status

    def _is_infeasible(self) -> bool:
        """A direction of descent means "unbounded" only if there is a feasible point to start from."""
        return self._auxiliary(auxiliary.least_violation, Status.primal_infeasible) == Status.primal_infeasible

    def _try(self, attempt: Attempt, warm: Warm | None = None) -> Status:
        self.best()
        self.attempt = attempt
        status = attempt.solve(self._monitor, warm)
        self.certificate = attempt.judge.certificate
        # The reduced problem can measure a residual more strictly than the original does.
        tol = self._settings.tol
        if status in UNDECIDED and attempt.termination.best_error <= 100 * tol and attempt.best().errors.worst <= tol:
            return Status.optimal
        return status

    def _retry(self, reason: str, settings: Settings, safety: float) -> Status:
        self._monitor.say(f"no verdict yet; trying {reason}")
        if self.attempt is not None:
            self.attempt.kkt = None  # frees its factor
        return self._try(Attempt(self._model, settings, self._run, safety))

    def _more_regularization(self) -> Status:
        return self._retry("more regularization", self._careful(), SAFETY)

    def _other_system(self) -> Status:
        system = "augmented" if self._settings.system == "auto" else self._settings.system
        return self._retry("the problem as given", replace(self._careful(), system=system, presolve=False), 2.0)

    def _careful(self) -> Settings:
        return replace(self._settings, method="newton", correctors=2, polish=False)

    def _rays(self) -> Status:
        status = self._auxiliary(auxiliary.least_violation, Status.primal_infeasible)
        return self._auxiliary(auxiliary.steepest_ray, Status.dual_infeasible) if status in UNDECIDED else status

    def _auxiliary(self, build: Callable[[Model], tuple[Model, auxiliary.Reader]], verdict: Status) -> Status:
        if not self._model.has_entries:
            return Status.inaccurate
        self._monitor.say(f"solving an auxiliary problem, to see whether this one is {verdict.replace('_', ' ')}")
        model, read = build(self._model)
        attempt = Attempt(model, replace(self._careful(), tol=AUXILIARY_TOLERANCE), self._run)
        judge = auxiliary.RayJudge(attempt.prepared, read)
        attempt.termination = Termination(attempt.iterate, judge, 1e-6)
        status = attempt.solve(self._monitor)
        if judge.certificate is not None:
            self.certificate = judge.certificate
            return verdict
        return Status.inaccurate if status == Status.optimal else status
