"""The layout of a point of the standard form."""

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.space import Space


class Point:
    """Named views of one vector (x, y, slacks, multipliers), which has a slack and a multiplier for each finite bound.

    A direction has the same layout. So has a residual, whose parts belong to the dual equations, the rows, the bounds
    and the complementarity products.
    """

    __slots__ = ("multipliers", "slacks", "vector", "x", "xy", "y")

    def __init__(self, space: Space, vector: Vector | None = None) -> None:
        """Without a vector, it makes one of zeros."""
        self.vector = vector = np.zeros(space.size) if vector is None else vector
        n, head, tail = space.n, space.n + space.m, space.size - space.k
        self.x, self.y, self.xy = vector[:n], vector[n:head], vector[:head]
        self.slacks, self.multipliers = vector[head:tail], vector[tail:]

    @property
    def pairs(self) -> Vector:
        """The slacks and the multipliers as the two rows of a matrix."""
        return self.vector[len(self.xy) :].reshape(2, -1)


def bound_signs(space: Space) -> Vector:
    """1 for each lower bound, and -1 for each upper one."""
    return np.where(np.arange(space.k) < space.lower_count, 1.0, -1.0)
