from typing import Any

from qnipm._kernels import Vector

LEAST_NORM: float
LARGEST_FLOOR: float

def tidy(values: Vector | None, multipliers: Vector, lower: Vector, upper: Vector) -> None: ...
def optimality(model: Any, x_array: Vector, y_array: Vector, z_array: Vector) -> tuple[float, float, float, float]: ...
