"""When to stop. The loop's own errors say when to ask the verifier, whose errors on the given problem decide."""

import math
from typing import NamedTuple

from qnipm._kernels import Vector
from qnipm.ipm.iterate import ENDGAME_ERROR, Iterate, primal_aim
from qnipm.ipm.verifier import Candidate, Verifier, better
from qnipm.ipm.widening import SHORT_STEP
from qnipm.jacobian.base import Step
from qnipm.result import Status

STALL_STEPS = 15  # Newton steps without progress that make a stall: about one whole solve
END_STALL_STEPS = 6  # the same under ENDGAME_ERROR
PROGRESS_SHARE = 0.7  # of its record, under which a measure has made progress
EXTRA_STEPS = 4  # Newton steps after a point that passes, for the primal aim or a ray: either comes fast or not at all
HIDDEN_GAP_RATIO = 100  # times `tol`, which the gap that a far origin hides may be at a stall
MAX_DOUBTS = 4  # Newton steps that suggest a Farkas ray but give none, after which the elastic LP decides
NEAR_ERROR = 0.3  # under which a warm start may take twice its steps, as starting afresh would take more
MAX_POINT_SIZE = 1e100  # squares of larger numbers soon overflow
UNDECIDED = (Status.inaccurate, Status.numerical_error)


class Ending(NamedTuple):
    """How the loop ended."""

    status: Status
    solution: Candidate | None  # the best point, in the terms of the model
    ray: Vector | None
    error: float  # the least of the loop's own
    direction: Vector | None  # of the last step


class Termination:
    def __init__(
        self, iterate: Iterate, verifier: Verifier, tol: float, patience: float = 1.0, step_limit: float = math.inf
    ) -> None:
        """`patience` multiplies the steps that make a stall, and `step_limit` counts Newton steps.

        Near the optimum, twice as many are allowed.
        """
        self._iterate, self._verifier, self._tol = iterate, verifier, tol
        self._patience, self._step_limit = patience, step_limit
        self.target = tol  # for the loop's own error; it falls when the verifier finds that error too kind
        self._direction: Vector | None = None
        self._solution: Candidate | None = None
        self._best, self._best_error, self._hidden_gap = iterate.point.copy(), math.inf, math.inf
        self._records = [math.inf] * 6
        self._steps = self._idle = self._extra_steps = self._doubts = 0

    def note_widening(self) -> None:
        """Measure progress afresh. The steps were too short to remove the residuals, which hints at infeasibility."""
        self._records, self._doubts = [math.inf] * 6, self._doubts + MAX_DOUBTS // 2

    def _accepts(self, found: Candidate | None, can_go_on: bool) -> bool:
        """Whether a point is the optimum. This is the one place where the main loop decides that.

        Its errors on the model must be within `tol`, and the gap that a far origin hides from them nearly so.
        While the loop can go on, it asks for smaller primal residuals, which expose a slight infeasibility and keep the
        point feasible if its variables are fixed later.
        """
        if found is None:
            return can_go_on
        passes = found.errors.worst <= self._tol and self._hidden_gap <= HIDDEN_GAP_RATIO * self._tol
        if passes and can_go_on and self._verifier.wants_feasibility:
            return self._iterate.primal <= primal_aim(self._tol) and found.errors.if_fixed <= self._tol
        return passes

    def ending(self, status: Status, ray: Vector | None = None) -> Ending:
        """The ending with the best point so far. One without a verdict is optimal if that point is accepted."""
        if status != Status.optimal and not self._accepts(self._solution, can_go_on=False):
            self._solution = better(self._solution, self._verifier.solution(self._best))
        if status in UNDECIDED and self._accepts(self._solution, can_go_on=False):
            status = Status.optimal
        return Ending(status, self._solution, ray, self._best_error, self._direction)

    def check(self, step: Step | None) -> Ending | None:
        """How the loop ends after this step, or None to go on."""
        iterate, self._direction = self._iterate, step.direction if step else None
        if not math.isfinite(iterate.value + iterate.dual_value + iterate.mu):
            return self.ending(Status.numerical_error)
        if iterate.error < self._best_error:
            self._best[:], self._best_error, self._hidden_gap = iterate.point, iterate.error, iterate.hidden_gap
        if iterate.error <= self._tol and self._is_optimal():
            return self.ending(Status.optimal)
        if step is None:
            return None
        # A primal residual that passes but will not go is what a slightly infeasible problem leaves.
        suspects_infeasibility = iterate.suggests_farkas_ray or self._extra_steps > 0
        for status, is_suspected in (
            (Status.primal_infeasible, suspects_infeasibility),
            (Status.dual_infeasible, iterate.dual > self._tol and iterate.suggests_descent),
        ):
            for vector in (step.point, step.direction) if is_suspected else ():
                if (ray := self._verifier.ray(status, vector)) is not None:
                    return self.ending(status, ray)
        is_ray_growing = iterate.dual <= self._tol < (iterate.dual_value - iterate.value) / iterate.size
        waits_for_ray = self._extra_steps > 0 and is_ray_growing
        if step.kind == "newton" and self._accepts(self._solution, can_go_on=False) and not waits_for_ray:
            self._extra_steps += 1
        has_run_away = iterate.measures.x_sum + iterate.measures.y_sum > MAX_POINT_SIZE
        is_over = has_run_away or self._extra_steps > EXTRA_STEPS or (step.kind == "newton" and self._has_stalled())
        is_blocked = self._doubts > 0 and iterate.dual_value > iterate.value and step.primal < SHORT_STEP
        self._doubts += step.kind == "newton" and (iterate.suggests_farkas_ray or is_blocked)
        lacks_feasibility = iterate.primal > primal_aim(self._tol) or iterate.primal_effect > self._tol * iterate.size
        has_failed = is_over and not self._extra_steps  # a point that passes is no reason for doubt
        is_in_doubt = lacks_feasibility and (has_failed or self._doubts >= MAX_DOUBTS)
        if is_in_doubt and (ray := self._verifier.settle_feasibility()) is not None:
            return self.ending(Status.primal_infeasible, ray)
        if is_over:
            ray = self._verifier.ray(Status.primal_infeasible, step.point)  # even if too short to raise suspicion
            return self.ending(Status.inaccurate if ray is None else Status.primal_infeasible, ray)
        return None

    def _is_optimal(self) -> bool:
        """Verify the iterate. If it fails, the loop's own target falls in proportion."""
        found = self._verifier.solution(self._iterate.point)
        if found and (error := max(found.errors.worst, found.errors.if_fixed)) > self._tol:
            self.target = min(self.target, max(self._iterate.error * self._tol / error, 1e-30))
        is_done = self._accepts(found, can_go_on=True)
        self._solution = found if is_done else better(self._solution, found)
        return is_done

    def _has_stalled(self) -> bool:
        """Whether too many Newton steps have brought no new low of the error, one of its parts or a ray's defect.

        Near the end, a part that is already far under the error does not count.
        """
        iterate, records = self._iterate, self._records
        self._idle, self._steps = self._idle + 1, self._steps + 1
        negligible = max(1e-3 * self.target, 0.1 * iterate.error if iterate.error < 1e-2 else 0)
        of_gap = negligible * iterate.gap_size
        counted = (
            (iterate.error, negligible), (iterate.primal, negligible), (iterate.dual, negligible),
            (iterate.absolute_gap, of_gap), (iterate.complementarity, of_gap), (iterate.ray_defect, 0),
        )  # fmt: skip
        for i, (value, least) in enumerate(counted):
            if least < value < PROGRESS_SHARE * records[i]:
                records[i], self._idle = value, 0
        # A retry would repeat all steps so far, so a long solve is given longer.
        patience = max(self._patience, (self._steps - self._idle) / (2 * STALL_STEPS))
        allowed = patience * (END_STALL_STEPS if self._best_error < ENDGAME_ERROR else STALL_STEPS)
        is_near = self._best_error < NEAR_ERROR
        return self._steps >= self._step_limit * (2 if is_near else 1) or self._idle >= allowed
