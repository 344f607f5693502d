"""Refusing an objective that is not convex."""

import numpy as np

from qnipm._kernels.core.sparse import Sparse, no_entries
from qnipm._kernels.kkt.reduced import Reduction
from qnipm.core.model import UNSHARED
from qnipm.core.operators import Matrix
from qnipm.core.run import Run
from qnipm.factor import ordering
from qnipm.factor.ldl import LDLFactorization

# Scaled to a unit diagonal, Q may have eigenvalues down to minus this: data with few digits does.
INDEFINITENESS = 1e-4
NEGLIGIBLE = 1e-10  # share of the largest diagonal entry that rounding in a product such as F F' can leave
LANCZOS_STEPS = 40  # as costly as one solve by conjugate gradients


def _shows_negative_curvature(Q: Matrix) -> bool:
    """A few Lanczos steps, which find an operator's extreme eigenvalues first. They can miss a slight one."""
    v, before, w = np.random.default_rng(0).standard_normal(Q.columns), np.zeros(Q.columns), np.empty(Q.columns)
    alphas: list[float] = []
    betas, norm = [], np.sqrt((v * v).sum())
    while len(alphas) < min(LANCZOS_STEPS, Q.columns) and norm > 1e-10 * max(map(abs, alphas), default=0.0):
        v /= norm
        Q.multiply_transposed(v, w)
        alphas.append((v * w).sum())
        betas.append(norm)
        v, before = w - alphas[-1] * v - norm * before, v
        norm = np.sqrt((v * v).sum())
    values = np.linalg.eigvalsh(np.diag(alphas) + np.diag(betas[1:], -1)) if alphas else np.zeros(1)
    return bool(values[0] < -INDEFINITENESS * np.abs(values).max())


def require_convex(Q: Matrix, maximize: bool, run: Run, name: str = "Q") -> None:
    if isinstance(Q, Sparse) and Q.is_diagonally_dominant():
        return
    needed = f"to be maximized, {name} must be negative" if maximize else f"{name} must be positive"
    complaint = f"the problem is not convex: {needed} semidefinite"
    if not isinstance(Q, Sparse):
        if _shows_negative_curvature(Q):
            raise ValueError(f"{complaint}, but it has an eigenvalue of the other sign")
        return
    diagonal = Q.diagonal()
    floor = NEGLIGIBLE * max(diagonal.max(), 1e-290)
    j = int(np.argmin(diagonal))
    if diagonal[j] < -floor:
        raise ValueError(f"{complaint}, but Q[{j}, {j}] is {-diagonal[j] if maximize else diagonal[j]:g}")
    reduction = Reduction(no_entries(0, Q.columns), Q, np.ones(Q.columns, dtype=bool), UNSHARED)
    reduction.assemble(np.full(Q.columns, floor), INDEFINITENESS)
    factor = LDLFactorization(reduction.lower, ordering.improved(ordering.greedy_tree(reduction.lower, run), run), run)
    factor.factorize(reduction.lower.data, reduction.magnitudes)
    if factor.repairs:
        raise ValueError(f"{complaint}, but it has an eigenvalue of the other sign")
