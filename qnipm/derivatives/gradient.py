"""`gradient`: the derivatives of a solution with respect to the problem's data."""

from __future__ import annotations

import math
import numbers
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from qnipm._kernels import Vector
from qnipm._kernels.core.optimality import optimality
from qnipm.core import arrays
from qnipm.core.labels import aligned
from qnipm.core.measures import Errors
from qnipm.derivatives.adjoint import Adjoint, solve_one, unsolved, warn_of_doubts
from qnipm.problem import Problem
from qnipm.result import Result, Status, error_figures

LEAST_TOLERANCE = 1e-7  # within which a result must fit its problem, if its own errors are smaller


class Gradient:
    """The gradients of w'x, each shaped like its datum. `gradient` and `Batch.gradient` make it.

    Attributes
    ----------
    c, row_lower, row_upper, lower, upper : ndarray
        Those of the vectors.
    Q, A : ndarray or sparse matrix
        Those of the matrices, which are computed when they are first read.

    Examples
    --------
    >>> problem = qnipm.Problem([-1], Q=[[2]])
    >>> qnipm.gradient(problem, qnipm.solve(problem), w=[1]).Q.round(6)
    array([[-0.25]])
    """

    def __init__(self, adjoint: Adjoint, sign: float = 1.0, patterns: tuple[Any, Any] = (None, None)) -> None:
        """`sign` is -1 for a maximization. `patterns` are Q and A, for those whose gradients are to be sparse."""
        m = adjoint.v.shape[-1] - adjoint.x.shape[-1]
        self._x, self._y, self._u, self._patterns = adjoint.x, adjoint.multipliers[..., :m], adjoint.u, patterns
        by_lower = adjoint.v * adjoint.lower_share
        self.c, by_upper = -sign * adjoint.u, adjoint.v - by_lower
        self.row_lower, self.lower = by_lower[..., :m], by_lower[..., m:]
        self.row_upper, self.upper = by_upper[..., :m], by_upper[..., m:]

    def _factors(self, name: str) -> tuple[tuple[Vector, Vector], tuple[Vector, Vector]]:
        """The gradient in Q or A is the sum of the outer products of two pairs."""
        x, y, u = self._x, self._y, self._u
        return ((self.c / 2, x), (x, self.c / 2)) if name == "Q" else ((y, u), (-self.row_lower - self.row_upper, x))

    def _outer(self, name: str, pattern: Any) -> Any:
        (a, b), (c, d) = self._factors(name)
        if pattern is None:
            return np.stack([a, c], axis=-1) @ np.stack([b, d], axis=-2)
        i, j = pattern.indices, np.repeat(np.arange(pattern.shape[1]), np.diff(pattern.indptr))
        return sp.csc_array((a[i] * b[j] + c[i] * d[j], i.copy(), pattern.indptr.copy()), shape=pattern.shape)

    @cached_property
    def Q(self) -> Any:
        if self._patterns[0] is not None:
            return self._outer("Q", self._patterns[0])
        half = (self.c / 2)[..., :, None] * self._x[..., None, :]
        return half + half.swapaxes(-1, -2)

    @cached_property
    def A(self) -> Any:
        return self._outer("A", self._patterns[1])

    def summed(self, name: str) -> Vector:
        """In a batch, the gradient in a datum that all members share. It never holds each member's matrix.

        Parameters
        ----------
        name : str
            That of the datum, such as "A".

        Returns
        -------
        ndarray
        """
        if name not in ("Q", "A"):
            return np.asarray(getattr(self, name).sum(axis=0))
        (a, b), (c, d) = self._factors(name)
        return np.asarray(a.T @ b + c.T @ d)


def checked_smoothing(smoothing: Any) -> float:
    if isinstance(smoothing, bool) or not isinstance(smoothing, numbers.Real):
        raise TypeError(f"smoothing must be a number, not {smoothing!r}")
    if not 0 <= float(smoothing) < math.inf:
        raise ValueError(f"smoothing must be finite and at least 0, not {smoothing}")
    return float(smoothing)


def require_optimum(problem: Problem, adjoint: Adjoint, tol: float) -> None:
    """Raise ValueError unless the point of the adjoint equations is an optimum of the problem, to about `tol`."""
    model, m = problem.minimization, len(problem.row_lower)
    if not model.has_entries:
        raise ValueError("a gradient needs the entries of A and Q, which an operator does not give")
    errors = Errors(*optimality(model, adjoint.x[0], adjoint.multipliers[0, :m], adjoint.multipliers[0, m:]))
    if not errors.worst <= 10 * tol:
        raise ValueError(f"the result is not an optimum of this problem: {error_figures(*errors[1:4])}")


def gradient(problem: Problem, result: Result, w: ArrayLike, smoothing: float = 0.0) -> Gradient:
    """The gradients of w'x in all the data, where x is the solution.

    Those of sparse matrices keep their pattern. One that cannot be trusted comes with a RuntimeWarning.

    Parameters
    ----------
    problem : Problem
        The problem.
    result : Result
        Its optimum.
    w : array_like
        A weight for each variable: the gradient of a loss in x.
    smoothing : float
        With 0 the gradients are exact wherever x is differentiable, and finite everywhere; an LP's gradient in c is
        then zero. A positive value differentiates the point of the central path at that mu.

    Returns
    -------
    Gradient

    Raises
    ------
    ValueError
        If the result is not optimal for the problem, or `w` or `smoothing` is bad.

    Examples
    --------
    >>> problem = qnipm.Problem([-1, -4], Q=[[2, 0], [0, 2]], upper=1)
    >>> g = qnipm.gradient(problem, qnipm.solve(problem), w=[1, 1])
    >>> print(g.c.round(6) + 0, g.upper.round(6) + 0)
    [-0.5  0. ] [0. 1.]
    """
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise TypeError("gradient takes a qnipm.Problem and its qnipm.Result")
    (m, n), sign, smoothing = problem.A.shape, -1.0 if problem.maximize else 1.0, checked_smoothing(smoothing)
    w = arrays.vector(aligned(w, "w", problem.column_axis), "w", n)
    if result.status != Status.optimal:
        raise ValueError(f"a gradient needs an optimal result, but this one is {result.status}")
    multipliers = np.append(arrays.vector(result.y, "result.y", m), arrays.vector(result.z, "result.z", n))
    adjoint = unsolved(arrays.vector(result.x, "result.x", n), sign * multipliers, w)
    tol = max(LEAST_TOLERANCE, result.primal_residual, result.dual_residual, result.gap)
    require_optimum(problem, adjoint, tol)
    solve_one(problem.minimization, adjoint, smoothing, tol)
    warn_of_doubts(adjoint, np.array([w.any()]), is_batch=False)
    Q, A = (getattr(problem, name) if problem.has_sparse(name) else None for name in "QA")
    return Gradient(Adjoint(*(part[0] for part in adjoint)), sign, (Q, A))
