"""Conjugate gradients for the early, well-conditioned iterations of a costly problem, and a factor after them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from qnipm._kernels import Vector
from qnipm.core.operators import Matrix
from qnipm.kkt.base import Cost, KKTSolver

if TYPE_CHECKING:
    from qnipm.kkt.matrix_free import MatrixFreeSolver

ASSUMED_STEP_GROWTH = 2.0  # of the steps, that the next iteration is assumed to bring, so that it is not wasted


class StagedSolver:
    def __init__(
        self, early: "MatrixFreeSolver", late: Callable[[], KKTSolver], budget: int, cost: Cost, description: str
    ) -> None:
        """`late` is called once an iteration would take over `budget` steps. `cost` is what it is expected to have."""
        self._early, self._late, self._budget = early, late, budget
        self._active: KKTSolver = early
        self._cost, self.description = cost, f"conjugate gradients at first, and then by {description}"
        self._matrices: tuple[Matrix, Matrix] | None = None
        self._accuracy: tuple[Vector, float, float] | None = None

    @property
    def cost(self) -> Cost:
        return self._cost if self._active is self._early else self._active.cost

    def __getattr__(self, name: str) -> Any:
        return getattr(self._active, name)

    def _switch(self) -> None:
        self._active = self._late()
        if self._matrices:
            self._active.load(*self._matrices)
        if self._accuracy:
            self._active.require(*self._accuracy)

    def load(self, A: Matrix, Q: Matrix) -> None:
        self._matrices = A, Q
        self._active.load(A, Q)

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        self._accuracy = weights, dual, primal
        self._active.require(weights, dual, primal)

    def factor(self, diagonal: Vector) -> None:
        if self._active is self._early and ASSUMED_STEP_GROWTH * self._early.steps > self._budget:
            self._switch()
        self._diagonal = diagonal
        self._active.factor(diagonal)

    def solve(self, rhs: Vector, out: Vector) -> None:
        if self._active is self._early:
            self._early.limit = self._budget
            self._early.solve(rhs, out)
            if self._early.converged:
                return
            self._switch()
            self._active.factor(self._diagonal)
        self._active.solve(rhs, out)
