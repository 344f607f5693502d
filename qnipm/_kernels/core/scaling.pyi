from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse

def equilibrate(A: Sparse, passes: int) -> tuple[Vector, Vector]: ...
