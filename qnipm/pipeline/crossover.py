"""From an interior optimum to a vertex and its basis (Megiddo, 1991; Bixby and Saltzman, 1994).

The primal phase pushes x to a vertex of the optimal face. The dual phase starts from its basis, and pushes y until no
basic row has a multiplier. Both work in the model's own units, and on the whole problem, since presolve cannot carry a
basis back. A vector has the rows first, and then the variables.
"""

import numpy as np

from qnipm._kernels import Mask, Vector
from qnipm.core.rounding import FEW_ULPS
from qnipm.ipm.verifier import Candidate
from qnipm.pipeline.basis import BASIC, EXACT, LOWER, UPPER, FactoredBasis, ScaledLP, solved
from qnipm.pipeline.pushes import BasicPoint, factors_of
from qnipm.prepare.face import active_limits

MAX_DATA_RATIO = 1e6  # of a limit's distance over the solution's size; a vertex out there would lose the others' digits
NEGLIGIBLE = 1e-10  # in units, a slack or a multiplier that needs no push
MIN_PRICE = 1e-9  # a smaller multiplier is what the interior point method leaves of a zero
CLEAR_RATIO = 1e3  # of a multiplier over its slack, from which the limit is taken as active without a push
MIN_FIRST_PIVOT = 1e-5  # what is smaller is left to the pushes, which compare it with the other limits in their way


class Crossover:
    def __init__(self, lp: ScaledLP, start: Candidate, clear_ratio: float = CLEAR_RATIO) -> None:
        """Make the primal phase, which ends at a vertex that costs no more than the start.

        An infinite `clear_ratio` takes no limit as active. That is slower, but no wrong guess can make x infeasible.
        """
        self._lp, self._start, m, unit = lp, start, lp.m, lp.unit
        self._multipliers = np.append(start.y, start.z) / lp.price_unit
        values, limits, is_active = active_limits(lp.model, lp.units, *start[:3])
        is_clear = np.abs(values - limits) <= unit * np.maximum(np.abs(self._multipliers) / clear_ratio, EXACT)
        self._is_active, is_held = is_active | lp.is_fixed, (is_active & is_clear) | lp.is_fixed
        values = np.where(is_held, limits, values)
        low, high = (np.where(is_held, 0, (limit - values) / unit) for limit in (lp.lower, lp.upper))
        is_loose = np.minimum(-low, high) > NEGLIGIBLE
        prices = np.where(np.abs(self._multipliers) > MIN_PRICE, self._multipliers, 0) * ~is_held
        low, high = without_far(low, high, (values[m:] - lp.units.origin) / unit[m:])
        point = self._primal = BasicPoint(lp.A, low, high, prices, lp.poll)
        point.start(factors_of(lp.A, ~is_loose[:m], (is_loose & ~is_active)[m:], MIN_FIRST_PIVOT, lp.poll))
        point.push(is_loose[m:])
        self._values = values + unit * point.moves()
        self._sides = lp.nearest_sides(self._values)

    def corner(self) -> Candidate:
        """That vertex, with the start's multipliers."""
        lp, m, (tight, basic), limits = self._lp, self._lp.m, self._primal.basis(), self._lp.limits_at(self._sides)
        x = solved(self._primal, lp.matrix, np.where(basic, self._values[m:], limits[m:]), limits[:m], tight, lp.unit)
        return lp.tidied(x[0], self._start.y, self._start.z)

    def dual_phase(self) -> FactoredBasis:
        """A basis of that vertex, which is optimal if the active set was guessed right."""
        lp, m, n = self._lp, self._lp.m, len(self._start.x)
        slacks = np.abs(self._values - lp.limits_at(self._sides))
        is_active = self._is_active & (slacks <= 10 * NEGLIGIBLE * lp.unit + FEW_ULPS * np.abs(self._values))
        factors, values = self._primal.factors(), np.where(is_active, self._multipliers, 0)
        low, high = without_far(*self._multiplier_limits(values, *self._primal.basis()), values[:m])
        limits = np.append(-high[m:], low[:m]), np.append(-low[m:], high[:m])  # the dual's rows are A'y = c - z
        point = BasicPoint(lp.A.transpose(), *limits, np.zeros(m + n), lp.poll)
        point.start(factors, transposed=True)
        point.push(np.abs(values[:m]) > NEGLIGIBLE)
        (basic, tight), y = point.basis(), lp.price_unit[:m] * (values[:m] + point.moves()[n:])
        return self._basis(tight, basic, y)

    def primal_basis(self) -> FactoredBasis:
        """That of the primal phase. If it is optimal as it is, the dual pushes can only have made it less stable."""
        return self._basis(*self._primal.basis(), np.zeros(self._lp.m))

    def _basis(self, tight: Mask, basic: Mask, y: Vector) -> FactoredBasis:
        states = np.where(np.append(~tight, basic), BASIC, self._sides)
        return FactoredBasis(self._lp, states, self._values[len(y) :], y)

    def _multiplier_limits(self, values: Vector, tight: Mask, basic: Mask) -> tuple[Vector, Vector]:
        """How far each multiplier can fall and rise. That of a basic equation stops at zero, so it may stay basic."""
        is_basic, m, is_fixed = np.append(~tight, basic), self._lp.m, self._lp.is_fixed
        is_positive = np.where(is_fixed, ~is_basic | (values > 0), self._sides == LOWER)
        is_negative = np.where(is_fixed, ~is_basic | (values < 0), self._sides == UPPER)
        is_positive[m:] &= ~basic
        is_negative[m:] &= ~basic
        return np.where(is_negative, -np.inf, -values), np.where(is_positive, np.inf, -values)


def without_far(low: Vector, high: Vector, point: Vector) -> tuple[Vector, Vector]:
    """The limits, given as distances, without those that dwarf the point."""
    far = MAX_DATA_RATIO * (1 + np.abs(point).max(initial=0.0))
    return np.where(low < -far, -np.inf, low), np.where(high > far, np.inf, high)
