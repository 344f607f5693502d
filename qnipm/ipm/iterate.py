"""The current point, with its residuals and their sizes."""

import math

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.ipm.residuals import measure
from qnipm._kernels.ipm.start import typical_pair
from qnipm._kernels.ipm.steps import Stepper
from qnipm.core import arrays
from qnipm.ipm.objective import Linear, Objective, Quadratic
from qnipm.jacobian.base import Step
from qnipm.kkt.base import KKTSolver
from qnipm.prepare.standard import Form

GAP_SHARE = 1e-1  # residuals this far below the gap need not fall yet
ROUNDING = 1e-13  # a relative residual that no solve can be asked to beat
FLOOR = 0.1  # units that every size has at least; with more, the judge would often be asked in vain
# A far origin inflates the objective, so the gap is also measured against sum(z) times the typical s, which no origin
# changes. Either factor can tend to zero, so these shares of the objective are added: for s'z, and for y'r.
LEAST_STAKE, LEAST_RESIDUAL_STAKE = 1e-10, 1e-4
ROUGH_LEAK, PLAIN_LEAK = 1e-3, 1e-8  # how nearly a point must be a ray for a proof to be tried; see `_look_for_rays`
OWN_SIZE = 10  # the objective counts for at most this many times its change from the origin


def primal_aim(tol: float) -> float:
    """The primal residual to aim for. It is 1e-11 by default, which nearly all feasible problems reach anyway."""
    return min(tol, max(1e5 * tol * tol, ROUNDING))


class Iterate:
    def __init__(self, form: Form, objective: Objective, constant: float = 0.0, precise: bool = False) -> None:
        """`constant` is what presolve and the origin took out of the objective.

        If `precise`, residuals are summed in long doubles, where rounding would hide the error of an ill-conditioned x.
        """
        self._long = arrays.to_scipy(form.A).astype(np.longdouble) if precise and isinstance(form.A, Sparse) else None
        self.form, self.objective, self.constant = form, objective, constant
        self.space = space = form.space
        self.point, self.residual = np.zeros(space.size), np.empty(space.size)
        self.weights = np.empty(space.n + space.m)
        self.start_slack = self.start_multiplier = 10.0
        self.stepper = Stepper(space, self.point)
        self._y, self._Ax, self._Ax_terms = self.point[space.n :], self.residual[space.n :], self.weights[space.n :]

    def begin(self) -> None:
        """Take the point as a start: its slacks and multipliers say how large x and y may become."""
        if self.space.whole_k:
            self.start_slack, self.start_multiplier = typical_pair(self.space, self.point)
        self.evaluate()

    def evaluate(self) -> None:
        form, point = self.form, self.point
        value = self.objective.evaluate(point)
        form.A.multiply(point, self._Ax, self._Ax_terms)
        form.A.multiply_transposed(self._y, self.residual, self.weights)
        if self._long is not None:
            m, n = self._long.shape
            self._Ax[:m], self.residual[:n] = self._long @ point[:n], self._long.T @ self._y[:m]
        self.space.complete((self.residual, self.weights, self.objective.gradient), (self._Ax, self._Ax_terms))
        value = self.space.sum(value)
        self.measures = found = measure(
            self.space, form, point, self.objective.gradient, self.residual, self.weights, FLOOR
        )
        self.primal, self.dual = found.primal, found.dual
        self.complementarity = found.complementarity
        self.mu = self.complementarity / (self.space.whole_k or 1)
        self.value = value + self.constant
        difference = found.slope - found.support
        self.dual_value = self.value - difference
        # What each kind of residual adds to the gap. They can cancel, and large multipliers turn
        # small residuals into a wrong objective, so each part of the gap must be small by itself.
        self.primal_effect = abs(found.primal_effect)
        self.dual_effect = abs(difference - self.complementarity + found.primal_effect)
        self.absolute_gap = max(abs(difference), self.complementarity, self.primal_effect)
        self.size = FLOOR + min(abs(self.value), OWN_SIZE * (1 + abs(value)))
        stake = found.stake if self.space.whole_k and isinstance(self.objective, Linear | Quadratic) else self.size
        self.gap_size = min(self.size, stake + LEAST_STAKE * self.size)
        self.gap = max(
            self.absolute_gap / self.size,
            self.complementarity / self.gap_size,
            self.primal_effect / (stake + LEAST_RESIDUAL_STAKE * self.size),
        )
        self.error = max(self.primal, self.dual, self.gap)
        self._look_for_rays()

    def _look_for_rays(self) -> None:
        """Set how far the point is from a ray (what must vanish along one, over what it gains), and of which kind."""
        found = self.measures
        rise, fall = found.support - max(found.slope, 0), min(found.support, 0) - found.slope
        farkas, descent = (
            leak / gain if gain > 0 else math.inf for leak, gain in ((found.farkas, rise), (found.dual_norm, fall))
        )
        self.ray_leak, mean = min(farkas, descent), 1 + found.x_sum / (1 + self.space.whole_n)
        # At a feasible point, support <= farkas * x_sum. In the homogeneous form x may grow as fast as y does.
        is_far = found.farkas * max(mean / ROUGH_LEAK, found.x_sum) < found.support
        self.suggests_farkas_ray = is_far or farkas < PLAIN_LEAK
        self.suggests_descent = abs(found.support) + found.dual_norm < -ROUGH_LEAK * found.slope or descent < PLAIN_LEAK

    def lacks_only_feasibility(self, tol: float) -> bool:
        allowed = tol * self.size
        is_dual_done = self.dual <= tol and max(self.complementarity, self.dual_effect) <= allowed
        return is_dual_done and (self.primal > primal_aim(tol) or self.primal_effect > allowed)

    def advance(self, kind: str, direction: Vector, primal: float, dual: float) -> Step:
        before = self.mu
        self.stepper.move(direction, primal, dual)
        self.evaluate()
        return Step(kind, self.point, self.residual, direction, primal, dual, self.mu / before if before > 0 else 1.0)

    def set_accuracy(self, kkt: KKTSolver, tol: float, share: float) -> None:
        """Ask for solves that are as exact as this step needs, and no more."""
        floor, harmless = (
            GAP_SHARE * min(self.absolute_gap / self.size, 1.0),
            max(self.complementarity, tol * self.size),
        )
        primal = min(max(floor, primal_aim(tol)), self.primal * harmless / (self.primal_effect + 1e-300))
        dual = min(max(floor, tol), self.dual * harmless / (self.dual_effect + 1e-300))
        primal, dual = max(self.primal, primal, ROUNDING), max(self.dual, dual, ROUNDING)
        kkt.require(self.weights, share * dual, share * primal)
