from qnipm._kernels.compiled.system import System

class DenseSystem(System):
    def __init__(self, n: int, m: int, capacity: int) -> None: ...
