from collections.abc import Callable

from qnipm._kernels.compiled.system import System

class Loop:
    def __init__(self, system: System, poll: Callable[[], None] | None = None) -> None: ...
