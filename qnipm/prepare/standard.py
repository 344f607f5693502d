"""The scaled standard form: Ax = b with a slack column for each inequality, and a list of finite bounds."""

from __future__ import annotations

import numpy as np

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.space import Space
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.prepare.scaling import equilibrate
from qnipm._kernels.prepare.standard import scaled_matrix, scaled_vectors, slack_rows, unscaled_point
from qnipm.core.model import Model
from qnipm.core.operators import Matrix, Operator

SCALING_PASSES = 2  # the method hardly depends on scaling, but its start does


def _equal(a: Matrix, b: Matrix) -> bool:
    if a is b or not (isinstance(a, Sparse) and isinstance(b, Sparse) and a.same_pattern(b)):
        return a is b
    return a.data[: a.nnz].tobytes() == b.data[: b.nnz].tobytes()


def scales(A: Sparse, passes: int, model: Model) -> tuple[Vector, Vector]:
    """Scales for the rows and columns, which on the shared ones are the same on all processes."""
    rows, columns = equilibrate(A, passes)
    if not (team := model.team).spread:
        return rows, columns

    def agree(values: Vector, used: Vector) -> None:
        votes = np.concatenate([np.log2(values) * used, used])
        team.combine(votes, len(votes))
        values[:] = np.exp2(np.round(votes[: len(used)] / np.maximum(votes[len(used) :], 1)))

    agree(columns[: team.columns], np.diff(A.indptr[: team.columns + 1]))
    rows, _ = equilibrate(scaled_matrix(A, np.ones(A.rows), columns, A.rows, A.columns), 0)
    agree(rows[: team.rows], np.diff(A.transpose().indptr[: team.rows + 1]))
    return rows, columns


class StandardForm:
    A: Matrix
    Q: Matrix
    row_scale: Vector
    column_scale: Vector

    def __init__(self, model: Model, previous: StandardForm | None = None, scaled: bool = True) -> None:
        """If the matrices are those of `previous`, its scaled ones are shared."""
        self._model, self.slacks = model, slack_rows(model.row_lower, model.row_upper)
        m, n = model.A.rows, model.A.columns + len(self.slacks)
        if previous is not None and previous.serves(model, self.slacks):
            self.row_scale, self.column_scale = previous.row_scale, previous.column_scale
            self.A, self.Q = previous.A, previous.Q
        else:
            self._scale(model.A, model.Q, m, n, scaled)
        vectors = scaled_vectors(model, self.row_scale, self.column_scale, self.slacks)
        self.c, self.b, self.unit, owners, self.bound, lower_count = vectors
        self.space = Space(n, m, owners, lower_count, model.team)
        self.space.complete([], [self.b])

    def serves(self, model: Model, slacks: Indices) -> bool:
        own = self._model
        return _equal(model.A, own.A) and _equal(model.Q, own.Q) and slacks.tobytes() == self.slacks.tobytes()

    def has_bounds_of(self, other: StandardForm) -> bool:
        """Whether the same bounds are finite."""
        own, space = self.space, other.space
        return own.lower_count == space.lower_count and own.owners.tobytes() == space.owners.tobytes()

    def _scale(self, A: Matrix, Q: Matrix, m: int, n: int, scaled: bool) -> None:
        """An operator cannot be scaled, so with one nothing is."""
        rows, columns = np.ones(m), np.ones(A.columns)
        if scaled and isinstance(A, Sparse) and isinstance(Q, Sparse):
            rows, columns = scales(A, SCALING_PASSES, self._model)
        self.row_scale, self.column_scale = rows, columns
        if isinstance(A, Sparse):
            self.A = scaled_matrix(A, rows, columns, m, n, self.slacks)
        else:
            self.A = Operator(A.source, "A", A.sign, (m, n), self.slacks)
        if isinstance(Q, Sparse):
            self.Q = scaled_matrix(Q, columns, columns, n, n)
        else:
            self.Q = Operator(Q.source, "Q", Q.sign, (n, n))

    def forward(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """(x, y) of this form, from those of the model."""
        scaled, activity = np.zeros(self.space.n), np.empty(self.space.m)
        scaled[: len(x)] = x / self.column_scale
        self.A.multiply(scaled, activity)
        scaled[len(x) :] = activity[self.slacks]
        return scaled, y / self.row_scale

    def undo(self, point: Vector) -> tuple[Vector, Vector, Vector]:
        """(x, y, z) of the model."""
        x, y, z = unscaled_point(self.space, point, self.row_scale, self.column_scale, self.slacks)
        self._model.agree([], [y])
        return x, y, z
