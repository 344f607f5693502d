"""Iterative refinement, written once for every factorization.

It is the generalized conjugate residual method with the factor as its preconditioner. Plain
refinement crawls where a factor is wrong in a few directions, as after pivot repairs, in single
precision or under a regularization that outweighs an eigenvalue; this takes a step for each.
"""

from __future__ import annotations

import math

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.krylov import minimize_residual
from qnipm._kernels.reduced import Reduction
from qnipm.factor.base import Factorization

MAX_STEPS = 20
PATIENCE = 3  # steps in which the residual must halve


class Refinement:
    def __init__(self, reduction: Reduction, size: int) -> None:
        self._reduction = reduction
        # Rows are touched, and so take memory, only when a solve needs that many steps.
        self._directions = np.empty((MAX_STEPS, size))
        self._images = np.empty((MAX_STEPS, reduction.size))
        self.steps = 0

    def improve(
        self, factor: Factorization, solution: Vector, residual: Vector, weights: Vector, error: float
    ) -> float:
        """Lower the largest weighted residual from `error` to 1, or as far as it will go; returns it."""
        reduction, errors = self._reduction, [error]
        for step in range(MAX_STEPS):
            direction, image = self._directions[step], self._images[step]
            factor.solve(residual, image)
            reduction.expand(None, image, direction)
            reduction.residual(None, direction, weights, image)
            self.steps += 1
            error = minimize_residual(self._directions, self._images, step, weights, residual, solution, reduction.team)
            if error == math.inf:
                break
            errors.append(error)
            if error <= 1 or (len(errors) > PATIENCE and error > errors[-1 - PATIENCE] / 2):
                break
        return errors[-1]
