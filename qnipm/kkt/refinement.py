"""Iterative refinement, written once for every factorization.

It is the generalized conjugate residual method with the factor as its preconditioner. Plain
refinement crawls where a factor is wrong in a few directions, as after pivot repairs, in single
precision or under a regularization that outweighs an eigenvalue; this takes a step for each.
"""

import math
from itertools import cycle, islice

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.kkt.krylov import minimize_residual
from qnipm._kernels.kkt.reduced import Reduction
from qnipm.factor.base import Solving
from qnipm.kkt.base import FIRST_WEIGHT

MAX_REFINEMENT_STEPS = 20  # each keeps two vectors, and by then a new factor is the better buy
MAX_KEPT_NUMBERS = 1e7  # of those vectors; once they are used, the method restarts
STEPS_TO_HALVE = 3  # steps in which the residual must halve, or it has met rounding
UNCHECKED_ERROR_RATIO = 1e-3  # after a solve this far inside the tolerance, the rest of the iteration's are not checked


class Refinement:
    def __init__(self, reduction: Reduction, size: int, unchecked_under: float = UNCHECKED_ERROR_RATIO) -> None:
        self._reduction, self._unchecked_under = reduction, unchecked_under
        # Rows are touched, and so take memory, only when a solve needs that many steps.
        kept = min(max(int(MAX_KEPT_NUMBERS / (1 + size + reduction.size)), STEPS_TO_HALVE), MAX_REFINEMENT_STEPS)
        self._directions, self._images = np.empty((kept, size)), np.empty((kept, reduction.size))
        self._work, self._weights = np.empty(reduction.size), np.full(reduction.size, FIRST_WEIGHT)
        self.restart()

    def restart(self) -> None:
        """Reset the counts for a new factor."""
        self.steps, self._trusted = 0, False

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        self._reduction.select(weights, 1 / dual, 1 / primal, self._weights)
        self._trusted = False

    def solve(self, factor: Solving, rhs: Vector, out: Vector) -> float:
        """Solve and refine. Returns the largest weighted residual that is left, or 0 if the first solve passed."""
        reduction, work = self._reduction, self._work
        reduction.reduce(rhs, work)
        factor.solve(work, work)
        reduction.expand(rhs, work, out)
        if self._trusted:
            return 0.0
        error = reduction.residual(rhs, out, self._weights, work)
        self._trusted = error < self._unchecked_under
        return 0.0 if error <= 1 else self._improve(factor, out, error)

    def _improve(self, factor: Solving, out: Vector, error: float) -> float:
        reduction, residual, weights, errors = self._reduction, self._work, self._weights, [error]
        for step in islice(cycle(range(len(self._images))), MAX_REFINEMENT_STEPS):
            direction, image = self._directions[step], self._images[step]
            factor.solve(residual, image)
            reduction.expand(None, image, direction)
            reduction.residual(None, direction, weights, image)
            self.steps += 1
            error = minimize_residual(self._directions, self._images, step, weights, residual, out, reduction.space)
            if error == math.inf:
                break
            errors.append(error)
            if error <= 1 or (len(errors) > STEPS_TO_HALVE and error > errors[-1 - STEPS_TO_HALVE] / 2):
                break
        return errors[-1]
