from qnipm._kernels import Vector
from qnipm._kernels.sparse import Sparse

def equilibrate(A: Sparse, passes: int) -> tuple[Vector, Vector]: ...
