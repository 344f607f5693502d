"""How far a point is from optimal, and a ray from a proof. docs/results.md defines both."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm._kernels.core.optimality import EXCUSED_SHARE, LARGEST_FIXED_TERMS, LARGEST_FLOOR, LEAST_NORM
from qnipm._kernels.core.vectors import largest_finite
from qnipm.core.model import Model
from qnipm.core.rounding import DATA_PRECISION, MIN_RESIDUAL, ROUNDING
from qnipm.core.team import ALONE

HARMLESS_SCALE_RATIO = 1e5  # by which one row may multiply what another is missed by


class Errors(NamedTuple):
    objective: float  # without the constant
    primal: float
    dual: float
    gap: float
    if_fixed: float = 0.0  # at most `tol` if the rows would still count as met with all variables fixed at this point
    unexcused: float = 0.0  # over `tol` if the point is so far out that rounding could hide a row's violation

    @property
    def worst(self) -> float:
        """The figure that `tol` bounds."""
        return max(self.primal, self.dual, self.gap)


def largest_limit(model: Model, row_norms: Vector) -> float:
    """The largest finite bound, or row limit over its row's norm. It replaces max|x| where there is no x."""
    limits = model.lower, model.upper, model.row_lower / row_norms, model.row_upper / row_norms
    return model.max(max(LEAST_NORM, *map(largest_finite, limits)))


def row_tolerances(model: Model, tol: float, floor: Vector | None = None) -> Vector:
    """The violation of each row that is no evidence of infeasibility, beside rounding.

    It is what the test of optimality allows for the row's floor and for its fixed variables, whose values often come
    from an earlier solve. The floor is by default that of `row_floors`.
    """
    floor = row_floors(model) if floor is None else np.minimum(floor, LARGEST_FLOOR)
    fixed = model.fixed_terms()
    return tol * np.minimum(floor + fixed, LARGEST_FIXED_TERMS) + model.data_rounding(fixed)


def row_floors(model: Model, scales: Vector | None = None, y: Vector | None = None) -> Vector:
    """The floors of the test of optimality where there is no x: each row's norm times `largest_limit`, up to 10.

    Given the rows' scales after equilibration, a row far under the largest has a lower floor. It bounds the switch of a
    big-M row, which would multiply its violation by M. Given a Farkas vector, only the limits that it prices count.
    """
    norms = model.row_norms()
    if y is not None:
        model.A.multiply_transposed(-y, z := np.empty(len(model.c)), terms := np.empty(len(model.c)))
        multipliers = np.append(y, np.where(np.abs(z) > ROUNDING * terms, z, 0))
        priced = np.where(multipliers > 0, *model.limits())
        model = model.with_limits(*[np.where(multipliers != 0, priced, 0)] * 2)
    floors = np.minimum(norms * largest_limit(model, norms), LARGEST_FLOOR)
    if scales is None:
        return floors
    return floors * np.minimum(HARMLESS_SCALE_RATIO * scales / model.max(scales.max(initial=0.0)), 1)


def crossings(model: Model, tol: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Masks of the variables and of the rows whose two bounds no number meets, even to `tol`, on this process."""
    alone = replace(model, team=ALONE)
    norms = alone.row_norms()
    size = largest_limit(alone, norms)

    def crossed(lower: Vector, upper: Vector, floor: Vector | float) -> NDArray[np.bool_]:
        allowed = tol * (np.minimum(np.abs(lower), np.abs(upper)) + np.minimum(floor, LARGEST_FLOOR))
        return np.asarray((lower == np.inf) | (upper == -np.inf) | (lower - upper > allowed))

    with np.errstate(invalid="ignore"):
        return crossed(model.lower, model.upper, size), crossed(model.row_lower, model.row_upper, norms * size)


def _defect(violations: Vector, terms: Vector, gains: Vector, model: Model) -> float:
    """The largest of a ray's violations, each over its own terms. Infinite if the sum of `gains` is not positive."""
    if not model.sum(gains.sum()) > MIN_RESIDUAL * model.sum(np.abs(gains).sum()):
        return np.inf
    is_violated = violations > 0
    return model.max(float((violations[is_violated] / terms[is_violated]).max(initial=0.0)))


def farkas_defect(model: Model, tolerances: Vector, y: Vector) -> float:
    """How far y is from proving that no x within the bounds meets the rows to their `tolerances`.

    With z = -A'y, a proof has no multiplier on an infinite bound, and the bounds weighted by y and z sum to more than
    the tolerances allow. The defect is the largest such multiplier over its own terms, and infinite if the sum falls
    short.
    """
    n, (first_column, first_row) = len(model.c), model.copies
    product, terms = np.empty(n), np.empty(n)
    model.A.multiply_transposed(y, product, terms)
    model.complete([product, terms])
    multipliers, m = np.append(y, -product), len(y)
    multipliers[:first_row] = multipliers[m : m + first_column] = 0
    bound = np.where(multipliers > 0, *model.limits())
    priced = np.isfinite(bound)
    terms = np.append(np.abs(multipliers[:m]), terms)
    priced &= np.abs(multipliers) > ROUNDING * terms  # rounding times a bound of 1e10 is no evidence either way
    gains = bound[priced] * multipliers[priced]
    sizes = np.where(priced, np.abs(bound), 0.0)
    # Fixed variables have their tolerance already, and so has the part of a limit that they take up.
    net = np.append(np.maximum(sizes[:m] - model.fixed_terms(), 0), np.where(model.lower < model.upper, sizes[m:], 0))
    allowance = ((DATA_PRECISION * net + EXCUSED_SHARE / 2 * sizes) * terms).sum() + (terms[:m] * tolerances).sum()
    if not model.sum(gains.sum() - allowance) > 0:
        return np.inf
    return _defect(np.where(priced, 0.0, np.abs(multipliers)), terms, gains, model)


def relative_conflict(model: Model, y: Vector) -> float:
    """The `tol` that allows the least by which the rows of a Farkas vector must be missed."""
    model.A.multiply_transposed(-y, z := np.empty(len(model.c)), terms := np.empty(len(model.c)))
    limits = np.nan_to_num(np.where(y > 0, model.row_lower, model.row_upper), posinf=0, neginf=0)
    bounds = np.nan_to_num(np.where(z > 0, model.lower, model.upper), posinf=0, neginf=0)
    gain = (y * limits).sum() + (z * bounds)[np.abs(z) > ROUNDING * terms].sum()
    return float(gain / (np.abs(y) * row_tolerances(model, 1.0)).sum())


def direction_defect(model: Model, x: Vector) -> float:
    """How far x is from a direction of unbounded descent: c'x < 0, Qx = 0, and no finite limit in its way."""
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
