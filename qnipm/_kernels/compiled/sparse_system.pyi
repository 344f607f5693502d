from qnipm._kernels.compiled.system import System
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.kkt.reduced import Reduction
from qnipm.factor.base import Factorization

class SparseSystem(System):
    A: Sparse
    Q: Sparse
    def __init__(self, A: Sparse, Q: Sparse, reduction: Reduction, factorization: Factorization) -> None: ...
    def load(self, A: Sparse, Q: Sparse) -> None: ...
