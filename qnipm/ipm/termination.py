"""When to stop. Verdicts come from a judge that sees the original problem; this decides when to ask it."""

import math
from typing import NamedTuple

from qnipm._kernels import Vector
from qnipm.ipm.iterate import Iterate, feasible
from qnipm.ipm.judge import Candidate, Judge, better
from qnipm.jacobian.base import Step
from qnipm.result import Status

PATIENCE = 15  # Newton steps without progress that make a stall: about one whole solve
END_PATIENCE = 6  # the same under END_GAME, where a sound solve gains digits in each step
END_GAME = 1e-5  # an error from which the active set is usually plain
RAY_HINT = 1e-3  # how nearly a point must be a ray before the judge is troubled with it
FORGET = 0.8  # so that a hint which grows no stronger is still tried in every fifth step
REFUTES = 10  # times its error, by which the objective must beat that of the best point so far
ENCORES = 4  # Newton steps after a point that will do, for a better one or for a ray; either comes fast or not at all
RUNAWAY = 1e100  # squares of larger numbers soon overflow


class Ending(NamedTuple):
    """How the loop ended."""

    status: Status
    point: Vector  # the best, by the loop's own measure
    error: float  # of that point
    direction: Vector | None  # of the last step
    solution: Candidate | None  # the best that the judge has seen
    ray: Vector | None


class Termination:
    def __init__(
        self, iterate: Iterate, judge: Judge, tol: float, patience: float = 1.0, step_limit: float = math.inf
    ) -> None:
        """`patience` multiplies the waiting for progress, and `step_limit` counts Newton steps."""
        self._iterate, self._judge, self._tol = iterate, judge, tol
        self._patience, self._step_limit = patience, step_limit
        self.target = tol  # for the loop's own measure; it falls when the judge finds that measure too kind
        self._direction: Vector | None = None
        self._solution: Candidate | None = None
        self._best, self._best_error, self._best_value = iterate.point.copy(), math.inf, math.inf
        self._records = [math.inf] * 4
        self._refuted = 0.0  # how far away a point must show the solutions to be, for the judge to be asked again
        self._idle = self._steps = self._encores = 0

    def ending(self, status: Status, ray: Vector | None = None) -> Ending:
        return Ending(status, self._best, self._best_error, self._direction, self._solution, ray)

    def check(self, step: Step | None) -> Ending | None:
        iterate = self._iterate
        if not math.isfinite(iterate.value + iterate.dual_value + iterate.mu):
            return self.ending(Status.numerical_error)
        self._direction = step.direction if step else None
        # A small dual residual can hide an optimum far away. A feasible point that does much better shows that it did.
        margin = REFUTES * self._best_error * iterate.size
        refutes = iterate.primal <= self._best_error and iterate.value < self._best_value - margin
        if refutes:
            self.forget_progress()
        if refutes or iterate.error < self._best_error:
            self._best[:], self._best_error, self._best_value = iterate.point, iterate.error, iterate.value
        if iterate.error <= self._tol and (ending := self._ask_judge()):
            return ending
        if step is None:
            return None
        found, will_do = iterate.measures, self._solution is not None and self._solution.errors.lenient <= self._tol
        # At a feasible point the support is at most farkas * x_sum, however many variables there are.
        typical = 1 + found.x_sum / (1 + iterate.space.whole_n)
        farkas = found.farkas * max(typical / RAY_HINT, found.x_sum, self._refuted) < found.support
        self._refuted = 2 * found.support / (found.farkas + 1e-300) if farkas else FORGET * self._refuted
        farkas |= will_do and self._encores > 0
        if farkas and (ending := self._proof(Status.primal_infeasible, step)):
            return ending
        descent = iterate.dual > self._tol and abs(found.support) + found.dual_norm < -RAY_HINT * found.slope
        if descent and (ending := self._proof(Status.dual_infeasible, step)):
            return ending
        # A dual objective that runs away above the primal one is a ray in the making, and is waited for.
        ahead = iterate.dual_value - iterate.value > self._tol * iterate.size
        emerging = self._encores and ahead and iterate.dual <= self._tol
        self._encores += will_do and step.kind == "newton" and not emerging
        if (
            found.x_sum + found.y_sum > RUNAWAY
            or self._encores > ENCORES
            or (step.kind == "newton" and self._stalled())
        ):
            return self.ending(Status.inaccurate)
        return None

    def _ask_judge(self) -> Ending | None:
        iterate = self._iterate
        status, solution, ray = self._judge.optimum(iterate.point)
        self._solution = solution if status else better(self._solution, solution)
        if solution is None:
            return self.ending(status, ray) if status else None
        # A residual that is small but will not go is what a slightly infeasible problem leaves.
        if status and iterate.primal <= feasible(self._tol):
            return self.ending(status)
        if not status:
            self.target = min(self.target, max(iterate.error * self._tol / solution.errors.strict, 1e-16))
        return None

    def _proof(self, status: Status, step: Step) -> Ending | None:
        for vector in (step.point, step.direction):
            if (ray := self._judge.ray(status, vector)) is not None:
                return self.ending(status, ray)
        return None

    def _stalled(self) -> bool:
        """Progress is a new low of a residual, the gap or the complementarity, while that still matters."""
        iterate, records = self._iterate, self._records
        self._idle += 1
        self._steps += 1
        if self._steps < END_PATIENCE:  # no stall can be declared yet, and most solves end before one could
            self._idle = 0
            return self._steps >= self._step_limit
        negligible = max(1e-3 * self.target, 0.1 * self._best_error if self._best_error < 1e-2 else 0)
        scale = iterate.size
        for i, value in enumerate((iterate.primal, iterate.dual, iterate.absolute_gap, iterate.complementarity)):
            if negligible * (scale if i > 1 else 1) < value < 0.7 * records[i]:
                records[i], self._idle = value, 0
        return self._steps >= self._step_limit or self._idle >= self._patience * (
            END_PATIENCE if self._best_error < END_GAME else PATIENCE
        )

    def forget_progress(self) -> None:
        self._records = [math.inf] * 4
