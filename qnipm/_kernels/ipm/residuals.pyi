from typing import Any

from qnipm._kernels import Vector
from qnipm._kernels.core.space import Space

class Measures:
    primal: float
    dual: float
    complementarity: float
    slope: float
    support: float
    primal_effect: float
    priced_terms: float
    farkas: float
    x_sum: float
    y_sum: float
    multiplier_sum: float
    usual_slack: float
    dual_norm: float

def measure(
    space: Space, form: Any, point: Vector, gradient: Vector, residual: Vector, weights: Vector, floor: float
) -> Measures: ...
def inverse_squares(
    values: Vector, begin: int, end: int, numerator: float, offset: float, floor: float, out: Vector
) -> None: ...
def usual_size(space: Space, point: Vector, of_multipliers: bool) -> float: ...
def inner(a: Vector, b: Vector, size: int) -> float: ...
