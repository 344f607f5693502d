"""Presolve and the standard form as one step, with the way back for points and rays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.noise import significant_costs
from qnipm._kernels.core.optimality import tidy
from qnipm._kernels.core.units import Units
from qnipm._kernels.core.vectors import largest_finite
from qnipm.core.measures import row_tolerances
from qnipm.core.model import Model
from qnipm.core.rounding import DEFAULT_TOL
from qnipm.core.units import units_of
from qnipm.prepare.absolute import absolute_values_of
from qnipm.prepare.centring import centring_of
from qnipm.prepare.presolve import presolve
from qnipm.prepare.standard import StandardForm

# In a series of solves, a presolve that leaves more than this share of the problem costs more than it saves.
MAX_PRESOLVED_SHARE = 0.9
MAX_USELESS_PRESOLVES = 4  # of those, which cost about as much as the new analysis that doing without it takes


def _size(model: Model) -> int:
    return model.A.rows + model.A.columns + model.A.nnz + model.Q.nnz


class Prepared:
    def __init__(
        self, model: Model, with_presolve: bool, tol: float = DEFAULT_TOL, units: Units | None = None,
        previous: Prepared | None = None, with_noise: bool = False, poll: Callable[[], None] = lambda: None,
    ) -> None:  # fmt: skip
        """Unless `with_noise`, the entries and costs that are only rounding become zeros. `poll` may raise."""
        units = units or units_of(model, previous.units if previous else None, with_noise)
        self.model, self.tol = model, tol
        self.units: Units = units
        own = model.uncrossed().own_part()
        limits = own.row_lower, own.row_upper, own.lower, own.upper
        c = own.c if with_noise else significant_costs(own.c, max(map(largest_finite, limits)))
        if c is not own.c or units.balance.significant is not units.balance.A:
            own = replace(own, c=c, A=units.balance.significant)
        self._pairs = absolute_values_of(own) if with_presolve else None
        own = self._pairs.applied() if self._pairs else own
        self._centring = centring_of(own) if with_presolve else None
        own = self._centring.applied(own) if self._centring else own
        units = units_of(own) if self._pairs or self._centring else units
        self.useless_presolves: int = previous.useless_presolves if previous and previous.model.A is model.A else 0
        with_presolve = with_presolve and self.useless_presolves < MAX_USELESS_PRESOLVES
        self.reduced, self._stack = (
            presolve(own, units, tol, not with_presolve, poll) if model.has_entries else (own, None)
        )
        if with_presolve and self._stack is None:
            self.useless_presolves = MAX_USELESS_PRESOLVES
        elif with_presolve and _size(self.reduced) > MAX_PRESOLVED_SHARE * _size(model):
            self.useless_presolves += 1
        form, stack = previous.form if previous else None, self._stack
        if model.max(self.reduced is not model):  # all processes measure the new origin together
            kept = (stack.kept_columns, stack.kept_rows) if stack else (slice(None), slice(None))
            units = units.of_part(self.reduced, *kept)
        self.form: StandardForm = StandardForm(self.reduced, units, form)
        self.units.forget_terms()
        units.forget_terms()
        moved = (self.reduced.offset if self._stack else 0.0) + (self._pairs.constant if self._pairs else 0.0)
        self.constant = model.sum(self.form.constant + moved) / self.form.objective_scale

    def tolerances(self, tol: float) -> Vector:
        """By how much each row of the standard form may be missed, without that being evidence of infeasibility."""
        return row_tolerances(self.reduced, tol) * self.form.row_scale

    def standard(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """(x, y) of the standard form, from those of the model."""
        x, y = self._pairs.forward(x, y) if self._pairs else (x, y)
        x = self._centring.moved(x, 1) if self._centring else x
        return self.form.forward(*(self._stack.forward(x, y) if self._stack else (x, y)))

    def solution(self, point: Vector) -> tuple[Vector, Vector, Vector]:
        """(x, y, z) of the model, from a point of the standard form."""
        x, y, z = self.form.undo(point)
        if not self.model.max(
            self.form.Q.nnz or int(np.count_nonzero(self.form.c))
        ):  # without an objective, zeros are exact
            y[:], z[:] = 0, 0
        return self.lifted(x, y, z)

    def lifted(self, x: Vector, y: Vector, z: Vector) -> tuple[Vector, Vector, Vector]:
        """(x, y, z) of the model, from those of the presolved one."""
        if self._stack is not None:
            tidy(x, z, self.reduced.lower, self.reduced.upper)
            x, y, z = self._stack.undo(x, y, z)
        x = self._centring.moved(x, -1) if self._centring else x
        if self._pairs:
            x, y, z = self._pairs.undo_x(x), self._pairs.undo_y(y), self._pairs.undo_z(z)
        self.model.complete([z])
        self.model.agree([x, z])
        return x, y, z

    def farkas_ray(self, y: Vector) -> Vector:
        """The model's Farkas vector, from that of the presolved model."""
        if self._stack is not None:
            z = np.empty(len(self.reduced.c))
            self.reduced.A.multiply_transposed(-y, z)
            tidy(None, z, self.reduced.lower, self.reduced.upper)
            y = self._stack.undo(np.zeros(len(z)), y, z, ray=True)[1]
        return self._pairs.undo_y(y, is_ray=True) if self._pairs else y

    def direction(self, x: Vector) -> Vector:
        """The model's direction of descent, from that of the presolved model."""
        if self._stack is not None:
            x = self._stack.undo(x, np.zeros(self.reduced.A.rows), np.zeros(len(x)), ray=True)[0]
        x = self._centring.moved(x, -1) if self._centring else x
        return self._pairs.undo_x(x, is_ray=True) if self._pairs else x
