"""When to stop. Verdicts come from a judge that sees the original problem; this decides when to ask it."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from qnipm._kernels import Vector
from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.base import Step
from qnipm.result import Status

PATIENCE = 20  # Newton steps without progress that make a stall
END_PATIENCE = 8  # the same, once the error is under END_GAME
END_GAME = 1e-5
RAY_HINT = 1e-3  # how nearly a point must be a ray before the judge is troubled with it
RUNAWAY = 1e100


class Judge(Protocol):
    def is_optimal(self, point: Vector) -> bool: ...

    def proves_infeasible(self, point: Vector) -> bool: ...

    def proves_unbounded(self, point: Vector) -> bool: ...


class Termination:
    def __init__(self, iterate: Iterate, judge: Judge, tol: float) -> None:
        self._iterate, self._judge, self._tol = iterate, judge, tol
        self.patience, self.step_limit = 1.0, math.inf  # a factor on the waiting for progress; Newton steps allowed
        self.last_direction: Vector | None = None
        self.best, self.best_error = np.zeros(iterate.space.size), math.inf
        self._records = [math.inf] * 4
        self._idle = self._steps = 0

    def check(self, step: Step | None) -> Status | None:
        iterate, judge, tol = self._iterate, self._judge, self._tol
        if not math.isfinite(iterate.value + iterate.dual_value + iterate.mu):
            return Status.numerical_error
        self.last_direction = step.direction if step else None
        if iterate.error < self.best_error:
            self.best[:], self.best_error = iterate.point, iterate.error
        if iterate.error <= tol and judge.is_optimal(iterate.point):
            return Status.optimal
        if step is None:
            return None
        found = iterate.measures
        # At a feasible point the support is at most farkas * x_sum, however many variables there are.
        typical = 1 + found.x_sum / (1 + iterate.space.whole_n)
        farkas = found.farkas * max(typical / RAY_HINT, found.x_sum) < found.support
        if farkas and (judge.proves_infeasible(iterate.point) or judge.proves_infeasible(step.direction)):
            return Status.primal_infeasible
        descent = iterate.dual > tol and abs(found.support) + found.dual_norm < -RAY_HINT * found.slope
        if descent and (judge.proves_unbounded(iterate.point) or judge.proves_unbounded(step.direction)):
            return Status.dual_infeasible
        if found.x_sum + found.y_sum > RUNAWAY or (step.kind == "newton" and self._stalled()):
            return Status.inaccurate
        return None

    def _stalled(self) -> bool:
        """Progress is a new low of a residual, the gap or the complementarity, while that still matters."""
        iterate, records = self._iterate, self._records
        self._idle += 1
        self._steps += 1
        if self._steps < END_PATIENCE:  # no stall can be declared yet, and most solves end before one could
            self._idle = 0
            return self._steps >= self.step_limit
        negligible = 1e-3 * max(self._tol, self.best_error if self.best_error < 1e-3 else 0)
        scale = 1 + abs(iterate.value)
        for i, value in enumerate((iterate.primal, iterate.dual, iterate.absolute_gap, iterate.complementarity)):
            if negligible * (scale if i > 1 else 1) < value < 0.9 * records[i]:
                records[i], self._idle = value, 0
        return self._steps >= self.step_limit or self._idle >= self.patience * (
            END_PATIENCE if self.best_error < END_GAME else PATIENCE
        )

    def forget_progress(self) -> None:
        self._records = [math.inf] * 4
