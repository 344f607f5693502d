from collections.abc import Callable

from qnipm._kernels import Vector
from qnipm._kernels.factor.ldl import Factor

class Backsolver:
    def __init__(self, factor: Factor) -> None: ...
    def solve(self, rhs: Vector, out: Vector, solve_border: Callable[[Vector], None] | None = None) -> None: ...
