"""A smooth convex objective given as a function, and the line search that guards steps on it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse, no_entries
from qnipm.core import arrays
from qnipm.core.measures import Errors
from qnipm.ipm.directions import BLOCKING_PRODUCT_SHARE, PredictorCorrector
from qnipm.ipm.iterate import FRACTION_TO_BOUNDARY, Iterate
from qnipm.ipm.verifier import Candidate, Verifier
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.schedule import Style
from qnipm.prepare.standard import StandardForm

Function = Callable[[Vector], tuple[Any, Any, Any]]

ARMIJO_DECREASE = 1e-4  # of the merit, for a unit step; Armijo's usual constant
MAX_HALVINGS = 30  # a step of 1e-9 changes nothing


class Smooth:
    """The objective function(x) + sum(weights v^2) / 2 over all variables v, of which x are the first."""

    def __init__(self, function: Function, lower: Vector, upper: Vector, weights: Vector) -> None:
        self._function, self._weights = function, weights
        # The slacks are positive, but x itself can round onto a bound.
        self._lower, self._upper = np.nextafter(lower, np.inf), np.nextafter(upper, -np.inf)
        self.gradient, self.hessian = np.empty(len(weights)), no_entries(len(weights), len(weights))

    def inside(self, point: Vector) -> Vector:
        return np.clip(point[: len(self._lower)], self._lower, self._upper)

    def unsolved(self, point: Candidate) -> Candidate:
        """The point to report for a solve that stopped before its first step, moved inside the bounds."""
        point.x[: len(self._lower)] = self.inside(point.x)
        return point._replace(errors=Errors(self.evaluate(point.x), np.inf, np.inf, np.inf))

    def evaluate(self, point: Vector) -> float:
        n, v = len(self._lower), point[: len(self._weights)]
        if not np.isfinite(v).all():
            raise FloatingPointError
        returned = self._function(self.inside(point))
        if not isinstance(returned, tuple | list) or len(returned) != 3:
            raise TypeError("objective must return three things: its value, its gradient and its Hessian")
        value = arrays.scalar(returned[0], "the objective's value")
        np.multiply(self._weights, v, out=self.gradient)
        value += float((self.gradient * v).sum()) / 2
        self.gradient[:n] += arrays.vector(returned[1], "the objective's gradient", n)
        self.hessian = self._full_hessian(returned[2], n)
        return value

    def _full_hessian(self, given: Any, n: int) -> Sparse:
        name, size = "the objective's Hessian", len(self._weights)
        separable = not sp.issparse(given) and np.shape(given) != (n, n)
        H = None if separable else arrays.to_scipy(arrays.matrix(given, name))
        if H is not None and H.shape != (n, n):
            raise ValueError(f"{name} must be {n} by {n}, but its shape is {H.shape}")
        diagonal = arrays.vector(given, name, n) if H is None else H.diagonal()
        if n and diagonal.min() < 0:
            raise ValueError(
                f"the objective is not convex: its Hessian has negative curvature in x[{diagonal.argmin()}]"
            )
        if H is None:
            places, values = np.arange(size + 1, dtype=np.intc), self._weights.copy()
            values[:n] += diagonal
            return Sparse(size, size, places, places, values)
        if abs(H - H.T).max() > 1e-6 * abs(H).max():
            raise ValueError(f"{name} is not symmetric")
        H = (H + H.T) / 2
        H.resize((size, size))
        return arrays.matrix(H + sp.diags_array(self._weights), name)


class SmoothVerifier(Verifier):
    """Reports the loop's own errors, which without presolve and scaling are those of the given problem."""

    wants_feasibility = False  # it has no verdict of infeasibility, and near rounding the line search finds no descent

    def __init__(self, iterate: Iterate, objective: Smooth) -> None:
        self._iterate, self._objective = iterate, objective

    def solution(self, point: Vector) -> Candidate:
        iterate = self._iterate
        if point is not iterate.point:
            iterate.point[:] = point
            iterate.evaluate()
        assert isinstance(iterate.form, StandardForm)
        _, y, z = iterate.form.undo(point)
        errors = Errors(iterate.value, iterate.primal, iterate.dual, iterate.gap)
        return Candidate(self._objective.inside(point), y, z, errors)


class GuardedDirections(PredictorCorrector):
    """Takes one step length for all variables, and halves it until the residuals and the complementarity fall."""

    def __init__(self, iterate: Iterate) -> None:
        super().__init__(iterate)
        self._jacobian: InverseJacobian | None = None

    def find(self, jacobian: InverseJacobian, style: Style) -> None:
        self._jacobian = jacobian
        super().find(jacobian, style)

    def _merit(self, weights: Vector) -> float:
        iterate = self._iterate
        weighted = iterate.residual[: len(weights)] * weights
        return float(np.sqrt((weighted * weighted).sum()) + iterate.complementarity / self._scale)

    def step(self, kind: str, style: Style) -> Step:
        iterate, direction = self._iterate, self._direction
        start, weights, self._scale = iterate.point.copy(), iterate.weights.copy(), 1 + abs(iterate.value)
        merit, rhs = self._merit(weights), iterate.centring_rhs(iterate.mu / 2)
        fractions = min(style.min_fraction, FRACTION_TO_BOUNDARY), min(style.max_fraction, FRACTION_TO_BOUNDARY)
        length = min(iterate.stepper.damped_lengths(direction, *fractions, BLOCKING_PRODUCT_SHARE))
        for halvings in range(MAX_HALVINGS):
            step = iterate.advance(kind, direction, length, length)
            if self._merit(weights) <= (1 - ARMIJO_DECREASE * length) * merit or halvings == MAX_HALVINGS - 1:
                break
            iterate.point[:] = start
            length /= 2
            if halvings == 2 and self._jacobian is not None:
                # Correctors can spoil descent. A plain Newton direction cannot.
                self._jacobian.apply(rhs, direction)
                length = iterate.common_length(direction, FRACTION_TO_BOUNDARY)
        return step
