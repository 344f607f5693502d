"""The exact Jacobian at the last refresh."""

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.space import Space
from qnipm._kernels.jacobian.newton import BoundElimination
from qnipm.jacobian.base import Step
from qnipm.kkt.base import KKTSolver


class Newton:
    kind = "newton"

    def __init__(self, space: Space, kkt: KKTSolver, keeps_point: bool = True) -> None:
        """The point is for a later solve, which may step from it on the same factor."""
        self.kkt = kkt
        self.bounds = BoundElimination(space)
        self.diagonal = np.empty(space.n + space.m)
        self.point, self.is_ready = np.empty(space.size * keeps_point), False
        self._reduced = np.empty(space.n + space.m)

    def refresh(self, point: Vector, residual: Vector, proximity: Vector) -> None:
        self.bounds.linearize(point, proximity, self.diagonal)
        self.kkt.factor(self.diagonal)
        if len(self.point) == len(point):
            self.point[:], self.is_ready = point, True

    def observe(self, step: Step) -> bool:
        return False

    def apply(self, rhs: Vector, out: Vector) -> None:
        self.bounds.reduce(rhs, self._reduced)
        self.kkt.solve(self._reduced, out)
        self.bounds.recover(rhs, out)
