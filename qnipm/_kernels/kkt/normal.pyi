from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.kkt.gradients import Map

class NormalMap(Map):
    def __init__(self, A: Sparse, theta: Vector, shift: Vector, parts: int) -> None: ...

def normal_diagonal(A: Sparse, theta: Vector, out: Vector) -> None: ...
