from qnipm._kernels import Vector
from qnipm._kernels.core.space import Space

def clipped_lengths(
    space: Space, point: Vector, direction: Vector, loss: float, longest: float, budget: float
) -> tuple[float, float]: ...
def clip(space: Space, point: Vector, direction: Vector, side: int, loss: float) -> None: ...
