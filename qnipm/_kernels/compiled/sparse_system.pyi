from typing import Any

from qnipm._kernels.compiled.system import System
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.kkt.reduced import Reduction

class SparseSystem(System):
    A: Sparse
    Q: Sparse
    def __init__(self, A: Sparse, Q: Sparse, reduction: Reduction, factorization: Any) -> None: ...
    def load(self, A: Sparse, Q: Sparse) -> None: ...
