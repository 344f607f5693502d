"""Enlarging the slacks and multipliers when the starting point turns out to have been too small.

If the solution lies far beyond the start, mu falls faster than the residuals, the point gets caught
near the boundary, and the steps shrink. Raising all multipliers frees it. The slacks rise only as far as the last
direction asked: what moves at no cost, such as the flux in a cycle, never comes back, and spoils the rest by rounding.
"""

import numpy as np

from qnipm._kernels.ipm.start import typical_pair
from qnipm.core.point import Point
from qnipm.ipm.accuracy import ENDGAME_ERROR
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.suspicion import suggests_farkas_ray
from qnipm.jacobian.base import Step

SHORT_STEP = 0.2  # a Newton step under this removes next to none of the residuals
SHORT_STEPS_IN_A_ROW = 3  # one or two short steps are common in a sound solve
MULTIPLIER_GROWTH = 1e3  # of the multipliers; measured on the liswet and stadat problems
MAX_WIDENINGS = 5  # each is a thousandfold, and a double holds five of those


class Widening:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate = iterate

    def widened_after(self, step: Step) -> bool:
        """Raise s and z if the last Newton steps were all short because of the residuals. True if it did."""
        if step.kind != "newton":
            return False
        iterate, progress = self._iterate, self._iterate.progress
        progress.short_steps = progress.short_steps + 1 if min(step.primal, step.dual) < SHORT_STEP else 0
        if progress.short_steps < SHORT_STEPS_IN_A_ROW or progress.widenings == MAX_WIDENINGS:
            return False
        if iterate.error < ENDGAME_ERROR or progress.may_be_clipped or not iterate.residuals_dominate:
            return False
        if suggests_farkas_ray(iterate):  # the steps are short because there is no solution, and a proof is near
            return False
        space, asked = iterate.space, np.abs(Point(iterate.space, step.direction).slacks).sum()
        slack, multiplier = typical_pair(space, iterate.point)
        iterate.parts.slacks += min(space.sum(asked) / space.whole_k, MULTIPLIER_GROWTH * slack)
        iterate.parts.multipliers += MULTIPLIER_GROWTH * multiplier
        iterate.evaluate()
        progress.short_steps, progress.widenings = 0, progress.widenings + 1
        return True
