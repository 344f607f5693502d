from collections.abc import Callable

from qnipm._kernels.core.sparse import Sparse

class Elimination:
    rank: int
    work: float
    def __init__(self, A: Sparse, min_pivot: float, poll: Callable[[], None]) -> None: ...
