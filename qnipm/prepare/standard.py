"""The scaled standard form: Ax = b with a slack column for each inequality, and a list of finite bounds."""

from __future__ import annotations

import numpy as np

from qnipm._kernels.scaling import equilibrate
from qnipm._kernels.space import Space
from qnipm._kernels.standard import scaled_matrix, scaled_vectors, slack_rows
from qnipm.arrays import Vector
from qnipm.problem import Model

SCALING_PASSES = 2


class StandardForm:
    def __init__(self, model: Model) -> None:
        rows, columns = self.row_scale, self.column_scale = equilibrate(model.A, SCALING_PASSES)
        self.slacks = slack_rows(model.row_lower, model.row_upper)
        m, n = len(rows), len(columns) + len(self.slacks)
        self.A = scaled_matrix(model.A, rows, columns, m, n, self.slacks)
        self.Q = scaled_matrix(model.Q, columns, columns, n, n)
        self.c, self.b, self.unit, owners, self.bound, lower_count = scaled_vectors(model, rows, columns, self.slacks)
        self.space = Space(n, m, owners, lower_count)

    def undo(self, point: Vector) -> tuple[Vector, Vector, Vector]:
        """(x, y, z) of the model."""
        space, given = self.space, len(self.column_scale)
        signed = point[space.size - space.k :].copy()
        signed[space.lower_count :] *= -1
        z = np.bincount(space.owners, signed, space.n)
        y = point[space.n : space.n + space.m].copy()
        y[self.slacks] = z[given:]  # equal at an optimum, and this one always has the sign of a finite bound
        return point[:given] * self.column_scale, y * self.row_scale, z[:given] / self.column_scale
