from qnipm._kernels.graph import Tree
from qnipm._kernels.sparse import Sparse

class Panels:
    size: int
    count: int
    stored: int
    largest: int
    def __init__(self, tree: Tree, lower: Sparse) -> None: ...
