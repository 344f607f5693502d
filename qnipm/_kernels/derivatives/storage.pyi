from typing import Any

from qnipm._kernels import Vector
from qnipm._kernels.compiled.dense_system import DenseSystem
from qnipm._kernels.derivatives.face import Face

class DenseFace(Face):
    def __init__(self, system: DenseSystem) -> None: ...

class SparseFace(Face):
    def __init__(self, equations: Any, c: Vector, curvature: Vector, low: Vector, high: Vector) -> None: ...
    def differentiate(self, *member: Vector, smoothing: float, verdict: int) -> int: ...
