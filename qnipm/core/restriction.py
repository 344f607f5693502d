"""A model with only some of its rows and variables, and the way back from a point of it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.blocks import joined, submatrix
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.model import Model


class Restriction(NamedTuple):
    model: Model
    rows: Indices  # of the whole model, in the order of this one
    columns: Indices
    whole_rows: int
    left_out: Vector  # the whole x, with zeros for this model's variables

    def lifted_x(self, x: Vector) -> Vector:
        whole = self.left_out.copy()
        whole[self.columns] = x
        return whole

    def lifted_y(self, y: Vector) -> Vector:
        """A row that is left out has no multiplier."""
        whole = np.zeros(self.whole_rows)
        whole[self.rows] = y
        return whole


def restrict(
    model: Model, rows: Any = slice(None), columns: Any = slice(None), at: Vector | None = None,
    held: Vector | None = None,
) -> Restriction:  # fmt: skip
    """The model with these rows and columns, given by masks or by indices in any order.

    The other variables stay `at` their values there, or else at zero. Where `held`, which has the whole model's rows
    and then its variables, is not NaN, both limits become that value.
    """
    assert isinstance(model.A, Sparse) and isinstance(model.Q, Sparse)
    A, Q, c, offset = model.A, model.Q, model.c, model.offset
    if held is not None:
        model = model.with_limits(*(np.where(np.isnan(held), side, held) for side in model.limits()))
    i, j = np.arange(A.rows, dtype=np.intc)[rows], np.arange(A.columns, dtype=np.intc)[columns]
    left_out, taken = np.zeros(A.columns) if at is None else at.copy(), np.zeros(A.rows)
    left_out[j] = 0
    if left_out.any():
        A.multiply(left_out, taken)
        c = model.reduced_costs(left_out, np.zeros(A.rows))
        offset += float(((model.c + c) * left_out).sum()) / 2
    limits = (model.row_lower - taken)[i], (model.row_upper - taken)[i], model.lower[j], model.upper[j]
    return Restriction(Model(c[j], _part(Q, j, j), _part(A, i, j), *limits, offset), i, j, A.rows, left_out)


def with_slacks(model: Model, rows: Indices, entries: Vector, costs: Vector) -> Model:
    """The model with more variables, each nonnegative and with one entry."""
    assert isinstance(model.A, Sparse) and isinstance(model.Q, Sparse)
    m, n, k = model.A.rows, model.A.columns, len(rows)
    A = joined(m, n + k, [(0, 0, model.A), (0, n, Sparse(m, k, np.arange(k + 1, dtype=np.intc), rows, entries))])
    lower, upper = np.append(model.lower, np.zeros(k)), np.append(model.upper, np.full(k, np.inf))
    Q = joined(n + k, n + k, [(0, 0, model.Q)])
    return replace(model, c=np.append(model.c, costs), Q=Q, A=A, lower=lower, upper=upper)


def _part(M: Sparse, rows: Indices, columns: Indices) -> Sparse:
    if (rows[1:] > rows[:-1]).all():
        return submatrix(M, rows, columns)
    by_row = submatrix(M, np.arange(M.rows, dtype=np.intc), columns).transpose()
    return submatrix(by_row, np.arange(len(columns), dtype=np.intc), rows).transpose()
