from qnipm._kernels import Vector
from qnipm._kernels import Indices

def largest(scores: Vector, count: int) -> Indices: ...
