"""Conjugate gradients for the early, well-conditioned iterations of a costly problem, and a factorization after them."""

from __future__ import annotations

from qnipm._kernels import Vector
from qnipm.kkt.base import Cost, KKTSolver
from qnipm.kkt.matrix_free import MatrixFreeSolver
from qnipm.operators import Matrix

GROWTH = 2.0  # of the steps, from one iteration to the next


class StagedSolver:
    def __init__(self, early: MatrixFreeSolver, late: KKTSolver, budget: int) -> None:
        """`budget` is the number of steps for one iteration at which a factorization is cheaper."""
        self._early, self._late, self._budget = early, late, budget
        self._active: KKTSolver = early
        self.description = f"conjugate gradients at first, and then by {late.description}"

    @property
    def cost(self) -> Cost:
        return self._late.cost

    @property
    def error(self) -> float:
        return self._active.error

    @property
    def iterative(self) -> bool:
        return self._active.iterative

    def load(self, A: Matrix, Q: Matrix) -> None:
        self._early.load(A, Q)
        self._late.load(A, Q)

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        self._late.require(weights, dual, primal)
        if self._active is self._early:
            self._early.require(weights, dual, primal)

    def factor(self, diagonal: Vector) -> None:
        if GROWTH * self._early.steps > self._budget:
            self._active = self._late
        self._diagonal = diagonal
        self._active.factor(diagonal)

    def solve(self, rhs: Vector, out: Vector) -> None:
        if self._active is self._early:
            self._early.limit = self._budget
            self._early.solve(rhs, out)
            if self._early.converged:
                return
            self._active = self._late
            self._late.factor(self._diagonal)
        self._late.solve(rhs, out)
