from qnipm._kernels import Indices
from qnipm._kernels.core.sparse import Sparse

class Graph:
    size: int
    indptr: Indices
    indices: Indices
    def __init__(self, lower: Sparse) -> None: ...

class Tree:
    graph: Graph
    border: int
    flops: float
    entries: float
    def __init__(self, graph: Graph, order: Indices, border: int = 0) -> None: ...
    def permutation(self) -> Indices: ...
    def counts(self) -> Indices: ...
