from collections.abc import Callable

from qnipm._kernels import Indices, Vector
from qnipm._kernels.factor.ldl import Factor

TRUNK: int
INHERITED: int

class Backsolver:
    def __init__(self, factor: Factor, branches: Indices | None = None) -> None: ...
    def solve(self, rhs: Vector, out: Vector, solve_border: Callable[[Vector], None] | None = None) -> None: ...
