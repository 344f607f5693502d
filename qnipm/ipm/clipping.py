"""Stepping past the few bounds that would block a step of a large LP.

Among a million pairs, a few hundred can cut the Newton step to a fifth. So a longer step t is taken, with

    s + max(t ds, -MAX_CLIPPED_LOSS s)

for each slack, and the same for each multiplier. This leaves residuals in the equations of the clipped pairs, which the
next steps remove like any other. The step is the longest for which the clipped amounts, each times its partner, add up
to a small share of s'z.
"""

import numpy as np

from qnipm._kernels.ipm.clipping import clip, clipped_lengths
from qnipm.core.point import Point
from qnipm.ipm.accuracy import ENDGAME_ERROR
from qnipm.ipm.directions import PredictorCorrector, aim
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.schedule import Style

# Measured on capacity expansion models of 300 to 8,784 hours, and on large LPs from energy and logistics.
MIN_CLIPPED_PAIRS = 10_000  # with fewer, as in Netlib, clipping saves no iterations
BLOCKED_STEP, BLOCKED_STEPS_IN_A_ROW = 0.5, 5  # a shorter step is blocked, and so many begin the clipping
MAX_CLIPPED_LOSS, CLIPPING_BUDGET = 0.7, 0.1  # shares of an entry, and of s'z
MAX_PRODUCT_RAISE = 100.0  # targets by which a corrector may raise a product; 10, or no limit, costs a third more steps
MIN_GAP_OVER_RESIDUAL = 1e-5  # at a smaller mu, the solves are too inexact to remove what clipping has left


class ClippedSteps(PredictorCorrector):
    """Mehrotra's method for an LP, with blocked steps clipped.

    Clipping begins once the residuals are small, and several steps in a row were blocked. Where only one
    here and there is, as in multicommodity flows, it costs iterations.
    """

    def find(self, jacobian: InverseJacobian, style: Style) -> None:
        """Find a direction whose target keeps mu from falling ahead of the residuals that clipping has left."""
        iterate, sigma = self._iterate, 0.0
        if iterate.progress.has_clipped and iterate.complementarity > 0:
            lowest = MIN_GAP_OVER_RESIDUAL * iterate.size * max(iterate.primal, iterate.dual)
            sigma = min(max(iterate.residual_share / 2, lowest / iterate.complementarity), 1.0)
        if iterate.progress.blocked_steps and iterate.progress.may_be_clipped:
            self._find_for_target(jacobian, style, max(sigma, 0.5) * iterate.mu)
        else:
            super().find(jacobian, style._replace(min_sigma=max(style.min_sigma, sigma)))

    def _find_for_target(self, jacobian: InverseJacobian, style: Style, target: float) -> None:
        """Take the Newton direction to this mu, and add centrality correctors until one shortens the clipped steps.

        There is no predictor: a blocked one says nothing of sigma, and has huge second-order terms.
        """
        iterate, direction, corrector, rhs = self._iterate, self._direction, self._corrector, self._rhs
        products, box = Point(iterate.space, rhs).multipliers, (style.centrality * target, target / style.centrality)
        jacobian.apply(iterate.centring_rhs(target, corrector), direction)
        primal, dual = self._clipped_lengths(1.0)
        for _ in range(style.correctors + 1):
            iterate.stepper.centrality_rhs(direction, aim(primal), aim(dual), *box, rhs)
            np.minimum(products, MAX_PRODUCT_RAISE * target, out=products)
            jacobian.apply(rhs, corrector)
            iterate.stepper.add(direction, corrector, 1.0, 1.0)
            before, (primal, dual) = primal * dual, self._clipped_lengths(1.0)
            if not primal * dual >= before:
                iterate.stepper.add(direction, corrector, -1.0, -1.0)
                break

    def _clipped_lengths(self, longest: float) -> tuple[float, float]:
        iterate, budget = self._iterate, CLIPPING_BUDGET * self._iterate.complementarity
        return clipped_lengths(iterate.space, iterate.point, self._direction, MAX_CLIPPED_LOSS, longest, budget)

    def step(self, kind: str, style: Style) -> Step:
        """Take the usual step, or a longer and clipped one on each side that is blocked."""
        iterate, progress, lengths = self._iterate, self._iterate.progress, list(self.damped_lengths(style))
        is_blocked = style.clips and iterate.error > ENDGAME_ERROR and min(lengths) < BLOCKED_STEP
        progress.blocked_steps = progress.blocked_steps + 1 if is_blocked else 0
        progress.may_be_clipped |= progress.blocked_steps >= BLOCKED_STEPS_IN_A_ROW and not iterate.residuals_dominate
        if is_blocked and progress.may_be_clipped:
            for side, longer in enumerate(self._clipped_lengths(style.min_fraction)):
                if lengths[side] < min(BLOCKED_STEP, longer):
                    lengths[side], progress.has_clipped = longer, True
                    clip(iterate.space, iterate.point, self._direction, side, MAX_CLIPPED_LOSS / longer)
        return iterate.advance(kind, self._direction, *lengths)
