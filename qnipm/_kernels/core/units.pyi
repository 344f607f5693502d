from typing import Any

from qnipm._kernels import Indices, Vector

class Units:
    primal: Vector
    columns: Vector
    rows: Vector
    stacked: Vector
    objective: float
    origin: Vector
    at_origin: Vector
    origin_terms: Vector
    balance: Any
    def __init__(self, model: Any, balance: Any, given: bool = False) -> None: ...
    def of_part(self, model: Any, columns: Indices | slice, rows: Indices | slice) -> Units: ...
    def forget_terms(self) -> None: ...
    def is_near(self, other: Units) -> bool: ...
