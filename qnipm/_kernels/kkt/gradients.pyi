from collections.abc import Callable

from qnipm._kernels import Indices, Vector

class Map:
    def __init__(self, size: int, function: Callable[[Vector, Vector], None]) -> None: ...
    def __call__(self, vector: Vector, out: Vector) -> None: ...

class PartialCholesky(Map):
    def __init__(self, columns: Vector, pivots: Indices, inverse: Vector) -> None: ...

def conjugate_gradients(
    matrix: Map,
    preconditioner: Map,
    residual: Vector,
    weights: Vector,
    out: Vector,
    limit: int,
    poll: Callable[[], None],
) -> tuple[int, bool]: ...
