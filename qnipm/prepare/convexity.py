"""Refusing an objective that is not convex."""

from __future__ import annotations

import numpy as np

from qnipm._kernels.reduced import Reduction
from qnipm._kernels.sparse import Sparse, no_entries
from qnipm.factor import ordering
from qnipm.factor.ldl import LDLFactorization
from qnipm.run import Run

# Scaled to a unit diagonal, Q may have eigenvalues down to minus this: data with few digits does.
INDEFINITENESS = 1e-4
NEGLIGIBLE = 1e-10  # share of the largest diagonal entry


def require_convex(Q: Sparse, maximize: bool, run: Run) -> None:
    if Q.is_diagonally_dominant():
        return
    shape = "not convex: maximizing needs a negative" if maximize else "not convex: Q must be a positive"
    complaint = f"the problem is {shape} semidefinite matrix{' Q' if maximize else ''}"
    diagonal = Q.diagonal()
    floor = NEGLIGIBLE * max(diagonal.max(), 1e-290)
    j = int(np.argmin(diagonal))
    if diagonal[j] < -floor:
        raise ValueError(f"{complaint}, but Q[{j}, {j}] is {-diagonal[j] if maximize else diagonal[j]:g}")
    reduction = Reduction(no_entries(0, Q.columns), Q, np.ones(Q.columns, dtype=bool))
    reduction.assemble(np.full(Q.columns, floor), INDEFINITENESS)
    factor = LDLFactorization(reduction.lower, ordering.improved(ordering.greedy_tree(reduction.lower, run), run), run)
    factor.factorize(reduction.lower.data, reduction.magnitudes)
    if factor.repairs:
        raise ValueError(f"{complaint}, but it has an eigenvalue of the other sign")
