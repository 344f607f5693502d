"""Checks of a verdict against the problem's own data. The solver gives no verdict that fails them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.optimality import optimality
from qnipm._kernels.core.vectors import first_crossed
from qnipm.core import arrays
from qnipm.core.model import Model
from qnipm.problem import Problem
from qnipm.result import Result, Status

# A ray is held to this whatever `tol` is: a loose tolerance must not turn a feasible problem away.
RAY_TOLERANCE = 1e-8
# The share of its own terms by which a ray must win, so that rounding cannot be the reason.
RAY_MARGIN = 1e-11
# A Farkas ray must show that every point misses some row by more than this.
LEAST_VIOLATION = 1e-10


class Errors(NamedTuple):
    objective: float  # without the constant
    primal: float
    dual: float
    gap: float

    @property
    def worst(self) -> float:
        return max(self.primal, self.dual, self.gap)


def crossed_bounds(problem: Problem) -> str | None:
    """A description of the first pair of bounds that no number satisfies."""
    model = problem.minimization
    for prefix, lower, upper, names in (
        ("", model.lower, model.upper, problem.column_names),
        ("row_", model.row_lower, model.row_upper, problem.row_names),
    ):
        if (i := first_crossed(lower, upper)) >= 0:
            named = f" ({names[i]})" if names else ""
            return f"no value lies between {prefix}lower[{i}] = {lower[i]} and {prefix}upper[{i}] = {upper[i]}{named}"
    return None


def _defect(leaks: Vector, terms: Vector, gains: Vector, model: Model) -> float:
    """How far a ray is from a proof: its leaks against their own terms, and against what it gains."""
    gain = model.sum(gains.sum())
    if not gain > RAY_MARGIN * model.sum(np.abs(gains).sum()):
        return np.inf
    leaking = leaks > 0
    relative = model.max((leaks[leaking] / terms[leaking]).max(initial=0.0))
    # What rounding alone explains is no leak, however little the ray gains.
    real = np.maximum(leaks - 1e-14 * terms, 0.0)
    return float(max(relative, model.sum(real.sum()) / gain))


def farkas_defect(model: Model, y: Vector) -> float:
    """Zero if y proves exactly that no x meets the rows and bounds."""
    n, (first_column, first_row) = len(model.c), model.copies
    product, terms = np.empty(n), np.empty(n)
    model.A.multiply_transposed(y, product, terms)
    model.complete([product, terms])
    multipliers = np.concatenate([-product, y])
    multipliers[:first_column] = multipliers[n : n + first_row] = 0
    lower, upper = np.concatenate([model.lower, model.row_lower]), np.concatenate([model.upper, model.row_upper])
    bound = np.where(multipliers > 0, lower, upper)
    priced = np.isfinite(bound)
    terms = np.concatenate([terms, np.abs(multipliers[n:])])
    priced &= np.abs(multipliers) > 1e-14 * terms  # rounding times a bound of 1e10 is no evidence either way
    gains = bound[priced] * multipliers[priced]
    doubt = 1e-14 * (np.abs(bound[priced]) * terms[priced]).sum() + LEAST_VIOLATION * terms[n:].sum()
    if not model.sum(gains.sum() - doubt) > 0:
        return np.inf
    return _defect(np.where(priced, 0.0, np.abs(multipliers)), terms, gains, model)


def direction_defect(model: Model, x: Vector) -> float:
    """Zero if the objective falls without end along x, and no row or bound stands in the way."""
    m, n = len(model.row_lower), len(x)
    values, terms = np.empty(m + 2 * n), np.empty(m + 2 * n)
    model.A.multiply(x, values[:m], terms[:m])
    model.Q.multiply_transposed(x, values[m : m + n], terms[m : m + n])
    model.complete([values[m:], terms[m:]], [values, terms])
    values[m + n :], terms[m + n :] = x, np.abs(x)
    lower = np.concatenate([model.row_lower, np.zeros(n), model.lower])
    upper = np.concatenate([model.row_upper, np.zeros(n), model.upper])
    blocked = np.isfinite(np.where(values > 0, upper, lower))
    return _defect(np.where(blocked, np.abs(values), 0.0), terms, -model.c * x, model)


@dataclass(frozen=True)
class Check:
    """True if the result's verdict holds. `error` is the figure that was compared with the tolerance."""

    ok: bool
    error: float
    message: str

    def __bool__(self) -> bool:
        return self.ok


def check(problem: Problem, result: Result, tol: float = 1e-8) -> Check:
    """Repeat the test behind a verdict: of the certificate if it is an infeasibility, and of x, y and z otherwise."""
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
    message = f"primal residual {found.primal:.1e}, dual residual {found.dual:.1e}, gap {found.gap:.1e}"
    return Check(found.worst <= tol, found.worst, message)


def _check_certificate(problem: Problem, result: Result, tol: float) -> Check:
    model, primal = problem.minimization, result.status == Status.primal_infeasible
    if result.certificate is None:
        crossed = crossed_bounds(problem) if primal else None
        return Check(True, 0.0, crossed) if crossed else Check(False, np.inf, "there is no certificate")
    ray = arrays.vector(result.certificate, "result.certificate", len(model.row_lower if primal else model.c))
    defect = farkas_defect(model, ray) if primal else direction_defect(model, ray)
    return Check(defect <= tol, defect, f"the certificate's defect is {defect:.1e}")
