"""Mehrotra's predictor-corrector direction, with Gondzio's centrality correctors, and the step along it."""

from __future__ import annotations

import numpy as np

from qnipm.arrays import Vector
from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.schedule import Style

BOX = 0.1  # centrality correctors aim for products between BOX and 1 / BOX times the target
AIM = (1.5, 0.2)  # they try for a step this many times as long, plus this
GAIN = 1.02  # by which one must lengthen the steps for another to be tried
KEEP = 0.01  # of the mean product, for the pair that blocks a step
POWER = 3
WEIGHTS = (0.6, 0.3)
SAME = 0
ENOUGH = 0.9
SECOND = 0.0


class PredictorCorrector:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate = iterate
        size = iterate.space.size
        self._direction, self._corrector, self._rhs = np.empty(size), np.empty(size), np.zeros(size)
        self._curved = iterate.objective.hessian.nnz > 0

    def step(self, jacobian: InverseJacobian, style: Style) -> Step:
        iterate, direction = self._iterate, self._direction
        jacobian.apply(iterate.residual, direction)
        if iterate.mu > 0:
            self._correct(jacobian, style, direction)
        primal, dual = iterate.stepper.damped_lengths(direction, style.least, style.most, KEEP)
        if self._curved and (SAME == 1 or SAME == 2 and iterate.dual > 0.01 * min(iterate.gap, 1)):
            primal = dual = min(primal, dual)
        return iterate.advance(direction, primal, dual)

    def _correct(self, jacobian: InverseJacobian, style: Style, direction: Vector) -> None:
        iterate, stepper, rhs, corrector = self._iterate, self._iterate.stepper, self._rhs, self._corrector
        primal, dual = stepper.lengths(direction)
        left = stepper.complementarity(direction, primal, dual) / iterate.measures.complementarity
        target = iterate.mu * max(min(left, 1.0) ** POWER, style.min_sigma)
        stepper.second_order_rhs(direction, target, 1.0 if min(primal, dual) > SECOND else min(primal, dual) / SECOND, rhs)
        jacobian.apply(rhs, corrector)
        primal, dual = self._blend(primal, dual, True)
        for _ in range(style.correctors):
            if min(primal, dual) >= ENOUGH:
                break
            aim_primal, aim_dual = min(1.0, AIM[0] * primal + AIM[1]), min(1.0, AIM[0] * dual + AIM[1])
            stepper.centrality_rhs(direction, aim_primal, aim_dual, BOX * target, target / BOX, rhs)
            jacobian.apply(rhs, corrector)
            before = primal * dual
            primal, dual = self._blend(primal, dual, False)
            if primal * dual < GAIN * GAIN * before:
                break

    def _blend(self, primal: float, dual: float, needed: bool) -> tuple[float, float]:
        """Add as much of the corrector as gives the longest steps."""
        stepper, direction, corrector = self._iterate.stepper, self._direction, self._corrector
        best, weight = stepper.lengths(direction, corrector, 1.0), 1.0
        if best[0] * best[1] < primal * dual * (0.8 if needed else 1.1):
            for trial in WEIGHTS:
                lengths = stepper.lengths(direction, corrector, trial)
                if lengths[0] * lengths[1] <= best[0] * best[1]:
                    break
                best, weight = lengths, trial
        if not needed and not best[0] * best[1] > primal * dual:
            return primal, dual
        stepper.add(direction, corrector, weight, weight)
        return best
