"""Mehrotra's predictor-corrector direction, with Gondzio's centrality correctors, and the step along it."""

from typing import Protocol

import numpy as np

from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.schedule import NEWTON, Style

STRETCH, EXTRA = 1.5, 0.2  # correctors aim at this multiple of the step plus this: near enough to reach
WEIGHTS = (0.6, 0.3)  # tried for a corrector that does not help in full; each costs a ratio test
TRUST = 0.1  # a shorter predictor says little of the full step, so its second-order term is scaled down
KEEP = 0.01  # of the mean product, for the pair that blocks a step; Mehrotra's value
END_GAME = 1e-4  # the gap from which a QP's lagging dual residual is worth equal, and so shorter, steps


class Directions(Protocol):
    def find(self, jacobian: InverseJacobian, style: Style) -> None: ...

    def step(self, kind: str, style: Style) -> Step:
        """Move along the direction last found."""


class PredictorCorrector:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate = iterate
        size = iterate.space.size
        self._direction, self._corrector, self._rhs = np.empty(size), np.empty(size), np.zeros(size)
        self._bold = False
        self._curved = iterate.space.max(iterate.objective.hessian.nnz) > 0

    def find(self, jacobian: InverseJacobian, style: Style) -> None:
        iterate, stepper = self._iterate, self._iterate.stepper
        direction, corrector, rhs = self._direction, self._corrector, self._rhs
        jacobian.apply(iterate.residual, direction)
        if not iterate.complementarity > 1e-300:
            return
        primal, dual = stepper.lengths(direction)
        left = stepper.complementarity(direction, primal, dual) / iterate.complementarity
        self._bold = left < style.bold_under
        target = iterate.mu * max(min(abs(left), 1.0) ** 3, 0 if self._bold else style.min_sigma)
        stepper.second_order_rhs(direction, target, min(primal / TRUST, dual / TRUST, 1.0), rhs)
        jacobian.apply(rhs, corrector)
        primal, dual = self._blend(primal, dual, required=True)
        for _ in range(style.correctors):
            if min(primal, dual) >= style.enough:
                break
            aim_primal, aim_dual = min(1.0, STRETCH * primal + EXTRA), min(1.0, STRETCH * dual + EXTRA)
            stepper.centrality_rhs(direction, aim_primal, aim_dual, style.box * target, target / style.box, rhs)
            jacobian.apply(rhs, corrector)
            before = primal * dual
            primal, dual = self._blend(primal, dual, required=False)
            if primal * dual < style.gain * before:
                break

    def _blend(self, primal: float, dual: float, required: bool) -> tuple[float, float]:
        """Add as much of the corrector as gives the longest steps, and return those."""
        stepper, direction, corrector = self._iterate.stepper, self._direction, self._corrector
        best, weight = stepper.lengths(direction, corrector, 1.0), 1.0
        if best[0] * best[1] < primal * dual * (0.8 if required else 1.1):
            for trial in WEIGHTS:
                lengths = stepper.lengths(direction, corrector, trial)
                if lengths[0] * lengths[1] <= best[0] * best[1]:
                    break
                best, weight = lengths, trial
        if not required and not best[0] * best[1] > primal * dual:
            return primal, dual
        stepper.add(direction, corrector, weight, weight)
        return best

    def lengths(self) -> tuple[float, float]:
        """The steps to the boundary along the direction last found."""
        return self._iterate.stepper.lengths(self._direction)

    def step(self, kind: str, style: Style) -> Step:
        iterate = self._iterate
        most = NEWTON.most if self._bold else style.most
        primal, dual = iterate.stepper.damped_lengths(self._direction, style.least, most, KEEP)
        # Unequal steps leave (primal - dual) Q dx in the dual residual.
        if self._curved and iterate.gap < END_GAME and iterate.dual > max(iterate.gap, iterate.primal):
            primal = dual = min(primal, dual)
        return iterate.advance(kind, self._direction, primal, dual)
