"""Absolute values and maxima, as modelling packages write them.

Two rows that are parallel but for a free variable t, such as t >= r and t >= -r, become one equation in their two
slacks: r = u - v, at the cost of t = u + v. That halves the data. It also keeps r out of the difference of two nearly
dependent rows, which is all that the Newton system knows of it once both are active.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.model import Model
from qnipm.core.restriction import restrict, with_slacks
from qnipm.core.rounding import ROUNDING

MIN_PAIRED_SHARE = 0.1  # of the rows; fewer do not repay a copy of the matrix


class AbsoluteValues(NamedTuple):
    """With slacks s >= 0 and r the first row without t, each pair is (r, t) = M (limits + signs s).

    The new model has the other variables, and then all first and all second slacks.
    """

    model: Model
    columns: Indices  # of each t
    rows: Indices  # the first ones and the second ones
    M: Vector  # 2 x 2 x pairs
    limits: Vector
    signs: Vector

    def _kept(self) -> tuple[Indices, Indices, Indices]:
        """The rows and columns that stay, and where the first rows are among them."""
        A = self.model.A
        rows = np.delete(np.arange(A.rows, dtype=np.intc), self.rows[1])
        columns = np.delete(np.arange(A.columns, dtype=np.intc), self.columns)
        return rows, columns, np.searchsorted(rows, self.rows[0]).astype(np.intc)

    def applied(self) -> Model:
        rows, columns, first = self._kept()
        part, costs = restrict(self.model, rows, columns).model, self.model.c[self.columns]
        at_limits = (self.M * self.limits).sum(axis=1)
        part.row_lower[first] = part.row_upper[first] = at_limits[0]
        entries, slack_costs = -self.M[0] * self.signs, costs * self.M[1] * self.signs
        return with_slacks(part, np.tile(first, 2), entries.ravel(), slack_costs.ravel())

    @property
    def constant(self) -> float:
        return float((self.model.c[self.columns] * self.M[1] * self.limits).sum())

    def forward(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        (rows, columns, first), M = self._kept(), self.M
        slacks, own = self.signs * (self.model.values(x)[self.rows] - self.limits), y[rows]
        own[first] = y[self.rows[0]] - M[1, 0] / M[1, 1] * y[self.rows[1]]
        return np.append(x[columns], slacks), own

    def undo_x(self, x: Vector, is_ray: bool = False) -> Vector:
        whole, n = np.empty(len(self.model.c)), len(x) - self.signs.size
        whole[self._kept()[1]] = x[:n]
        whole[self.columns] = (self.M[1] * (self.signs * x[n:].reshape(2, -1) + (0 if is_ray else self.limits))).sum(0)
        return whole

    def undo_y(self, y: Vector, is_ray: bool = False) -> Vector:
        """Each row's multiplier is the reduced cost of its slack."""
        whole, (rows, _, first) = np.empty(len(self.model.row_lower)), self._kept()
        whole[rows] = y
        whole[self.rows] = self.M[0] * y[first] + (0 if is_ray else self.M[1] * self.model.c[self.columns])
        return whole

    def undo_z(self, z: Vector) -> Vector:
        whole = np.zeros(len(self.model.c))
        whole[self._kept()[1]] = z[: len(z) - self.signs.size]
        return whole


def absolute_values_of(model: Model) -> AbsoluteValues | None:
    A, Q = model.A, model.Q
    if not (isinstance(A, Sparse) and isinstance(Q, Sparse)) or model.team.spread:
        return None
    is_free = (model.lower == -np.inf) & (model.upper == np.inf) & (model.c != 0)
    if 2 * np.count_nonzero(is_free) <= MIN_PAIRED_SHARE * A.rows:
        return None
    columns = np.flatnonzero(is_free & (np.diff(A.indptr) == 2) & (np.diff(Q.indptr) == 0)).astype(np.intc)
    places = A.indptr[columns] + np.arange(2)[:, None]
    rows, entries = A.indices[places], A.data[places]
    # Rows are parallel if their products with two random vectors, which leave out all candidates, are.
    probes, (products, terms) = np.random.default_rng(0).uniform(1, 2, (2, A.columns)), np.empty((2, 2, A.rows))
    probes[:, columns] = 0
    for probe, product, size in zip(probes, products, terms, strict=True):
        A.multiply_once(probe, product, size)
    (a, b), (size, other_size) = products[:, rows].swapaxes(0, 1), terms[:, rows].swapaxes(0, 1)
    ratio = np.sign(a[0] * b[0]) * other_size[0] / size[0]
    is_parallel = (np.abs(b - ratio * a) <= ROUNDING * other_size).all(axis=0)
    is_alone = (np.bincount(rows.ravel(), minlength=A.rows)[rows] == 1).all(axis=0)
    has_lower, has_upper = np.isfinite(model.row_lower[rows]), np.isfinite(model.row_upper[rows])
    signs, limits = np.where(has_lower, 1.0, -1.0), np.where(has_lower, model.row_lower[rows], model.row_upper[rows])
    M = np.array([[entries[1], -entries[0]], [-ratio, np.ones_like(ratio)]]) / (entries[1] - ratio * entries[0])
    is_maximum = (model.c[columns] * M[1] * signs > 0) & np.isfinite(M).all(axis=0) & (has_lower != has_upper)
    chosen = np.flatnonzero(is_parallel & is_alone & is_maximum.all(axis=0))
    if 2 * len(chosen) <= MIN_PAIRED_SHARE * A.rows:
        return None
    return AbsoluteValues(model, columns[chosen], rows[:, chosen], M[..., chosen], limits[:, chosen], signs[:, chosen])
