"""Checks of a verdict against the problem's own data. The solver gives no verdict that fails them."""

from dataclasses import dataclass

import numpy as np

from qnipm._kernels.core.optimality import optimality
from qnipm.core import arrays
from qnipm.core.measures import Errors
from qnipm.core.rounding import DEFAULT_TOL
from qnipm.core.run import Run
from qnipm.core.units import units_of
from qnipm.ipm.rays import Prover
from qnipm.pipeline.report import crossed_bounds
from qnipm.problem import Problem
from qnipm.result import Result, Status, error_figures


@dataclass(frozen=True)
class Check:
    """What `check` found. It is true if the result's verdict holds.

    Attributes
    ----------
    ok : bool
        Whether it holds.
    error : float
        The figure that was compared with the tolerance.
    message : str
        What was measured.

    Examples
    --------
    >>> problem = qnipm.Problem([1], lower=2)
    >>> bool(qnipm.check(problem, qnipm.solve(problem)))
    True
    """

    ok: bool
    error: float
    message: str

    def __bool__(self) -> bool:
        return self.ok


def check(problem: Problem, result: Result, tol: float = DEFAULT_TOL) -> Check:
    """Repeat the test behind a verdict: of the certificate if it is an infeasibility, and of x, y and z otherwise.

    Parameters
    ----------
    problem : Problem
        The problem to test it on.
    result : Result
        From any solve.
    tol : float
        The largest relative error that passes.

    Returns
    -------
    Check
        True if the errors are within `tol`.

    Raises
    ------
    TypeError, ValueError
        If the result does not have the shape of the problem.

    Examples
    --------
    >>> problem = qnipm.Problem([1], lower=2)
    >>> result = qnipm.solve(problem)
    >>> qnipm.check(problem, result).ok, qnipm.check(qnipm.Problem([1], lower=3), result).ok
    (True, False)
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a qnipm.Problem, not {type(problem).__name__}")
    model = problem.minimization
    m, n = len(model.row_lower), len(model.c)
    if result.status in (Status.primal_infeasible, Status.dual_infeasible):
        return _check_certificate(problem, result, tol)
    if not all(np.isfinite(part).all() for part in (result.x, result.y, result.z)):
        return Check(False, np.inf, "the point is not finite")
    sign = -1.0 if problem.maximize else 1.0
    x = arrays.vector(result.x, "result.x", n)
    y, z = sign * arrays.vector(result.y, "result.y", m), sign * arrays.vector(result.z, "result.z", n)
    found = Errors(*optimality(model, x, y, z))
    return Check(found.worst <= tol, found.worst, error_figures(found.primal, found.dual, found.gap))


def _check_certificate(problem: Problem, result: Result, tol: float) -> Check:
    model, primal = problem.minimization, result.status == Status.primal_infeasible
    if result.certificate is None:
        crossed = crossed_bounds(problem, tol) if primal else None
        return Check(True, 0.0, crossed) if crossed else Check(False, np.inf, "there is no certificate")
    ray = arrays.vector(result.certificate, "result.certificate", len(model.row_lower if primal else model.c))
    prover = Prover(model, units_of(model), primal, Run(), tol, is_strict=True)
    defect = prover.defect(ray)
    if defect <= tol and prover.proof(ray) is None:
        return Check(False, np.inf, f"the certificate's defect of {defect:.1e} is no rounding, and cannot be removed")
    return Check(defect <= tol, defect, f"the certificate's defect is {defect:.1e}")
