from collections.abc import Sequence
from typing import Any

from qnipm._kernels import Indices, Vector

class Space:
    n: int
    m: int
    k: int
    lower_count: int
    shared_columns: int
    shared_rows: int
    size: int
    whole_n: int
    whole_m: int
    whole_k: int
    spread: bool
    owners: Indices
    team: Any
    def __init__(self, n: int, m: int, owners: Indices, lower_count: int, team: Any) -> None: ...
    def sum(self, value: float) -> float: ...
    def max(self, value: float) -> float: ...
    def complete(self, by_column: Sequence[Vector], by_row: Sequence[Vector] = ()) -> None: ...
    def agree(self, x: Vector) -> None: ...
    def drop_copies(self, vector: Vector) -> None: ...
