"""When to stop. The loop's own errors say when to ask the verifier, whose errors on the given problem decide."""

import math
from typing import NamedTuple

from qnipm._kernels import Vector
from qnipm.core.rounding import ROUNDING
from qnipm.ipm.accuracy import ENDGAME_ERROR, lacks_feasibility, primal_aim
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.suspicion import descent_defect, farkas_defect, suggests_descent, suggests_farkas_ray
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
MAX_POINT_SIZE = 1e100  # squares of larger numbers soon overflow
UNDECIDED = (Status.inaccurate, Status.numerical_error)


class Ending(NamedTuple):
    """How the loop ended."""

    status: Status
    solution: Candidate | None  # the best point, in the terms of the model
    ray: Vector | None
    error: float  # the least of the loop's own


class Termination:
    def __init__(
        self, iterate: Iterate, verifier: Verifier, tol: float, patience: float = 1.0, step_limit: float = math.inf
    ) -> None:
        """`patience` multiplies the steps that make a stall, and `step_limit` counts Newton steps."""
        self._iterate, self._progress, self._verifier, self._tol = iterate, iterate.progress, verifier, tol
        self._patience, self._step_limit = patience, step_limit
        self._solution: Candidate | None = None
        self._best, self._best_error, self._hidden_gap = iterate.point.copy(), math.inf, math.inf

    @property
    def target(self) -> float:
        """The error of its own that the loop aims for."""
        return min(self._tol, self._progress.target)

    def check(self, step: Step | None) -> Ending | None:
        """How the loop ends after this step, or None to go on."""
        iterate = self._iterate
        if not math.isfinite(iterate.value + iterate.dual_value + iterate.mu):
            return self.ending(Status.numerical_error)
        if iterate.error < self._best_error:
            self._best[:], self._best_error, self._hidden_gap = iterate.point, iterate.error, iterate.hidden_gap
        if iterate.error <= self._tol and self._is_optimal():
            return self.ending(Status.optimal)
        if step is None:
            return None
        self._verifier.is_feasibility_settled = self._verifier.is_feasibility_settled or self._meets_rows()
        is_suspect = suggests_farkas_ray(iterate)
        if ending := self._ending_on_ray(step, is_suspect):
            return ending
        if step.kind == "newton":
            self._count(step, is_suspect)
        is_stuck = self._is_stuck()
        if self._doubts_feasibility(is_stuck) and (ray := self._verifier.settle_feasibility()) is not None:
            return self.ending(Status.primal_infeasible, ray)
        if is_stuck:
            ray = self._verifier.ray(Status.primal_infeasible, step.point, is_last=not self._progress.extra_steps)
            return self.ending(Status.inaccurate if ray is None else Status.primal_infeasible, ray)
        return None

    def note_widening(self) -> None:
        """Measure progress afresh."""
        self._progress.lows = {}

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
        if status == Status.optimal:
            self._progress.restart_termination()
        return Ending(status, self._solution, ray, self._best_error)

    def _is_optimal(self) -> bool:
        """Verify the iterate. If it fails, the loop's own target falls in proportion."""
        found = self._verifier.solution(self._iterate.point)
        if found and (error := max(found.errors.worst, found.errors.if_fixed)) > self._tol:
            self._progress.target = min(self.target, max(self._iterate.error * self._tol / error, 1e-100))
        is_done = self._accepts(found, can_go_on=True)
        self._solution = found if is_done else better(self._solution, found)
        return is_done

    def _ending_on_ray(self, step: Step, is_suspect: bool) -> Ending | None:
        """The verdict, if there is a suspicion and the point or the direction proves it."""
        iterate = self._iterate
        # A primal residual that passes but will not go is what a slightly infeasible problem leaves.
        for status, is_suspected in (
            (Status.primal_infeasible, self._progress.extra_steps > 0 or is_suspect),
            (Status.dual_infeasible, iterate.dual > self._tol and suggests_descent(iterate)),
        ):
            if is_suspected:
                for vector in (step.point, step.direction):
                    if (ray := self._verifier.ray(status, vector)) is not None:
                        return self.ending(status, ray)
        return None

    def _count(self, step: Step, is_suspect: bool) -> None:
        """Count a Newton step: as idle, as one after a point that passes, and as a sign of infeasibility."""
        iterate, progress = self._iterate, self._progress
        progress.steps += 1
        progress.idle_steps = 0 if self._found_new_low() else progress.idle_steps + 1
        is_ray_growing = iterate.dual <= self._tol < (iterate.dual_value - iterate.value) / iterate.size
        if self._accepts(self._solution, can_go_on=False) and not (progress.extra_steps and is_ray_growing):
            progress.extra_steps += 1
        is_blocked = iterate.dual_value > iterate.value + iterate.size and step.primal < SHORT_STEP
        progress.doubts += is_blocked or is_suspect

    def _found_new_low(self) -> bool:
        """Of the error, one of its parts or a ray's defect. Near the end, a part far under the error does not count."""
        iterate, lows, found = self._iterate, self._progress.lows, False
        negligible = max(1e-3 * self.target, 0.1 * iterate.error if iterate.error < 1e-2 else 0)
        of_gap = negligible * iterate.gap_size
        for name, value, least in (
            ("error", iterate.error, negligible),
            ("primal", iterate.primal, negligible),
            ("dual", iterate.dual, negligible),
            ("gap", iterate.absolute_gap, of_gap),
            ("products", iterate.complementarity, of_gap),
            ("verified", self._solution.errors.worst if self._solution else math.inf, self._tol),
            ("ray", min(farkas_defect(iterate), descent_defect(iterate)), 0),
        ):
            if least < value < math.inf and value < PROGRESS_SHARE * lows.get(name, math.inf):
                lows[name], found = value, True
        return found

    def _is_stuck(self) -> bool:
        """Whether more steps are of no use. A retry would repeat all so far, so a long solve is given longer."""
        found, progress = self._iterate.measures, self._progress
        if found.x_sum + found.y_sum > MAX_POINT_SIZE or progress.extra_steps > EXTRA_STEPS:
            return True
        if not progress.idle_steps:
            return progress.steps >= self._step_limit
        patience = max(self._patience, (progress.steps - progress.idle_steps) / (2 * STALL_STEPS))
        allowed = patience * (END_STALL_STEPS if self._best_error < ENDGAME_ERROR else STALL_STEPS)
        return progress.idle_steps >= allowed or progress.steps >= self._step_limit

    def _meets_rows(self) -> bool:
        """Whether the point is feasible, and not just so far out that rounding hides a violation."""
        iterate = self._iterate
        rounding = ROUNDING * iterate.measures.x_sum / (iterate.space.whole_n or 1)
        return rounding < self._tol and not lacks_feasibility(iterate, self._tol)

    def _doubts_feasibility(self, is_stuck: bool) -> bool:
        """Whether the elastic LP should decide. It does so once, and not if a point has met the rows."""
        has_failed = is_stuck and not self._progress.extra_steps
        is_due = (has_failed or self._progress.doubts >= MAX_DOUBTS) and not self._verifier.is_feasibility_settled
        return is_due and lacks_feasibility(self._iterate, self._tol)
