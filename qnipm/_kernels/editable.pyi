from typing import Any

from qnipm._kernels import Vector
from qnipm._kernels.postsolve import UndoStack
from qnipm._kernels.sparse import Sparse

class Editable:
    stack: UndoStack
    def __init__(self, model: Any) -> None: ...
    def remainder(self) -> tuple[Vector, Sparse, Sparse, Vector, Vector, Vector, Vector, float] | None: ...
