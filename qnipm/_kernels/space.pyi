from qnipm._kernels import Indices

class Space:
    n: int
    m: int
    k: int
    lower_count: int
    size: int
    owners: Indices
    def __init__(self, n: int, m: int, owners: Indices, lower_count: int) -> None: ...
