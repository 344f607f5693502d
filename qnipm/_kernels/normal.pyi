from qnipm._kernels import Vector
from qnipm._kernels.crew import Crew
from qnipm._kernels.gradients import Map
from qnipm._kernels.sparse import Sparse

class NormalMap(Map):
    def __init__(self, A: Sparse, theta: Vector, shift: Vector, crew: Crew, parts: int) -> None: ...

def normal_diagonal(A: Sparse, theta: Vector, out: Vector) -> None: ...
