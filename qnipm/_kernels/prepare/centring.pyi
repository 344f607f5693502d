from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse

def intercept_multiples(
    A: Sparse, Q: Sparse, lower_array: Vector, upper_array: Vector
) -> tuple[int, Vector] | None: ...
