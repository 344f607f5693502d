"""How far a point is from optimal, and a ray from a proof. docs/results.md defines both."""

from typing import NamedTuple

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.units import Units
from qnipm.core.model import Model

ROUNDING = 1e-14  # what it can leave of a sum, as a share of the terms; the kernels use the same
RAY_MARGIN = 1e-13  # the share of its own terms by which a ray must win, so that rounding cannot be the reason
LEAST_VIOLATION = 1e-11  # units by which a Farkas ray must show that a row is missed; files hold about 12 digits
PLAIN_LEEWAY = 100  # times `tol`: how near the plain measure must come, if the loop can get it no nearer


class Errors(NamedTuple):
    objective: float  # without the constant
    primal: float
    dual: float
    gap: float
    plain: float = 0.0  # the worst of the three in the user's units, each over 1 + its size

    @property
    def worst(self) -> float:
        return max(self.primal, self.dual, self.gap)

    @property
    def strict(self) -> float:
        """What the loop tries to bring under the tolerance."""
        return max(self[1:])

    @property
    def lenient(self) -> float:
        """What it must bring there."""
        return max(self.worst, self.plain / PLAIN_LEEWAY)


def _defect(leaks: Vector, terms: Vector, gains: Vector, model: Model) -> float:
    """A ray's leaks against their own terms. Infinite if it gains nothing."""
    if not model.sum(gains.sum()) > RAY_MARGIN * model.sum(np.abs(gains).sum()):
        return np.inf
    leaking = leaks > 0
    return model.max(float((leaks[leaking] / terms[leaking]).max(initial=0.0)))


def farkas_defect(model: Model, units: Units, y: Vector) -> float:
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
    priced &= np.abs(multipliers) > ROUNDING * terms  # rounding times a bound of 1e10 is no evidence either way
    gains = bound[priced] * multipliers[priced]
    doubt = ROUNDING * (np.abs(bound[priced]) * terms[priced]).sum()
    doubt += (terms[n:] * (LEAST_VIOLATION * units.primal[n:] + ROUNDING * units.origin_terms[n:])).sum()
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
