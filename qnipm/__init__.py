"""A primal-dual interior point solver for linear and convex quadratic programs."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

try:
    import_module("qnipm._kernels.core.space")
except ModuleNotFoundError as error:
    if not (error.name or "").startswith("qnipm"):
        raise
    raise ImportError(
        f"qnipm was imported from {__path__[0]}, a source folder without compiled kernels. "
        "Start Python in another folder, or install the checkout in editable mode with `make install`."
    ) from error

from qnipm.problem import Problem
from qnipm.result import Basis, Iteration, Result, Status
from qnipm.solver import Solver, solve, solve_many
from qnipm.verify import Check, check

__version__ = Path(__file__).with_name("VERSION").read_text().strip()
__all__ = [
    "Basis", "Batch", "Check", "Conflict", "Gradient", "Iteration", "Problem", "Ranges", "Relaxation", "Result",
    "Solver", "Status",
    "check", "feasibility_relaxation", "gradient", "iis", "linprog", "pdco", "ranging", "read", "read_smps",
    "register", "solve", "solve_batch", "solve_blocks", "solve_distributed", "solve_lexicographic", "solve_many",
    "solve_qp", "write",
]  # fmt: skip

# These are imported on first use, which keeps `import qnipm` quick.
_LATER = {
    "Batch": "qnipm.batch.solve",
    "Conflict": "qnipm.explain.conflict",
    "Gradient": "qnipm.derivatives.gradient",
    "Ranges": "qnipm.explain.ranging",
    "Relaxation": "qnipm.explain.relaxation",
    "read": "qnipm.io",
    "read_smps": "qnipm.io",
    "write": "qnipm.io",
    "iis": "qnipm.explain.iis",
    "feasibility_relaxation": "qnipm.explain.relaxation",
    "ranging": "qnipm.explain.ranging",
    "register": "qnipm.interfaces.registry",
    "linprog": "qnipm.interfaces.linprog",
    "pdco": "qnipm.interfaces.pdco",
    "gradient": "qnipm.derivatives.gradient",
    "solve_batch": "qnipm.batch.solve",
    "solve_blocks": "qnipm.blocks.solve",
    "solve_distributed": "qnipm.blocks.distributed",
    "solve_lexicographic": "qnipm.lexicographic",
    "solve_qp": "qnipm.interfaces.qp",
}

if TYPE_CHECKING:
    from qnipm.batch.solve import Batch, solve_batch
    from qnipm.blocks.distributed import solve_distributed
    from qnipm.blocks.solve import solve_blocks
    from qnipm.derivatives.gradient import Gradient, gradient
    from qnipm.explain.conflict import Conflict
    from qnipm.explain.iis import iis
    from qnipm.explain.ranging import Ranges, ranging
    from qnipm.explain.relaxation import Relaxation, feasibility_relaxation
    from qnipm.interfaces.linprog import linprog
    from qnipm.interfaces.pdco import pdco
    from qnipm.interfaces.qp import solve_qp
    from qnipm.interfaces.registry import register
    from qnipm.io import read, read_smps, write
    from qnipm.lexicographic import solve_lexicographic
else:

    def __getattr__(name: str) -> Any:
        if name not in _LATER:
            raise AttributeError(f"module 'qnipm' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(_LATER[name]), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LATER})
