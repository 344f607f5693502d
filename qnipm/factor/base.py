"""What a KKT solver asks of a factorization."""

from typing import Protocol

from qnipm._kernels import Vector

WITHOUT_FACTOR = "; try linear_solver='matrix-free', or solve_distributed on several machines"


class Factorization(Protocol):
    """Of matrices with one pattern, given as the values of its lower triangle."""

    @property
    def repairs(self) -> int:
        """How many pivots the last factorization replaced."""

    def factorize(self, values: Vector, magnitudes: Vector, single: bool = False) -> None:
        """`magnitudes` holds the sign and natural size of each pivot. `single` allows single precision."""

    def solve(self, rhs: Vector, out: Vector) -> None: ...
