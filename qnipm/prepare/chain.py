"""Presolve and the standard form as one step, with the way back for points and rays."""

from __future__ import annotations

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.optimality import tidy
from qnipm._kernels.core.units import Units
from qnipm.core.model import Model
from qnipm.core.units import given_units, units_of
from qnipm.prepare.presolve import presolve
from qnipm.prepare.standard import StandardForm

# In a series of solves, a presolve that leaves more than this share of the problem costs more than it saves.
WORTHWHILE = 0.9
IDLE_ROUNDS = 4  # of those, which cost about as much as the new analysis that doing without it takes


def _size(model: Model) -> int:
    return model.A.rows + model.A.columns + model.A.nnz + model.Q.nnz


class Prepared:
    def __init__(self, model: Model, with_presolve: bool, previous: Prepared | None = None, scale: bool = True) -> None:
        self.model = model
        self.units: Units = units_of(model, previous.units if previous else None) if scale else given_units(model)
        own = model.own_part()
        self.idle_rounds: int = previous.idle_rounds if previous and previous.model.A is model.A else 0
        with_presolve = with_presolve and self.idle_rounds < IDLE_ROUNDS
        self.reduced, self._stack = presolve(own, self.units, not with_presolve) if model.has_entries else (own, None)
        if with_presolve and self._stack is None:
            self.idle_rounds = IDLE_ROUNDS
        elif with_presolve and _size(self.reduced) > WORTHWHILE * _size(model):
            self.idle_rounds += 1
        form, units = previous.form if previous else None, self.units
        if model.max((stack := self._stack) is not None):  # all processes measure the new origin together
            kept = (stack.kept_columns, stack.kept_rows) if stack else (slice(None), slice(None))
            units = units.of_part(self.reduced, *kept)
        self.form: StandardForm = StandardForm(self.reduced, units, form)
        self.constant = model.sum(self.form.constant + (self.reduced.offset if self._stack else 0.0)) / self.form.worth

    def standard(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """(x, y) of the standard form, from those of the model."""
        return self.form.forward(*(self._stack.forward(x, y) if self._stack else (x, y)))

    def solution(self, point: Vector) -> tuple[Vector, Vector, Vector]:
        """(x, y, z) of the model, from a point of the standard form."""
        x, y, z = self.form.undo(point)
        if self._stack is not None:
            tidy(x, z, self.reduced.lower, self.reduced.upper)
            x, y, z = self._stack.undo(x, y, z)
        self.model.complete([z])
        self.model.agree([x, z])
        return x, y, z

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
