from typing import Any

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.prepare.postsolve import UndoStack

class Editable:
    stack: UndoStack
    def __init__(self, model: Any, unit: Vector, objective_unit: float, row_tolerances: Vector) -> None: ...
    def remainder(self) -> tuple[Vector, Sparse, Sparse, Vector, Vector, Vector, Vector, float] | None: ...
