"""When to stop. The loop's own errors say when to ask the verifier, whose errors on the given problem decide."""

import math
from typing import NamedTuple

from qnipm._kernels import Vector
from qnipm.ipm.iterate import ENDGAME_ERROR, Iterate, primal_aim
from qnipm.ipm.verifier import Candidate, Verifier, better
from qnipm.jacobian.base import Step
from qnipm.result import Status

STALL_STEPS = 15  # Newton steps without progress that make a stall: about one whole solve
END_STALL_STEPS = 6  # the same under ENDGAME_ERROR
PROGRESS_SHARE = 0.7  # of its record, under which a measure has made progress
# Newton steps after a point that passes, for the primal aim or a ray; either comes fast or not at all.
EXTRA_STEPS_AFTER_ACCEPTABLE = 4
MAX_POINT_SIZE = 1e100  # squares of larger numbers soon overflow


class Ending(NamedTuple):
    """How the loop ended."""

    status: Status
    point: Vector  # the best, by the loop's own error
    error: float  # of that point
    direction: Vector | None  # of the last step
    solution: Candidate | None  # the best that the verifier has seen
    ray: Vector | None


class Termination:
    def __init__(
        self, iterate: Iterate, verifier: Verifier, tol: float, patience: float = 1.0, step_limit: float = math.inf
    ) -> None:
        """`patience` multiplies the steps that make a stall, and `step_limit` counts Newton steps."""
        self._iterate, self._verifier, self._tol = iterate, verifier, tol
        self._patience, self._step_limit = patience, step_limit
        self.target = tol  # for the loop's own error; it falls when the verifier finds that error too kind
        self._direction: Vector | None = None
        self._solution: Candidate | None = None
        self._best, self._best_error = iterate.point.copy(), math.inf
        self.forget_progress()
        self._steps = self._idle = self._extra = 0

    def forget_progress(self) -> None:
        self._records = [math.inf] * 6

    def ending(self, status: Status, ray: Vector | None = None) -> Ending:
        return Ending(status, self._best, self._best_error, self._direction, self._solution, ray)

    def check(self, step: Step | None) -> Ending | None:
        """How the loop ends after this step, or None to go on."""
        iterate, self._direction = self._iterate, step.direction if step else None
        if not math.isfinite(iterate.value + iterate.dual_value + iterate.mu):
            return self.ending(Status.numerical_error)
        if iterate.error < self._best_error:
            self._best[:], self._best_error = iterate.point, iterate.error
        if iterate.error <= self._tol and self._is_optimal():
            return self.ending(Status.optimal)
        if step is None:
            return None
        # A primal residual that passes but will not go is what a slightly infeasible problem leaves.
        passed = self._solution is not None and self._solution.errors.worst <= self._tol
        suspected = (
            iterate.suggests_farkas_ray or self._extra > 0,
            iterate.dual > self._tol and iterate.suggests_descent,
        )
        for status, is_suspected in zip((Status.primal_infeasible, Status.dual_infeasible), suspected, strict=True):
            for vector in (step.point, step.direction) if is_suspected else ():
                if (ray := self._verifier.ray(status, vector)) is not None:
                    return self.ending(status, ray)
        is_ray_growing = iterate.dual <= self._tol < (iterate.dual_value - iterate.value) / iterate.size
        self._extra += passed and step.kind == "newton" and not (self._extra and is_ray_growing)
        has_run_away = iterate.measures.x_sum + iterate.measures.y_sum > MAX_POINT_SIZE
        if (
            has_run_away
            or self._extra > EXTRA_STEPS_AFTER_ACCEPTABLE
            or (step.kind == "newton" and self._has_stalled())
        ):
            ray = self._verifier.ray(Status.primal_infeasible, step.point)  # even if too short to raise suspicion
            return self.ending(Status.inaccurate if ray is None else Status.primal_infeasible, ray)
        return None

    def _is_optimal(self) -> bool:
        """Whether the verifier accepts the point. If not, the loop's own target falls in proportion."""
        iterate, found = self._iterate, self._verifier.solution(self._iterate.point)
        if found is None:
            return True
        if found.errors.worst > self._tol:
            self.target = min(self.target, max(iterate.error * self._tol / found.errors.worst, 1e-30))
        is_done = found.errors.worst <= self._tol and iterate.primal <= primal_aim(self._tol)
        self._solution = found if is_done else better(self._solution, found)
        return is_done

    def _has_stalled(self) -> bool:
        """Whether too many Newton steps have brought no new low of the error, one of its parts or a ray's defect.

        Near the end, a part that is already far under the error does not count.
        """
        iterate, records = self._iterate, self._records
        self._idle, self._steps = self._idle + 1, self._steps + 1
        negligible = max(1e-3 * self.target, 0.1 * iterate.error if iterate.error < 1e-2 else 0)
        counted = (
            *((part, negligible) for part in (iterate.error, iterate.primal, iterate.dual)),
            *((part, negligible * iterate.gap_size) for part in (iterate.absolute_gap, iterate.complementarity)),
            (iterate.ray_defect, 0),
        )
        for i, (value, least) in enumerate(counted):
            if least < value < PROGRESS_SHARE * records[i]:
                records[i], self._idle = value, 0
        # A retry would repeat all steps so far, so a long solve is given longer.
        patience = max(self._patience, (self._steps - self._idle) / (2 * STALL_STEPS))
        allowed = patience * (END_STALL_STEPS if self._best_error < ENDGAME_ERROR else STALL_STEPS)
        return self._steps >= self._step_limit or self._idle >= allowed
