"""Handing a linear program to HiGHS, whose crossover and simplex method find and examine vertices."""

import sys
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse

MAX_DATA_RATIO = 1e6  # beyond which fewer than ten digits of the smaller numbers would be left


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
    highs.run()  # starts the scheduler of this thread, without which crossover crashes
    entries, continuous = (A.indptr, A.indices[: A.nnz], A.data[: A.nnz]), np.zeros(A.columns, np.int32)
    by_columns = minimize = 1
    highs.passModel(A.columns, A.rows, A.nnz, by_columns, minimize, 0.0, c, *bounds, *limits, *entries, continuous)
    return highs


def without_far_data(c: Vector, lower: Vector, upper: Vector, x: Vector, y: Vector) -> tuple[Vector, Vector, Vector]:
    """(c, lower, upper) without the bounds that dwarf a solution's x, and with variables fixed whose cost dwarfs its y.

    A vertex on such a bound, or a basis with such a cost, would lose the digits of all the rest. For scaled data.
    """
    far, costly = (MAX_DATA_RATIO * (1 + np.abs(v).max(initial=0.0)) for v in (x, y))
    bound = np.where(c > 0, lower, upper)
    fixed = (np.abs(c) > costly) & (np.abs(x - bound) < 1 / MAX_DATA_RATIO)
    lower, upper = np.where(lower < -far, -np.inf, lower), np.where(upper > far, np.inf, upper)
    return np.where(fixed, 0, c), np.where(fixed, bound, lower), np.where(fixed, bound, upper)
