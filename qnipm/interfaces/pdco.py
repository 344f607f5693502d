"""Saunders' PDCO: a smooth convex objective with regularized linear constraints."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.core import arrays
from qnipm.core.labels import align
from qnipm.core.operators import Operator, is_operator
from qnipm.ipm.smooth import Smooth
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import Keywords, listing_settings
from qnipm.solver import checked_settings, run_for, solve, solve_once


class _WithResiduals:
    """The operator [A, diag(d2)]."""

    def __init__(self, A: Operator, d2: Vector) -> None:
        self._A, self._d2, self.shape = A, d2, (A.rows, A.columns + A.rows)

    def matvec(self, v: Vector) -> Vector:
        self._A.multiply(v, out := np.empty(self._A.rows))
        return out + self._d2 * v[self._A.columns :]

    def rmatvec(self, y: Vector) -> Vector:
        self._A.multiply_transposed(y, out := np.empty(self._A.columns))
        return np.append(out, self._d2 * y)

    def normal_diagonal(self, theta: Vector) -> Vector:
        self._A.normal_diagonal(theta[: self._A.columns], out := np.empty(self._A.rows))
        return out + self._d2**2 * theta[self._A.columns :]


def _weights(value: Any, name: str, size: int) -> Vector:
    result = arrays.vector(value, name, size)
    for i in np.flatnonzero(result < 0)[:1]:
        raise ValueError(f"{name} must not be negative, but {name}[{i}] is {result[i]}")
    return result


@listing_settings
def pdco(
    objective: Any,
    A: Any,
    b: Any,
    lower: Any = None,
    upper: Any = None,
    d1: Any = 1e-4,
    d2: Any = 1e-4,
    **settings: Unpack[Keywords],
) -> Result:
    """minimize phi(x) + |D1 x|^2/2 + |r|^2/2  subject to  Ax + D2 r = b,  lower <= x <= upper.

    Parameters
    ----------
    objective : array_like or callable
        A vector of costs, or a function that returns phi's value, gradient and Hessian (a vector for a diagonal one).
        It is only called strictly inside the bounds.
    A : dense or sparse matrix, or linear operator
        The equations' coefficients.
    b : array_like
        Their right-hand side.
    lower, upper : array_like, optional
        The bounds of x.
    d1, d2 : float or array_like
        The diagonals of D1 and D2.
    **settings
        The settings of `solve`.

    Returns
    -------
    Result
        In it, r = D2 y.

    Raises
    ------
    TypeError, ValueError
        For bad data or settings, or a nonconvex objective.

    Examples
    --------
    >>> def entropy(x):
    ...     return x @ np.log(x), 1 + np.log(x), 1 / x
    >>> qnipm.pdco(entropy, A=[[1, 1, 1, 1]], b=[1], lower=0).x.round(4)
    array([0.25, 0.25, 0.25, 0.25])
    """
    data = {"objective": objective, "A": A, "b": b, "lower": lower, "upper": upper, "d1": d1, "d2": d2}
    align(data, "rows", vectors=("b", "d2"), rows=("A",))
    align(data, "variables", vectors=("objective", "lower", "upper", "d1"), columns=("A",))
    matrix = Operator(A, "A") if is_operator(A) else arrays.matrix(A, "A")
    m, n = matrix.rows, matrix.columns
    b, d1, d2 = arrays.vector(b, "b", m), _weights(d1, "d1", n), _weights(d2, "d2", m)
    lower, upper = arrays.vector(lower, "lower", n, -np.inf), arrays.vector(upper, "upper", n, np.inf)
    if isinstance(matrix, Sparse):
        wide = sp.hstack([arrays.to_scipy(matrix), sp.diags_array(d2, shape=(m, m), format="csc")], format="csc")
    else:
        wide = _WithResiduals(matrix, d2)
    weights, unbounded = np.append(d1**2, np.ones(m)), np.full(m, np.inf)
    c = np.zeros(n) if callable(objective) else arrays.vector(objective, "objective", n)
    Q = None if callable(objective) else sp.diags_array(weights, format="csc")
    problem = Problem(np.r_[c, np.zeros(m)], Q, wide, b, b, np.r_[lower, -unbounded], np.r_[upper, unbounded])
    if callable(objective):
        for j in np.flatnonzero(~(np.nextafter(lower, np.inf) < upper))[:1]:
            raise ValueError(f"objective is called strictly inside the bounds, but lower[{j}] is not below upper[{j}]")
        checked = checked_settings(settings)
        if checked.method not in ("auto", "newton") or checked.polish or checked.vertex or checked.working_set is True:
            raise ValueError(
                "for a function as objective, method must be 'auto' or 'newton', and polish, vertex and working_set off"
            )
        smooth = Smooth(objective, lower, upper, weights)
        result = solve_once(problem, replace(checked, method="newton"), run_for(checked), smooth=smooth)
    else:
        result = solve(problem, **settings)
    ray = result.certificate
    ray = ray[:n] if ray is not None and result.status == Status.dual_infeasible else ray
    return replace(result, x=result.x[:n], z=result.z[:n], certificate=ray)
