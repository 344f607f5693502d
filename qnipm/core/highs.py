"""Handing a linear program to HiGHS, whose crossover and simplex method find and examine vertices."""

from functools import cache
from typing import Any

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse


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
            """The constructor calls this, and it would print a banner."""
            self.setOptionValue("output_flag", False)
            super().enableCallbacks()

    return Silent


def loaded(A: Sparse, c: Vector, bounds: tuple[Vector, Vector], limits: tuple[Vector, Vector], tolerance: float) -> Any:
    """A silent `Highs` that minimizes. The data should be in its own units, as HiGHS's tolerances are absolute."""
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
