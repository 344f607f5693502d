from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.factor.graph import Tree

class Panels:
    size: int
    count: int
    stored: int
    largest: int
    def __init__(self, tree: Tree, lower: Sparse) -> None: ...
