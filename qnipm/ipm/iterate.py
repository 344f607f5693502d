"""The current point, with its residuals and their sizes."""

from __future__ import annotations

import numpy as np

from qnipm._kernels.residuals import measure, weigh_by_objective
from qnipm._kernels.steps import Stepper
from qnipm.arrays import Vector
from qnipm.ipm.objective import Objective
from qnipm.jacobian.base import Proximity, Step
from qnipm.kkt.base import KKTSolver
from qnipm.prepare.standard import StandardForm

PROXIMITY = 1e-4  # of the regularization, against the barrier term of a variable of the same size
SOLVE_ACCURACY = 1e-2  # of a KKT solve, against the residuals that it is to remove
GAP_SHARE = 1e-3  # residuals this far below the gap need not fall yet
REACH = 1.0


class Iterate:
    def __init__(self, form: StandardForm, objective: Objective, constant: float) -> None:
        """`constant` is what presolve took out of the objective."""
        self.form, self.objective, self.constant = form, objective, constant
        self.space = space = form.space
        self.point, self.residual = np.zeros(space.size), np.empty(space.size)
        self.weights = np.empty(space.n + space.m)
        self.stepper = Stepper(space, self.point)
        self._y, self._Ax, self._Ax_terms = self.point[space.n :], self.residual[space.n :], self.weights[space.n :]

    def evaluate(self) -> None:
        form, point = self.form, self.point
        value = self.objective.evaluate(point)
        form.A.multiply(point, self._Ax, self._Ax_terms)
        form.A.multiply_transposed(self._y, self.residual, self.weights)
        self.measures = found = measure(self.space, form, point, self.objective.gradient, self.residual, self.weights)
        self.primal, self.dual = found.primal, found.dual
        self.mu = found.complementarity / max(self.space.k, 1)
        self.value = value + self.constant
        self.dual_value = self.value - found.slope + found.support
        # The parts of the gap can cancel, and large multipliers turn small residuals into a wrong objective.
        self.absolute_gap = max(abs(found.slope - found.support), found.complementarity, abs(found.primal_effect))
        self.gap = self.absolute_gap / (1 + abs(self.value))
        self.error = max(self.primal, self.dual, self.gap)

    def advance(self, direction: Vector, primal: float, dual: float) -> Step:
        before = self.mu
        self.stepper.move(direction, primal, dual)
        self.evaluate()
        progress = self.mu / before if before > 0 else 1.0
        return Step(self.point, self.residual, direction, primal, dual, progress)

    def proximity(self) -> Proximity:
        """A pull towards the current point, too weak to slow it, that bounds the diagonal away from zero."""
        found = self.measures
        reach = REACH * found.x_sum / max(self.space.n, 1) + 1e-8
        floor = 1e-12 * (1 + abs(self.value)) / (1 + self.space.n)
        if not self.space.k:
            return Proximity(1e-9 * (found.dual_norm + 1e-3) * (1 + reach), 1 + reach)
        return Proximity(PROXIMITY * max(self.mu, floor), reach)

    def set_accuracy(self, kkt: KKTSolver, tol: float) -> None:
        floor = max(GAP_SHARE * min(self.gap, 1.0), tol)
        weigh_by_objective(self.space, self.point, 1 + abs(self.value) + self.absolute_gap, self.weights)
        kkt.require(self.weights, SOLVE_ACCURACY * max(self.dual, floor), SOLVE_ACCURACY * max(self.primal, floor))
