"""The short-step path-following method of the complexity proof in Gondzio's survey (2012, section 3)."""

import math

import numpy as np

from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.schedule import Style

THETA = 0.1  # the survey's radius of the neighbourhood |SZe - mu e| <= THETA mu
BETA = 0.1  # each step aims at (1 - BETA / sqrt(pairs)) mu, as in the survey's proof
# Without a strict interior there is no feasible centre, so each centring step gives way this much.
INFEASIBLE_SIGMA = 0.9


class ShortStep:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate = iterate
        self._direction, self._feasible = np.empty(iterate.space.size), False

    def distance(self) -> float:
        """The distance |SZe - mu e| / mu from the central path, in the 2-norm."""
        iterate = self._iterate
        products = -iterate.residual_parts.multipliers
        return math.sqrt(((products - iterate.mu) ** 2).sum()) / iterate.mu if iterate.mu else 0.0

    def find(self, jacobian: InverseJacobian, style: Style) -> None:
        iterate, k = self._iterate, self._iterate.space.k
        self._following = self._feasible and self.distance() <= THETA
        sigma = 1 - BETA / math.sqrt(k or 1) if self._following else 1.0 if self._feasible else INFEASIBLE_SIGMA
        jacobian.apply(iterate.centring_rhs(sigma * iterate.mu), self._direction)

    def step(self, kind: str, style: Style) -> Step:
        length = self._iterate.common_length(self._direction, 0.9999 if self._following else style.min_fraction)
        self._feasible |= length == 1
        return self._iterate.advance(kind, self._direction, length, length)
