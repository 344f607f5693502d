"""A primal-dual interior point solver for linear and convex quadratic programs."""

try:
    import qnipm._kernels.space  # noqa: F401
except ModuleNotFoundError as error:
    if not (error.name or "").startswith("qnipm"):
        raise
    raise ImportError(
        f"qnipm was imported from {__path__[0]}, a source folder without compiled kernels. "
        "Start Python in another folder, or install the checkout in editable mode with `make install`."
    ) from error

from qnipm.interfaces.linprog import linprog
from qnipm.interfaces.pdco import pdco
from qnipm.interfaces.qp import solve_qp
from qnipm.io import read, write
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.solver import Solver, solve, solve_many
from qnipm.verify import check

__version__ = "0.1.0"
__all__ = [
    "Problem",
    "Result",
    "Solver",
    "Status",
    "check",
    "linprog",
    "pdco",
    "read",
    "solve",
    "solve_many",
    "solve_qp",
    "write",
]
