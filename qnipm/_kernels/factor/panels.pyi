from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.factor.graph import Tree

class Panels:
    size: int
    count: int
    stored: int
    largest: int
    border: int
    def __init__(self, tree: Tree, lower: Sparse) -> None: ...
    def outline(self) -> tuple[Indices, Indices, Vector, Vector]: ...
