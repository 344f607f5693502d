"""The objective seam."""

from typing import Protocol

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.ipm.residuals import inner
from qnipm.core.operators import Matrix


class Objective(Protocol):
    gradient: Vector

    @property
    def hessian(self) -> Matrix: ...

    def evaluate(self, point: Vector) -> float:
        """The value at the x with which `point` starts; it also sets the gradient and the Hessian there."""


class Linear:
    def __init__(self, c: Vector, no_curvature: Matrix) -> None:
        self.gradient, self.hessian = c, no_curvature

    def evaluate(self, point: Vector) -> float:
        return inner(self.gradient, point, len(self.gradient))


class Quadratic:
    def __init__(self, c: Vector, Q: Matrix) -> None:
        self._c, self.hessian = c, Q
        self.gradient = np.empty(len(c))

    def evaluate(self, point: Vector) -> float:
        n = len(self._c)
        self.hessian.multiply_transposed(point, self.gradient)
        curved = inner(self.gradient, point, n)
        self.gradient += self._c
        return inner(self._c, point, n) + curved / 2
