"""Mehrotra's predictor-corrector direction, with Gondzio's centrality correctors, and the step along it."""

from typing import Protocol

import numpy as np

from qnipm.ipm.accuracy import ENDGAME_ERROR
from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.schedule import NEWTON, Style

# A shorter predictor's second-order term is scaled down, which saves 0.6% of the iterations on Netlib.
MIN_TRUSTED_PREDICTOR = 0.1
BLOCKING_PRODUCT_SHARE = 0.01  # of the mean product, for the pair that blocks a step; Mehrotra's value


def aim(step: float) -> float:
    """The longer step at which a centrality corrector aims."""
    return min(1.0, 1.5 * step + 0.2)


class Directions(Protocol):
    def find(self, jacobian: InverseJacobian, style: Style) -> None:
        """Compute the next direction with this inverse Jacobian."""

    def step(self, kind: str, style: Style) -> Step:
        """Move along the direction last found."""


class PredictorCorrector:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate = iterate
        size = iterate.space.size
        self._direction, self._corrector, self._rhs = np.empty(size), np.empty(size), np.zeros(size)
        self._is_undamped = False
        self._curved = iterate.space.max(iterate.objective.hessian.nnz) > 0

    def find(self, jacobian: InverseJacobian, style: Style) -> None:
        """Solve for the affine direction, add Mehrotra's corrector, and then Gondzio's while they help.

        The target is sigma mu, with sigma = (mu after the affine step / mu)^3: (14.34) in Nocedal and Wright.
        """
        iterate, stepper = self._iterate, self._iterate.stepper
        direction, corrector, rhs = self._direction, self._corrector, self._rhs
        jacobian.apply(iterate.residual, direction)
        if not iterate.complementarity > 1e-300:
            return
        primal, dual = stepper.lengths(direction)
        left = stepper.complementarity(direction, primal, dual) / iterate.complementarity
        self._is_undamped = left < style.undamped_under
        target = iterate.mu * max(min(abs(left), 1.0) ** 3, 0 if self._is_undamped else style.min_sigma)
        stepper.second_order_rhs(direction, target, min(min(primal, dual) / MIN_TRUSTED_PREDICTOR, 1.0), rhs)
        self._solve_second_order(jacobian, target)
        primal, dual = stepper.add_weighted(direction, corrector, primal, dual, self._curved, required=True)
        for _ in range(style.correctors):
            if min(primal, dual) >= style.sufficient_step:
                break
            low, high = style.centrality * target, target / style.centrality
            stepper.centrality_rhs(direction, aim(primal), aim(dual), low, high, rhs)
            jacobian.apply(rhs, corrector)
            before = primal * dual
            primal, dual = stepper.add_weighted(direction, corrector, primal, dual, self._curved, required=False)
            if primal * dual < style.min_gain * before:
                break

    def _solve_second_order(self, jacobian: InverseJacobian, target: float) -> None:
        jacobian.apply(self._rhs, self._corrector)

    def lengths(self) -> tuple[float, float]:
        """The steps to the boundary along the direction last found."""
        return self._iterate.stepper.lengths(self._direction)

    def damped_lengths(self, style: Style) -> tuple[float, float]:
        """The steps to take along the direction last found."""
        iterate = self._iterate
        max_fraction = NEWTON.max_fraction if self._is_undamped else style.max_fraction
        primal, dual = iterate.stepper.damped_lengths(
            self._direction, style.min_fraction, max_fraction, BLOCKING_PRODUCT_SHARE
        )
        # Unequal steps leave (primal - dual) Q dx in the dual residual.
        if self._curved and iterate.gap < ENDGAME_ERROR and iterate.dual > max(iterate.gap, iterate.primal):
            primal = dual = min(primal, dual)
        return primal, dual

    def step(self, kind: str, style: Style) -> Step:
        return self._iterate.advance(kind, self._direction, *self.damped_lengths(style))
