"""Proximal regularization: a pull towards the current point that keeps the KKT matrix quasi-definite.

Each variable or multiplier v gets the weight  mu / (usual^2 / usual_share + v^2 / LARGE_SHARE),  where `usual` is the
size of most. That is a small share of the weight that a barrier would give it, so it needs no units, fades with mu, and
lets a ray grow. The share is larger for what is far larger than most: a flux in a cycle that costs nothing, or the
multiplier of a row that leaves no interior, would otherwise double in every step and swamp the rest with its rounding.
"""

import math

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.ipm.residuals import inverse_squares, usual_size
from qnipm.ipm.accuracy import lacks_only_feasibility
from qnipm.ipm.iterate import Iterate
from qnipm.kkt.base import FAILED_SOLVE_RATIO, INEXACT_SOLVE_RATIO

# Measured on metabolic networks, power flow and Netlib. The pull on y leaves a primal residual, so it is the weaker.
PRIMAL_SHARE, DUAL_SHARE, LARGE_SHARE = 3e-3, 1e-5, 30.0
# This share of the start's typical slack or multiplier is added to `usual`. At 1e-3, Netlib takes 16% more iterations.
START_SHARE = 0.1
MU_PER_RESIDUAL = 1e-5  # where there are no bounds, this share of the dual residual times x stands in for mu
# After inexact solves x gets a common extra weight, and after failed ones the step is redone with it.
# Near a thin interior y keeps moving, and its rounding is multiplied by x^2 / mu. Only that weight bounds it.
BOOST_GROWTH, BOOST_DECAY, MAX_BOOST = 100.0, 3.0, 1e8  # of that weight over mu; Netlib hardly feels these
# Once only a primal residual is left and a step has not cut it tenfold, that weight is this share of the objective.
# Variables at their bounds then remove the residual. Without it, cont-201 takes three times the iterations.
LAGGING_WEIGHT_SHARE = 0.1


class Regularization:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate, self._weights = iterate, np.empty(iterate.space.n + iterate.space.m)

    def proximity(self, tol: float = 0.0) -> Vector:
        """The regularization's weights for x and y at the current point. `tol` is the loop's target."""
        iterate, space, progress, n = self._iterate, self._iterate.space, self._iterate.progress, self._iterate.space.n
        mean = iterate.measures.x_sum / (space.whole_n or 1) + START_SHARE * progress.start_slack
        mu = iterate.mu if space.whole_k else MU_PER_RESIDUAL * min(iterate.dual, 1) * iterate.measures.dual_norm * mean
        mu = max(mu, 1e-12 * iterate.gap_size / (1 + space.whole_n))
        only_primal_left = space.whole_k and lacks_only_feasibility(iterate, tol)
        is_lagging = only_primal_left and iterate.primal > progress.last_primal / 10
        progress.last_primal = iterate.primal if only_primal_left else math.inf
        extra = max(progress.boost * mu, LAGGING_WEIGHT_SHARE * iterate.size / (1 + space.whole_n) if is_lagging else 0)
        for of_y, begin, end, usual_share, start, floor in (
            (False, 0, n, PRIMAL_SHARE, progress.start_slack, extra / (mean * mean)),
            (True, n, n + space.m, DUAL_SHARE, progress.start_multiplier, 0.0),
        ):
            usual = usual_size(space, iterate.point, of_y) + START_SHARE * start
            usual *= math.sqrt(LARGE_SHARE / usual_share)
            inverse_squares(iterate.point, begin, end, LARGE_SHARE * mu, usual, floor, self._weights)
        space.drop_copies(self._weights)
        return self._weights

    def raised_for(self, error: float) -> bool:
        """Adapt to the error that the solves of this iteration left. True if they must be repeated."""
        progress = self._iterate.progress
        if error <= INEXACT_SOLVE_RATIO:
            progress.boost /= BOOST_DECAY
            return False
        before, progress.boost = progress.boost, min(max(1.0, BOOST_GROWTH * progress.boost), MAX_BOOST)
        return progress.boost > before and error > FAILED_SOLVE_RATIO
