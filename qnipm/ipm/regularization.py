"""Proximal regularization: a pull towards the current point that keeps the KKT matrix quasi-definite.

Each variable and multiplier v is held with the weight mu / v^2 that a barrier term would give it,
times a small factor. The pull therefore needs no units, fades with mu, and lets a multiplier or
a ray grow without limit when the problem asks for that.

A variable that costs nothing and meets no bound, such as the flux in a cycle, would double in every step, and its
rounding would swamp the small ones. The multipliers of rows that leave no interior do the same, once those rows are met
more exactly than mu asks. So the factor grows for whatever is far larger than most.
"""

import math

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.ipm.residuals import inverse_squares, usual_size
from qnipm.ipm.iterate import Iterate

PRIMAL = 3e-3  # times the barrier's own weight, so that a step is bent by about this share
DRIFT = 30.0  # the same for what is far larger than most; measured on metabolic networks, power flow and Netlib
DUAL = 1e-5  # less, since this pull leaves a primal residual, which only the next step removes
DUAL_FLOOR = 1e-12  # for each unit of safety: under the tolerance even at a safety of 100
REACH = 0.1  # no variable counts as smaller than this share of a typical slack at the start
# When refinement leaves this many times the error allowed, all variables get a common extra pull.
FAILURE = 30.0  # which is a third of the residual that the step is to remove
FIRST_BOOST, RAISE, DECAY, MAX_BOOST = 1.0, 100.0, 3.0, 1e6  # up fast, from the barrier's own weight; down slowly
FADE = 0.03  # about as fast as mu falls
# When only a primal residual is left, the variables between their bounds are held by about this share of the weight
# that they had at the start. Unheld, they swamp those at their bounds, which must move to remove it or to show a ray.
HOLD = 0.1
WRECKS = 1e3  # from here the step would raise that residual tenfold, so it is not taken but found again
RETRIES = 2  # factorizations that one iteration may repeat


class Regularization:
    def __init__(self, iterate: Iterate, safety: float = 1.0) -> None:
        self._iterate, self._safety = iterate, safety
        self._proximity = np.empty(iterate.space.n + iterate.space.m)
        self._boost, self._fading = 0.0, 1e-5
        self._retries = self._lacking = 0

    def proximity(self, tol: float = 0.0) -> Vector:
        """The weights for x and y. `tol` is what the loop aims for."""
        iterate, out = self._iterate, self._proximity
        found, space, n = iterate.measures, iterate.space, iterate.space.n
        x_reach = found.x_sum / (space.whole_n or 1) + REACH * iterate.reach + 1e-100
        mu = max(iterate.mu, 1e-12 * iterate.size / (1 + space.whole_n))
        if not space.whole_k:  # without a barrier the pull must fade by itself, or it hides small curvature for good
            mu = self._fading * (found.dual_norm + 1e-3) * x_reach
            self._fading *= FADE if self._boost == 0 and self._fading > 1e-20 else 1
        mu *= self._safety
        usual = usual_size(space, iterate.point, False) + REACH * iterate.reach + 1e-100
        floor = self._boost * mu / (x_reach * x_reach)
        self._lacking = self._lacking + 1 if space.whole_k and iterate.lacks_only_feasibility(tol) else 0
        if self._lacking > 1:  # a plain step has had its chance
            floor = max(floor, HOLD * iterate.size / (1 + space.whole_n) / (x_reach * x_reach))
        inverse_squares(iterate.point, 0, n, DRIFT * mu, usual * math.sqrt(DRIFT / PRIMAL), floor, out)
        # Multipliers run away if the problem is infeasible by a rounding error. A second attempt holds them back.
        floor = DUAL_FLOOR * (self._safety - 1) * x_reach / iterate.dual_reach
        usual = usual_size(space, iterate.point, True) + REACH * iterate.dual_reach
        inverse_squares(iterate.point, n, n + space.m, DRIFT * mu, usual * math.sqrt(DRIFT / DUAL), floor, out)
        space.drop_copies(out)
        return out

    def raised_for(self, error: float) -> bool:
        """Adapt to the error that the solves of this iteration left. True if they must be repeated."""
        if error > FAILURE and self._boost < MAX_BOOST and self._retries < RETRIES:
            self._boost = max(FIRST_BOOST, RAISE * self._boost)
            if error > WRECKS:
                self._retries += 1
                return True
        elif error <= FAILURE and not self._retries:
            self._boost /= DECAY
        self._retries = 0
        return False
