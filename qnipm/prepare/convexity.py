"""Refusing an objective that is not convex."""

from enum import IntEnum

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse, no_entries
from qnipm._kernels.kkt.reduced import Reduction
from qnipm.core import arrays
from qnipm.core.model import UNSHARED
from qnipm.core.operators import Matrix
from qnipm.core.run import Run
from qnipm.factor import ordering
from qnipm.factor.ldl import LDLFactorization
from qnipm.kkt.dense import DenseFactorization, dense_plan

# Scaled to a unit diagonal, Q may have eigenvalues down to minus this: data with few digits does.
MAX_INDEFINITENESS = 1e-4
# What storing a semidefinite matrix with six digits can do to them, as a share of the norm of a row.
STORAGE_INDEFINITENESS = 5e-6
# What rounding in double precision can do, in Q and in its factorization.
ROUNDING_INDEFINITENESS = 1e-12
# What rounding can leave where Q should have zeros, as a share of its largest diagonal entry: in any diagonal entry if
# the largest counts for at most 1, and in a row that has nothing larger.
NEGLIGIBLE_DIAGONAL_SHARE, NEGLIGIBLE_ROW_SHARE = 1e-10, 1e-13
NOT_CONVEX = "the problem is not convex"


class Convexity(IntEnum):
    """How sure it is that Q is semidefinite. Unless it is certain, a solution is examined."""

    certain = 1
    rounded = 2  # Q is a semidefinite matrix, stored with few digits
    nearly = 3


def _shows_negative_curvature(Q: Matrix) -> bool:
    """Whether Lanczos's method finds a negative eigenvalue. It goes on until one of MAX_INDEFINITENESS would show.

    After k steps, the least Ritz value is within (log(165 sqrt(n)) / 2k)^2 of the spectrum's width from the least
    eigenvalue, for 99% of all starts (Kuczynski and Wozniakowski, 1992).
    """
    from scipy.linalg import eigvalsh_tridiagonal

    v, before, w = np.random.default_rng(0).standard_normal(Q.columns), np.zeros(Q.columns), np.empty(Q.columns)
    alphas, betas, largest = list[float](), [np.sqrt((v * v).sum())], 0.0
    while True:
        v /= betas[-1]
        Q.multiply_transposed(v, w)
        alphas.append((v * w).sum())
        v, before = w - alphas[-1] * v - betas[-1] * before, v
        betas.append(np.sqrt((v * v).sum()))
        largest, steps = max(largest, abs(alphas[-1])), len(alphas)
        if not np.isfinite(betas[-1]):
            return False  # the solve reports it
        is_complete = betas[-1] <= ROUNDING_INDEFINITENESS * largest or steps >= 4 * Q.columns
        if is_complete or steps % 20 == 0:
            least, most = eigvalsh_tridiagonal(alphas, betas[1:-1])[[0, -1]]
            if least < -STORAGE_INDEFINITENESS * abs(most):
                return True
            error = (np.log(165 * np.sqrt(Q.columns)) / (2 * steps)) ** 2
            if is_complete or least >= (error - MAX_INDEFINITENESS) * most:
                return False


def is_semidefinite(
    Q: Sparse, run: Run, shift: float = ROUNDING_INDEFINITENESS, floor: Vector | float = 1e-300
) -> bool:
    """Whether Q has a Cholesky factor once each diagonal entry is raised by `floor` and by the share `shift`."""
    if (Q.diagonal() < -floor).any():
        return False
    no_rows = no_entries(0, Q.columns)
    if plan := dense_plan(no_rows, Q):
        return not DenseFactorization(no_rows, Q, plan, run).factorize(np.full(Q.columns, floor), shift)
    reduction = Reduction(no_rows, Q, np.ones(Q.columns, dtype=bool), UNSHARED)
    reduction.assemble(np.full(Q.columns, floor), shift)
    factor = LDLFactorization(reduction.lower, ordering.improved(ordering.greedy_tree(reduction.lower, run), run), run)
    factor.factorize(reduction.lower.data, reduction.magnitudes)
    return not factor.repairs


def require_convex(Q: Matrix, maximize: bool, run: Run, name: str = "Q") -> Convexity:
    """How near Q is to a semidefinite matrix. If it is far from any, it raises ValueError."""
    if isinstance(Q, Sparse) and (Q.is_diagonally_dominant() or is_semidefinite(Q, run)):
        return Convexity.certain
    needed = f"to be maximized, {name} must be negative" if maximize else f"{name} must be positive"
    complaint = f"{NOT_CONVEX}: {needed} semidefinite"
    if not isinstance(Q, Sparse):
        if _shows_negative_curvature(Q):
            raise ValueError(f"{complaint}, but it has an eigenvalue of the other sign")
        return Convexity.certain
    diagonal, norms = Q.diagonal(), Q.row_norms()
    largest = max(diagonal.max(), 1e-290)
    is_noise = (np.abs(diagonal) < norms) & (norms < NEGLIGIBLE_ROW_SHARE * largest)
    floor = NEGLIGIBLE_DIAGONAL_SHARE * min(largest, 1) + is_noise * NEGLIGIBLE_ROW_SHARE * largest
    j = int(np.argmin(diagonal + floor))
    if diagonal[j] < -floor[j]:
        raise ValueError(f"{complaint}, but Q[{j}, {j}] is {-diagonal[j] if maximize else diagonal[j]:g}")
    squares, scale = arrays.to_scipy(Q).power(2), np.maximum(diagonal, 0) + floor + norms * ROUNDING_INDEFINITENESS
    stored = np.minimum(STORAGE_INDEFINITENESS * np.sqrt(squares @ (1 / scale) * scale), MAX_INDEFINITENESS * scale)
    if is_semidefinite(Q, run, floor=floor + stored):
        return Convexity.rounded
    if not is_semidefinite(Q, run, MAX_INDEFINITENESS, floor):
        raise ValueError(f"{complaint}, but it has an eigenvalue of the other sign")
    return Convexity.nearly
