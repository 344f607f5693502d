"""A KKT solver for a Hessian that changes from one factorization to the next."""

from __future__ import annotations

from collections.abc import Callable

from qnipm._kernels import Vector
from qnipm._kernels.sparse import Sparse
from qnipm.kkt.base import Cost, KKTSolver
from qnipm.operators import Matrix


class VaryingHessian:
    def __init__(self, A: Matrix, hessian: Callable[[], Sparse], choose: Callable[[Matrix, Sparse], KKTSolver]) -> None:
        self._A, self._hessian, self._choose, self._Q = A, hessian, choose, hessian()
        self._inner = choose(A, self._Q)

    @property
    def cost(self) -> Cost:
        return self._inner.cost

    @property
    def description(self) -> str:
        return self._inner.description

    @property
    def error(self) -> float:
        return self._inner.error

    @property
    def iterative(self) -> bool:
        return self._inner.iterative

    def load(self, A: Matrix, Q: Matrix) -> None:
        self._A = A

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        self._inner.require(weights, dual, primal)

    def factor(self, diagonal: Vector) -> None:
        Q = self._hessian()
        if Q.same_pattern(self._Q):
            self._inner.load(self._A, Q)
        else:
            self._inner = self._choose(self._A, Q)
        self._Q = Q
        self._inner.factor(diagonal)

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._inner.solve(rhs, out)
