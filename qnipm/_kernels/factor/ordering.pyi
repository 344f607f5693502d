from collections.abc import Callable

from qnipm._kernels import Indices
from qnipm._kernels.factor.graph import Graph

def minimum_fill(
    graph: Graph, dense: int, poll: Callable[[], None], mean: bool = True, limit: float = ..., entry_cost: float = 0
) -> Indices | None: ...
