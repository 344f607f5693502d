"""The data of a problem that is given in dense arrays and is worth keeping so."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import no_entries
from qnipm._kernels.dense.members import checked_matrices
from qnipm.core import arrays
from qnipm.core.model import Model

LEAST_COLUMNS = 5  # with fewer, presolve often finds the exact solution
LEAST_DENSITY = 0.25  # of A and Q together, from which dense products beat sparse ones


class DenseData(NamedTuple):
    c: Vector
    Q: Vector | None
    A: Vector
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    offset: float

    @property
    def arrays(self) -> tuple[Vector | None, ...]:
        """All but the offset, in the order that the kernel takes."""
        return self.c, self.Q, self.A, self.row_lower, self.row_upper, self.lower, self.upper

    def negated(self) -> DenseData:
        """The data with the objective's sign changed."""
        return self._replace(c=-self.c, Q=None if self.Q is None else -self.Q, offset=-self.offset)

    def as_model(self) -> Model:
        n, A = len(self.c), arrays.matrix(self.A, "A")
        Q = no_entries(n, n) if self.Q is None else arrays.matrix(self.Q / 2 + self.Q.T / 2, "Q")
        return Model(self.c, Q, A, self.row_lower, self.row_upper, self.lower, self.upper, self.offset)


def is_worth_dense(n: int, m: int, hessian_entries: int, entries: int) -> bool:
    """Whether the dense loop will be faster. With a diagonal Q and few rows, the normal equations are far smaller."""
    if hessian_entries <= n:
        return n >= LEAST_COLUMNS and m > 0 and entries >= LEAST_DENSITY * m * n and n <= 2 * m + 30
    return n >= LEAST_COLUMNS and hessian_entries + entries >= LEAST_DENSITY * n * (n + m)


def dense_data(c: Any, Q: Any, A: Any, limits: tuple[Any, Any, Any, Any], offset: Any) -> DenseData | None:
    """Checked copies; None if the data is not dense, or needs the conversions and the messages of the general way."""
    if (A is None and any(limit is not None for limit in limits[:2])) or not (found := checked_matrices(c, Q, A)):
        return None
    m, n = found[2].shape
    if not is_worth_dense(n, m, *found[3:]) or any(hasattr(limit, "iloc") for limit in limits):
        return None
    rows = arrays.vector(limits[0], "row_lower", m, -np.inf), arrays.vector(limits[1], "row_upper", m, np.inf)
    bounds = arrays.vector(limits[2], "lower", n, -np.inf), arrays.vector(limits[3], "upper", n, np.inf)
    return DenseData(*found[:3], *rows, *bounds, arrays.scalar(offset, "offset"))
