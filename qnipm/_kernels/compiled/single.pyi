from typing import Any

from qnipm._kernels import Vector
from qnipm._kernels.compiled.sparse_system import SparseSystem

class Workspace:
    system: Any
    def __init__(self, sparse: SparseSystem | None = None) -> None: ...
    def solve(
        self, model: Any, tol: float, start: tuple[Any, ...] | None, run: Any, max_steps: int
    ) -> tuple[bool, Vector, Vector, Vector, tuple[float, float, float, float], Vector]: ...
