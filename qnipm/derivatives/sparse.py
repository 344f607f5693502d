"""The equations of a face in sparse matrices, for the kernel's rule to multiply by and solve."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm.core import arrays
from qnipm.core.rounding import MIN_RESIDUAL
from qnipm.core.run import Run
from qnipm.kkt.base import KKTSolver, Pivoting
from qnipm.kkt.choice import choose_kkt
from qnipm.settings import Settings


class SparseEquations:
    _kkt: KKTSolver

    def __init__(self, A: sp.csc_array, Q: sp.csc_array) -> None:
        self.Q, self._A, self._pattern = Q, A, b""
        self.rows, self.columns = (A.tocsr(), A.multiply(A).tocsr()), (A.T, A.multiply(A).T)  # plain, and squared

    def factor(self, is_held: NDArray[np.bool_], weight: Vector, stiffness: Vector, proximal: Vector) -> bool:
        """Factorize without the held variables and the idle rows, scaled to unit stiffnesses. False if that fails.

        Each argument has an entry for each row, and then for each variable.
        """
        m, n = self._A.shape
        rows, free = np.flatnonzero(is_held[:m] | (weight[:m] > 0)), np.flatnonzero(~is_held[m:])
        self._unknowns, self._is_wanted = np.append(free, n + rows), np.append(np.ones(len(free)), is_held[rows])
        by_column, by_row = 1 / np.sqrt(stiffness[m + free]), np.sqrt(stiffness[rows])
        self._scale, self._signs = np.append(by_column, by_row), np.repeat([1.0, -1.0], [len(free), len(rows)])
        if not len(self._unknowns):
            return True
        C, R = (sp.diags_array(scale, shape=(len(scale),) * 2) for scale in (by_column, by_row))
        A, Q = arrays.matrix(R @ self._A[rows][:, free] @ C, "A"), arrays.matrix(C @ self.Q[free][:, free] @ C, "Q")
        if self._pattern == (pattern := self._unknowns.tobytes()):
            self._kkt.load(A, Q)
        else:
            self._kkt, self._pattern = choose_kkt(A, Q, Settings(), Run(), Pivoting.BY_VALUE), pattern
        softness = np.where(is_held[rows], proximal[rows], 1 / weight[rows])
        try:
            self._kkt.factor(np.append((weight + proximal)[m + free], softness) * self._scale**2)
        except FloatingPointError:
            return False
        return True

    def solve(self, rhs: Vector) -> Vector:
        """(u, v) on the variables and the rows, from (a, b). The KKT solver's system has -a and -v in their places."""
        result, solution = np.zeros(len(rhs)), np.empty(len(self._unknowns))
        scaled = -self._signs * self._scale * rhs[self._unknowns]
        if (allowed := MIN_RESIDUAL * np.abs(scaled).max(initial=0.0)) > 1e-290:
            self._kkt.require(np.ones(len(scaled)), allowed, allowed)
            self._kkt.solve(scaled, solution)
            result[self._unknowns] = self._signs * self._scale * self._is_wanted * solution
        return result
