from typing import Any

from qnipm._kernels import Vector

def minimize_residual(
    directions: Vector,
    images: Vector,
    count: int,
    weights: Vector,
    residual: Vector,
    solution: Vector,
    team: Any = None,
) -> float: ...
