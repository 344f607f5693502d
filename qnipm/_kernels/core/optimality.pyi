from typing import Any

from qnipm._kernels import Vector
from qnipm._kernels.core.units import Units

def tidy(values: Vector | None, multipliers: Vector, lower: Vector, upper: Vector) -> None: ...
def optimality(
    model: Any, units: Units, x_array: Vector, y_array: Vector, z_array: Vector
) -> tuple[float, float, float, float, float]: ...
