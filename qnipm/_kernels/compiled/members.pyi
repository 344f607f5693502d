from collections.abc import Callable, Sequence

from qnipm._kernels import Vector

class Members:
    def __init__(self, arrays: Sequence[Vector | None], count: int, n: int, m: int) -> None: ...
    def solve_all(
        self,
        tol: float,
        max_steps: float,
        poll: Callable[[], None],
        threads: int,
        x: Vector,
        y: Vector,
        z: Vector,
        figures: Vector,
    ) -> None: ...
    def differentiate_all(self, tol: float, threads: int, smoothing: float, *adjoint: Vector) -> None: ...
