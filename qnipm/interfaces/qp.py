"""`solve_qp`, with the arguments of the qpsolvers package."""

from typing import Any, Unpack

import numpy as np

from qnipm.core import arrays
from qnipm.core.labels import UNNAMED, align, fixed
from qnipm.interfaces.stacking import stacked
from qnipm.problem import Problem
from qnipm.result import Result
from qnipm.settings import Keywords, listing_settings
from qnipm.solver import solve


@listing_settings
def solve_qp(
    P: Any, q: Any, G: Any = None, h: Any = None, A: Any = None, b: Any = None, lb: Any = None, ub: Any = None,
    *, start: Any = None, **settings: Unpack[Keywords],
) -> Result:  # fmt: skip
    """minimize x'Px/2 + q'x subject to Gx <= h, Ax = b and lb <= x <= ub.

    Parameters
    ----------
    P : dense or sparse matrix
        The Hessian, as the full symmetric matrix.
    q : array_like
        The linear costs.
    G, h : optional
        The inequalities' matrix and right-hand side.
    A, b : optional
        The same for the equations.
    lb, ub : array_like, optional
        The bounds of x.
    start : Result or array_like, optional
        As in `solve`.
    **settings
        The settings of `solve`.

    Returns
    -------
    Result
        Its y holds the multipliers of G and then those of A, with Px + q = [G; A]'y + z.

    Raises
    ------
    TypeError, ValueError
        For bad data or settings, or a nonconvex objective.

    Examples
    --------
    >>> qnipm.solve_qp([[2, 0], [0, 2]], [-2, -5], G=[[1, 1]], h=[2], lb=0).x.round(6)
    array([0.25, 1.75])
    """
    return solve(qp_problem(P, q, G, h, A, b, lb, ub), start=start, **settings)


def qp_problem(P: Any, q: Any, G: Any, h: Any, A: Any, b: Any, lb: Any, ub: Any) -> Problem:
    """The `Problem` that `solve_qp` solves. Its errors use the names of these arguments."""
    data = {"P": P, "q": q, "G": G, "h": h, "A": A, "b": b, "lb": lb, "ub": ub}
    align(data, "rows", vectors=("h",), rows=("G",))
    align(data, "rows", vectors=("b",), rows=("A",))
    variables = fixed(align(data, "variables", vectors=("q", "lb", "ub"), rows=("P",), columns=("P", "G", "A")))
    q = arrays.vector(q, "q", None)
    n = len(q)
    if P is not None:
        P = arrays.to_scipy(arrays.matrix(P, "P"))
        if P.shape != (n, n):
            raise ValueError(f"P has shape {P.shape}, but q has {n} entries")
    rows = stacked(n, G=G, h=h, A=A, b=b)
    lower, upper = arrays.vector(lb, "lb", n, -np.inf), arrays.vector(ub, "ub", n, np.inf)
    try:
        problem = Problem(q, P, rows.A, rows.lower, rows.upper, lower, upper)
    except ValueError as error:  # all that is left to be wrong is the symmetry of P
        raise ValueError(str(error).replace("Q", "P")) from None
    return problem.with_model(problem.given, UNNAMED, variables)
