from qnipm._kernels import Vector
from qnipm._kernels.core.space import Space

def minimize_residual(
    directions: Vector, images: Vector, count: int, weights: Vector, residual: Vector, solution: Vector, space: Space
) -> float: ...
