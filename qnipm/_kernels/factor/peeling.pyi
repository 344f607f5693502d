import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Indices
from qnipm._kernels.factor.graph import Graph

def simplicial_nodes(graph: Graph, absent: NDArray[np.bool_]) -> Indices: ...
def subgraph(graph: Graph, nodes: Indices) -> Graph: ...
