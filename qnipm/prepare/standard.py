"""The standard form: Ax = b with a slack column for each inequality, and a list of finite bounds.

It is stated in the model's own units and from its own origin, so the loop never sees those of the user.
"""

from __future__ import annotations

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.space import Space
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.units import Units
from qnipm._kernels.prepare.standard import scaled_matrix, scaled_vectors, slack_rows, unscaled_point
from qnipm.core.model import Model
from qnipm.core.operators import Matrix, Operator, equal


class Form:
    """What the loop works on: minimize c'x + x'Qx/2 subject to Ax = b, and the bounds that the space lists."""

    A: Matrix
    Q: Matrix
    c: Vector
    b: Vector
    bound: Vector  # the lower bounds, and then minus the upper ones
    space: Space
    objective_scale: float  # the objective's unit

    def bounds(self) -> tuple[Vector, Vector]:
        """The lower and the upper bound of each variable."""
        owners, count = self.space.owners, self.space.lower_count
        lower, upper = np.full(self.space.n, -np.inf), np.full(self.space.n, np.inf)
        lower[owners[:count]], upper[owners[count:]] = self.bound[:count], -self.bound[count:]
        return lower, upper


class StandardForm(Form):
    row_scale: Vector
    column_scale: Vector
    scaled_by: Units

    def __init__(self, model: Model, units: Units, previous: StandardForm | None = None) -> None:
        """If the matrices and units of `previous` serve, they are shared."""
        self._model, self.units, self.slacks = model, units, slack_rows(model.row_lower, model.row_upper)
        m, n = model.A.rows, model.A.columns + len(self.slacks)
        if (
            previous is not None
            and previous.has_matrices_of(model)
            and self.slacks.tobytes() == previous.slacks.tobytes()
            and units.is_near(previous.scaled_by)
        ):
            self.row_scale, self.column_scale, self.objective_scale = (
                previous.row_scale,
                previous.column_scale,
                previous.objective_scale,
            )
            self.A, self.Q, self.scaled_by = previous.A, previous.Q, previous.scaled_by
        else:
            self._scale(model.A, model.Q, m, n)
        vectors = scaled_vectors(model, units, self.row_scale, self.column_scale, self.objective_scale, self.slacks)
        self.c, self.b, owners, self.bound, lower_count, self.constant = vectors
        self.space = Space(n, m, owners, lower_count, model.team)
        self.space.complete([], [self.b])

    def has_matrices_of(self, model: Model) -> bool:
        return equal(model.A, self._model.A) and equal(model.Q, self._model.Q)

    def has_bounds_of(self, other: StandardForm) -> bool:
        """Whether the same bounds are finite."""
        own, space = self.space, other.space
        return own.lower_count == space.lower_count and own.owners.tobytes() == space.owners.tobytes()

    def _scale(self, A: Matrix, Q: Matrix, m: int, n: int) -> None:
        """Set the scales from the units, and scale A and Q. With an operator, all rows and columns have one unit."""
        units = self.scaled_by = self.units
        rows, columns, objective_scale = 1 / units.rows, units.columns, units.objective
        self.row_scale, self.column_scale, self.objective_scale = rows, columns, objective_scale
        if isinstance(A, Sparse):
            self.A = scaled_matrix(A, rows, columns, m, n, self.slacks)
        else:
            self.A = Operator(A.source, "A", A.sign, (m, n), self.slacks)
        if isinstance(Q, Sparse):
            self.Q = scaled_matrix(Q, columns / objective_scale if Q.nnz else columns, columns, n, n)
        else:
            self.Q = Operator(Q.source, "Q", Q.sign * columns.max(initial=0) ** 2 / objective_scale, (n, n))

    def forward(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """(x, y) of this form, from those of the model."""
        scaled, activity = np.zeros(self.space.n), np.empty(self.space.m)
        scaled[: len(x)] = (x - self.units.origin) / self.column_scale
        self.A.multiply(scaled, activity)
        scaled[len(x) :] = activity[self.slacks]
        return scaled, y / (self.row_scale * self.objective_scale)

    def undo(self, point: Vector) -> tuple[Vector, Vector, Vector]:
        """(x, y, z) of the model."""
        x, y, z = unscaled_point(
            self.space, point, self.row_scale, self.column_scale, self.objective_scale, self.slacks
        )
        x += self.units.origin
        self._model.agree([], [y])
        return x, y, z
