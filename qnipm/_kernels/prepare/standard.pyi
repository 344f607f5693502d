from typing import Any

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.space import Space
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.units import Units

def slack_rows(row_lower: Vector, row_upper: Vector) -> Indices: ...
def scaled_matrix(
    A: Sparse, row_scale: Vector, column_scale: Vector, rows: int, columns: int, slacks: Indices | None = None
) -> Sparse: ...
def scaled_vectors(
    model: Any, units: Units, row_scale: Vector, column_scale: Vector, objective_scale: float, slacks: Indices
) -> tuple[Vector, Vector, Indices, Vector, int, float]: ...
def unscaled_point(
    space: Space, point: Vector, row_scale: Vector, column_scale: Vector, objective_scale: float, slacks: Indices
) -> tuple[Vector, Vector, Vector]: ...
