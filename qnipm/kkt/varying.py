"""A KKT solver for a Hessian that changes from one factorization to the next."""

from collections.abc import Callable
from typing import Any

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.operators import Matrix
from qnipm.kkt.base import KKTSolver


class VaryingHessian:
    def __init__(self, A: Matrix, hessian: Callable[[], Sparse], choose: Callable[[Matrix, Sparse], KKTSolver]) -> None:
        self._A, self._hessian, self._choose, self._Q = A, hessian, choose, hessian()
        self._inner = choose(A, self._Q)

    def __getattr__(self, name: str) -> Any:
        """The rest of the seam is that of the solver for the current pattern."""
        return getattr(self._inner, name)

    def load(self, A: Matrix, Q: Matrix) -> None:
        self._A = A

    def factor(self, diagonal: Vector) -> None:
        Q = self._hessian()
        if Q.same_pattern(self._Q):
            self._inner.load(self._A, Q)
        else:
            self._inner = self._choose(self._A, Q)
        self._Q = Q
        self._inner.factor(diagonal)
