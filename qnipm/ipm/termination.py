"""When to stop. Verdicts come from a judge that sees the original problem; this decides when to ask it."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from qnipm.arrays import Vector
from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.base import Step
from qnipm.result import Status

PATIENCE = 12  # Newton steps without progress that make a stall
RAY_HINT = 1e-3  # how nearly a point must be a ray before the judge is troubled with it


class Judge(Protocol):
    def is_optimal(self, point: Vector) -> bool: ...

    def proves_infeasible(self, point: Vector) -> bool: ...

    def proves_unbounded(self, point: Vector) -> bool: ...


class Termination:
    def __init__(self, iterate: Iterate, judge: Judge, tol: float) -> None:
        self._iterate, self._judge, self._tol = iterate, judge, tol
        self.best, self.best_error = np.zeros(iterate.space.size), math.inf
        self.least_primal = math.inf
        self._marks = [math.inf] * 4
        self._idle = 0

    def check(self, step: Step | None, fresh: bool) -> Status | None:
        iterate, judge = self._iterate, self._judge
        if not math.isfinite(iterate.value + iterate.dual_value + iterate.mu):
            return Status.numerical_error
        self.least_primal = min(self.least_primal, iterate.primal)
        if iterate.error < self.best_error:
            self.best[:], self.best_error = iterate.point, iterate.error
        if iterate.error <= self._tol and judge.is_optimal(iterate.point):
            return Status.optimal
        if step is None:
            return None
        found = iterate.measures
        if iterate.primal > self._tol and found.farkas * (1 + found.x_sum / (1 + iterate.space.n)) < RAY_HINT * found.support:
            if judge.proves_infeasible(iterate.point) or judge.proves_infeasible(step.direction):
                return Status.primal_infeasible
        if iterate.dual > self._tol and found.slope < 0 and abs(found.support) + found.dual_norm < -RAY_HINT * found.slope:
            if judge.proves_unbounded(iterate.point) or judge.proves_unbounded(step.direction):
                return Status.dual_infeasible
        return Status.inaccurate if self._stalled(fresh) else None

    def _stalled(self, fresh: bool) -> bool:
        iterate = self._iterate
        self._idle += fresh
        floor = 1e-3 * max(self._tol, self.best_error if self.best_error < 1e-3 else 0)
        for i, (value, matters) in enumerate(
            ((iterate.primal, iterate.primal), (iterate.dual, iterate.dual), (iterate.absolute_gap, iterate.gap), (iterate.mu, iterate.mu * iterate.space.k / (1 + abs(iterate.value))))
        ):
            if value < 0.9 * self._marks[i] and matters > floor:
                self._marks[i], self._idle = value, 0
        return self._idle >= PATIENCE
