from typing import Any

from qnipm._kernels import Vector
from qnipm._kernels.compiled.sparse_system import SparseSystem

STEP_LIMIT: int

class Workspace:
    system: Any
    def __init__(self, sparse: SparseSystem | None = None) -> None: ...
    def solve(
        self, model: Any, tol: float, start: Any, iterate: Vector | None, run: Any, monitor: Any, max_steps: float
    ) -> bool: ...
    def point(self) -> tuple[Vector, Vector, Vector, tuple[float, float, float, float]]: ...
    def iterate(self) -> Vector | None: ...
