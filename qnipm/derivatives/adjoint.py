"""The adjoint equations of one problem or of a batch. The rule is in the kernels; this chooses the storage."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm._kernels.compiled.members import Members
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.derivatives.adjoint import Verdict
from qnipm._kernels.derivatives.storage import SparseFace
from qnipm.core import arrays
from qnipm.core.messages import MAX_LISTED
from qnipm.core.model import Model
from qnipm.derivatives.sparse import SparseEquations
from qnipm.factor.threads import blas_limit
from qnipm.pipeline.compiled import MIN_DENSITY

ALWAYS_DENSE_ENTRIES = 2500  # of A and Q with their zeros, up to which making sparse matrices takes longer than a solve
DOUBTS = {
    Verdict.UNSOLVED: "its equations could not be solved, so it is given as zero",
    Verdict.UNCONFIRMED: "the point to differentiate was not confirmed; try a smaller tol, or another smoothing",
    Verdict.INEXACT: "its equations are too ill-conditioned to be solved accurately",
}


class Adjoint(NamedTuple):
    """The equations Q u + B'v = a and B u = b on the active set, where B = [A; I], at a point. Each has a leading axis.

    They are symmetric, so they give derivatives in reverse and in forward mode. The solution overwrites (a, b), and
    the point that was differentiated overwrites the optimum.
    """

    x: Vector
    multipliers: Vector  # of the rows, and then of the bounds
    u: Vector
    v: Vector
    lower_share: Vector  # of each entry of v, that belongs to the lower limit
    weights: Vector  # of the constraints at that point: infinite if active, and otherwise the barrier's, if any
    verdicts: Vector  # with any but UNSOLVED, a solve for another right-hand side takes the point as it is


def unsolved(x: Vector, multipliers: Vector, a: Vector | float) -> Adjoint:
    """The equations at a point, with b = 0, in arrays of their own."""
    x, multipliers = (np.array(part, dtype=float, order="C", ndmin=2) for part in (x, multipliers))
    zeros = np.zeros(multipliers.shape)
    return Adjoint(x, multipliers, np.zeros(x.shape) + a, zeros, zeros.copy(), zeros.copy(), np.zeros(len(x)))


def solve_dense(
    data: Sequence[Vector | None], adjoint: Adjoint, smoothing: float, tol: float, threads: int = 1
) -> None:
    """Solve for the members of a batch. One that is not optimal, or has too many active rows, is left as it is."""
    count, n = adjoint.x.shape
    m = adjoint.v.shape[1] - n
    with blas_limit(n, m, threads):
        Members(data, count, n, m).differentiate_all(tol, threads, smoothing, *adjoint)


def solve_one(model: Model, adjoint: Adjoint, smoothing: float, tol: float, verdict: int = Verdict.UNSOLVED) -> None:
    """Solve for one minimization, at an optimum that has been checked, or at the point of an earlier verdict."""
    adjoint.verdicts[0] = verdict
    assert isinstance(model.A, Sparse) and isinstance(model.Q, Sparse)
    A, Q, model = arrays.to_scipy(model.A), arrays.to_scipy(model.Q), model.uncrossed()
    (m, n), limits = A.shape, (model.row_lower, model.row_upper, model.lower, model.upper)
    if is_dense := n > 0 and n * (n + m) <= ALWAYS_DENSE_ENTRIES + (A.nnz + Q.nnz) / MIN_DENSITY:
        solve_dense([model.c, Q.toarray("C"), A.toarray("C"), *limits], adjoint, smoothing, tol)
    if not is_dense or adjoint.verdicts[0] == Verdict.UNSOLVED:
        face = SparseFace(
            SparseEquations(A, Q), model.c, Q.diagonal(), np.append(*limits[::2]), np.append(*limits[1::2])
        )
        with np.errstate(all="ignore"):
            adjoint.verdicts[0] = face.differentiate(*adjoint[:-1], smoothing=smoothing, verdict=verdict)


def warn_of_doubts(adjoint: Adjoint, is_wanted: NDArray[np.bool_], is_batch: bool) -> None:
    """Zero the solutions that are unwanted or have failed, and warn of those wanted that cannot be trusted."""
    is_zero = ~is_wanted | (adjoint.verdicts == Verdict.UNSOLVED)
    for part in adjoint[:-1] if is_zero.any() else ():
        part[is_zero] = 0
    if len(doubted := np.flatnonzero(is_wanted & (adjoint.verdicts != Verdict.TRUSTED))):
        reasons = "; ".join(
            f"for member {i}, " * is_batch + DOUBTS[Verdict(int(adjoint.verdicts[i]))]
            for i in doubted[:MAX_LISTED].tolist()
        )
        subject = f"{len(doubted)} of {len(is_wanted)} gradients" if is_batch else "the gradient"
        warnings.warn(f"{subject} cannot be trusted: {reasons}", RuntimeWarning, stacklevel=3)
