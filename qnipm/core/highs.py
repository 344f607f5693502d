"""Handing a linear program to HiGHS, whose simplex method mends and examines a basis."""

import sys
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse


def is_installed() -> bool:
    return sys.modules["highspy"] is not None if "highspy" in sys.modules else find_spec("highspy") is not None


def library(purpose: str) -> Any:
    try:
        import highspy
    except ImportError:
        raise ImportError(f"{purpose} needs highspy: install the extra qnipm[vertex]") from None
    return highspy


@cache
def _silent() -> Any:
    class Silent(library("this").Highs):  # type: ignore[misc]
        def enableCallbacks(self) -> None:
            """The constructor calls this. It would print a banner, and put slow dispatching before each callback."""
            self.setOptionValue("output_flag", False)

    return Silent


def loaded(A: Sparse, c: Vector, bounds: tuple[Vector, Vector], limits: tuple[Vector, Vector], tolerance: float) -> Any:
    """A silent `Highs` that holds the minimization. The data should be scaled, as HiGHS's tolerances are absolute.

    Make and use it by `in_own_thread`: HiGHS fixes its number of threads for the one that first runs it.
    """
    highs = _silent()()
    options = {
        "solver": "simplex",
        "presolve": "off",
        "primal_feasibility_tolerance": tolerance,
        "dual_feasibility_tolerance": tolerance,
        "small_matrix_value": 1e-12,  # the least that it allows
        "infinite_bound": np.inf,
        "infinite_cost": np.inf,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    entries, continuous = (A.indptr, A.indices[: A.nnz], A.data[: A.nnz]), np.zeros(A.columns, np.int32)
    by_columns = minimize = 1
    highs.passModel(A.columns, A.rows, A.nnz, by_columns, minimize, 0.0, c, *bounds, *limits, *entries, continuous)
    return highs


def set_basis(highs: Any, columns: NDArray[np.str_], rows: NDArray[np.str_]) -> None:
    """Give it a basis, with the states that a `Basis` has."""
    highspy = library("a basis")
    states = {
        name: getattr(highspy.HighsBasisStatus, f"k{name.title()}") for name in ("basic", "lower", "upper", "zero")
    }
    given = highspy.HighsBasis()
    given.col_status, given.row_status = ([states[name] for name in part.tolist()] for part in (columns, rows))
    highs.setBasis(given)
