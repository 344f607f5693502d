from collections.abc import Callable

from qnipm._kernels import Indices, Vector
from qnipm._kernels.crew import Crew
from qnipm._kernels.sparse import Sparse

class Map:
    def __init__(self, size: int, function: Callable[[Vector, Vector], None]) -> None: ...
    def __call__(self, vector: Vector, out: Vector) -> None: ...

class NormalMap(Map):
    def __init__(self, A: Sparse, theta: Vector, shift: Vector, crew: Crew, parts: int) -> None: ...

class PartialCholesky(Map):
    def __init__(self, columns: Vector, pivots: Indices, inverse: Vector) -> None: ...

def normal_diagonal(A: Sparse, theta: Vector, out: Vector) -> None: ...
def conjugate_gradients(
    matrix: Map,
    preconditioner: Map,
    residual: Vector,
    weights: Vector,
    out: Vector,
    limit: int,
    poll: Callable[[], None],
) -> tuple[int, bool]: ...
