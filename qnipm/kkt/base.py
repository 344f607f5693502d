"""The KKT seam: solvers of [[-(Q + diag(d)), A'], [A, diag(r)]] (dx, dy) = rhs."""

from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np

from qnipm._kernels import Vector
from qnipm.core.operators import Matrix

# Solves that a factorization must cost for method="auto" to take quasi-Newton steps. This is for a sparse factor, and
# was measured on assignment relaxations of size 12 to 18.
CHEAP_STEPS_FROM = 60.0
FAILED_SOLVE_RATIO = 10.0  # times the error allowed, which is itself a small share of the residual
INEXACT_SOLVE_RATIO = 3.0  # times the error allowed: above it, solves are slowing the steps
FIRST_WEIGHT = 1e10  # of each residual, until `require` sets them
REFINEMENTS = 3  # of a solve that no tolerance controls


class Pivoting(Enum):
    """How a direct solver keeps its factor stable. The value multiplies the shift of the pivots."""

    FAST = 1.0  # in a fixed order, with every shortcut that a costly factor allows
    CAUTIOUS = 2.0  # in a fixed order, and always the whole matrix in double precision
    BY_VALUE = 0.0  # by an LU factorization where that is cheap, and otherwise cautiously


class Cost(NamedTuple):
    """The cost of `factor` and of `solve`, in the flops of a dense matrix product that take as long."""

    factor: float
    solve: float
    cheap_steps_from: float = CHEAP_STEPS_FROM


class KKTSolver(Protocol):
    @property
    def error(self) -> float:
        """The largest residual of a solve since the last `factor`, over what `require` allowed."""

    @property
    def iterative(self) -> bool:
        """Whether solves are now by an iterative method, so that there is no factor to reuse."""

    @property
    def cost(self) -> Cost: ...

    @property
    def description(self) -> str: ...

    def load(self, A: Matrix, Q: Matrix) -> None:
        """Take the values of another problem with the same patterns, and forget what went wrong on the last."""

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        """Set the accuracy of the solves that follow: the weighted residuals that the two blocks may keep."""

    def factor(self, diagonal: Vector) -> None:
        """Prepare for a positive diagonal (d, r)."""

    def solve(self, rhs: Vector, out: Vector) -> None:
        """Solve with the last diagonal. Only the first n + m entries are read and written."""


def augmented_product(A: Matrix, Q: Matrix, diagonal: Vector, v: Vector, out: Vector) -> None:
    """out = [[-(Q + diag(d)), A'], [A, diag(r)]] v, where `diagonal` is (d, r)."""
    n, size = A.columns, A.columns + A.rows
    Q.multiply_transposed(v, curved := np.empty(n))
    A.multiply_transposed(v[n:], out)
    A.multiply(v, out[n:])
    out[:n] -= curved + diagonal[:n] * v[:n]
    out[n:size] += diagonal[n:] * v[n:size]
