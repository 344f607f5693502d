"""SuperLU's factorization with pivoting by value. It is far slower than ours, but needs no shift to be stable."""

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.run import Run


class PivotedFactorization:
    repairs = 0

    def __init__(self, lower: Sparse, run: Run) -> None:
        self._lower, self._run = lower, run

    def factorize(self, values: Vector, magnitudes: Vector, single: bool = False) -> None:
        from scipy.sparse.linalg import splu

        self._run.poll()
        self._run.factorizations += 1
        lower, size = self._lower, self._lower.rows
        half = sp.csc_array((values[: lower.nnz], lower.indices[: lower.nnz], lower.indptr), (size, size), copy=True)
        if not np.isfinite(half.data).all():
            raise FloatingPointError("the matrix is not finite")
        try:
            self._factor = splu((half + sp.tril(half, -1).T).tocsc())
        except RuntimeError as error:
            raise FloatingPointError(str(error)) from None

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._run.backsolves += 1
        out[:] = self._factor.solve(rhs)
