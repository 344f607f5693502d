"""The KKT seam: solvers of [[-(Q + diag(d)), A'], [A, diag(r)]] (dx, dy) = rhs."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from qnipm.arrays import Vector


class Cost(NamedTuple):
    """Of one call of each method, in the flops of a dense matrix product that take as long."""

    factor: float
    solve: float


class KKTSolver(Protocol):
    error: float  # the most that a solve since the last `factor` left, over what it was allowed

    @property
    def cost(self) -> Cost: ...

    @property
    def description(self) -> str: ...

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        """Set the accuracy of the solves that follow: the weighted residuals that the two blocks may keep."""

    def factor(self, diagonal: Vector) -> None:
        """Prepare for a positive diagonal (d, r)."""

    def solve(self, rhs: Vector, out: Vector) -> None:
        """Reads and writes only the first n + m entries."""
