from typing import Any

from qnipm._kernels import Indices

class Space:
    n: int
    m: int
    k: int
    lower_count: int
    size: int
    whole_n: int
    whole_m: int
    whole_k: int
    owners: Indices
    def __init__(self, n: int, m: int, owners: Indices, lower_count: int, team: Any = None) -> None: ...
