from collections.abc import Callable, Sequence
from typing import Any

from qnipm._kernels import Vector

def checked_matrices(c: Any, Q: Any, A: Any) -> tuple[Vector, Vector | None, Vector, int, int] | None: ...

class Members:
    def __init__(self, arrays: Sequence[Vector | None], count: int, n: int, m: int) -> None: ...
    def solve_all(self, tol: float, threads: int, x: Vector, y: Vector, z: Vector, figures: Vector) -> None: ...
    def solve_one(
        self, tol: float, poll: Callable[[], None] | None
    ) -> tuple[Vector, Vector, Vector, list[float], Vector] | None: ...
    def differentiate_all(
        self,
        tol: float,
        threads: int,
        w: Vector,
        smoothing: float,
        x: Vector,
        y: Vector,
        z: Vector,
        u: Vector,
        by_lower: Vector,
        by_upper: Vector,
        succeeded: Vector,
    ) -> None: ...
