from qnipm._kernels import Indices, Vector

class UndoStack:
    count: int
    kept_rows: Indices
    kept_columns: Indices
    def undo(self, x: Vector, y: Vector, z: Vector, ray: bool = False) -> tuple[Vector, Vector, Vector]: ...
    def forward(self, x: Vector, y: Vector) -> tuple[Vector, Vector]: ...
