"""Presolve and the standard form as one step, with the way back for points and rays."""

from __future__ import annotations

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.optimality import tidy
from qnipm.prepare.presolve import presolve
from qnipm.prepare.standard import StandardForm
from qnipm.problem import Model


class Prepared:
    def __init__(self, model: Model, with_presolve: bool, previous: Prepared | None = None) -> None:
        self.model = model
        self.reduced, self._stack = presolve(model, not with_presolve) if model.has_entries else (model, None)
        self.constant = self.reduced.offset if self._stack else 0.0
        self.form: StandardForm = StandardForm(self.reduced, previous.form if previous else None)

    def standard(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """(x, y) of the standard form, from those of the model."""
        return self.form.forward(*(self._stack.forward(x, y) if self._stack else (x, y)))

    def solution(self, point: Vector) -> tuple[Vector, Vector, Vector]:
        """(x, y, z) of the model, from a point of the standard form."""
        x, y, z = self.form.undo(point)
        if self._stack is None:
            return x, y, z
        tidy(x, z, self.reduced.lower, self.reduced.upper)
        return self._stack.undo(x, y, z)

    def farkas_ray(self, y: Vector) -> Vector:
        """For the model, from one for the reduced model."""
        if self._stack is None:
            return y
        z = np.empty(len(self.reduced.c))
        self.reduced.A.multiply_transposed(-y, z)
        tidy(None, z, self.reduced.lower, self.reduced.upper)
        return self._stack.undo(np.zeros(len(z)), y, z, ray=True)[1]

    def direction(self, x: Vector) -> Vector:
        """For the model, from one for the reduced model."""
        if self._stack is None:
            return x
        return self._stack.undo(x, np.zeros(self.reduced.A.rows), np.zeros(len(x)), ray=True)[0]
