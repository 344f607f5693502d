from typing import Any

from qnipm._kernels import Vector

class Cursor:
    at: int
    line: int
    def __init__(self, text: memoryview, builder: Any) -> None: ...

def as_text(value: float) -> str: ...
def as_texts(values: Vector) -> list[str]: ...
