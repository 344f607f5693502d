"""From an interior optimum to a vertex and its basis (Megiddo, 1991; Bixby and Saltzman, 1994).

The primal phase pushes x to a vertex of the optimal face. The dual phase starts from its basis, and pushes y until no
basic row has a multiplier. Both work in the model's own units, and on the whole problem, since presolve cannot carry a
basis back. A vector has the rows first, and then the variables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Mask, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.units import Units
from qnipm._kernels.prepare.standard import scaled_matrix
from qnipm.core.model import Model
from qnipm.core.rounding import FEW_ULPS, ROUNDING
from qnipm.ipm.verifier import Candidate, candidate
from qnipm.kkt.base import REFINEMENTS
from qnipm.pipeline.pushes import BasicPoint, factors_of
from qnipm.prepare.face import active_limits
from qnipm.result import Basis

MAX_DATA_RATIO = 1e6  # of a limit's distance over the solution's size; a vertex out there would lose the others' digits
EXACT = 1e-11  # in the model's units; so small an error, or distance from a bound or a whole number, is rounding
NEGLIGIBLE = 1e-10  # in those units, a slack or a multiplier that needs no push
MIN_PRICE = 1e-9  # a smaller multiplier is what the interior point method leaves of a zero
CLEAR_RATIO = 1e3  # of a multiplier over its slack, from which the limit is taken as active without a push
MIN_FIRST_PIVOT = 1e-5  # what is smaller is left to the pushes, which compare it with the other limits in their way
SHORT_DECIMALS = 4  # of the numbers that people write, and of fractions down to a sixteenth
LOWER, UPPER, ZERO, BASIC = range(4)
STATE_NAMES = np.array(["lower", "upper", "zero", "basic"])


class Vertex(NamedTuple):
    solution: Candidate
    basis: Basis


def shortened(values: Vector, unit: Vector | float = 0.0) -> Vector:
    """The values, with each that is a short decimal but for rounding set to it, so that 1.5 prints as 1.5."""
    short = np.round(values, SHORT_DECIMALS)
    return np.where(np.abs(values - short) <= ROUNDING * (np.abs(values) + unit), short, values)


class Crossover:
    def __init__(self, model: Model, units: Units, start: Candidate, poll: Callable[[], None]) -> None:
        assert isinstance(model.A, Sparse)
        self.model, self.units, self.start, self._matrix, self._poll = model, units, start, model.A, poll
        self._m = m = model.A.rows
        self.unit = units.stacked
        self.A = scaled_matrix(model.A, 1 / self.unit[:m], self.unit[m:], m, len(model.c))
        self._lower, self._upper = model.limits()
        self._is_fixed = self._lower == self._upper
        self._multipliers = np.append(start.y, start.z) * self.unit / units.objective

    def primal_phase(self, clear_ratio: float = CLEAR_RATIO) -> Candidate:
        """A vertex that costs no more than the start, with the start's multipliers.

        An infinite `clear_ratio` takes no limit as active. That is slower, but no wrong guess can make x infeasible.
        """
        m, unit, lower, upper = self._m, self.unit, self._lower, self._upper
        values, limits, is_active = active_limits(self.model, self.units, *self.start[:3])
        is_clear = np.abs(values - limits) <= unit * np.maximum(np.abs(self._multipliers) / clear_ratio, EXACT)
        self._is_active, is_held = is_active | self._is_fixed, (is_active & is_clear) | self._is_fixed
        values = np.where(is_held, limits, values)
        low, high = (np.where(is_held, 0, (limit - values) / unit) for limit in (lower, upper))
        is_loose = np.minimum(-low, high) > NEGLIGIBLE
        prices = np.where(np.abs(self._multipliers) > MIN_PRICE, self._multipliers, 0) * ~is_held
        low, high = _without_far(low, high, (values[m:] - self.units.origin) / unit[m:])
        point = self._primal = BasicPoint(self.A, low, high, prices, self._poll)
        point.start(factors_of(self.A, ~is_loose[:m], (is_loose & ~is_active)[m:], MIN_FIRST_PIVOT, self._poll))
        point.push(is_loose[m:])

        values += unit * point.moves()
        self._sides, (tight, basic) = self._nearest_sides(values), point.basis()
        limits = self._limits_at(self._sides)
        self._is_active &= np.abs(values - limits) <= 10 * NEGLIGIBLE * unit + FEW_ULPS * np.abs(values)
        x = _refined(
            point, self._matrix, np.where(basic, values[m:], limits[m:]), limits[:m], tight, unit[:m], unit[m:]
        )
        self._corner = self._tidied(x, self.start.y, self.start.z)
        return self._corner

    def dual_phase(self) -> Vertex:
        """The vertex of the last primal phase, with a basis. That is optimal if the active set was guessed right."""
        model, m, n, unit = self.model, self._m, len(self.model.c), self.units.objective / self.unit
        factors, values = self._primal.factors(), np.where(self._is_active, self._multipliers, 0)
        tight, basic = self._primal.basis()
        low, high = _without_far(*self._multiplier_limits(values, tight, basic), values[:m])
        limits = np.append(-high[m:], low[:m]), np.append(-low[m:], high[:m])  # the dual's rows are A'y = c - z
        point = BasicPoint(self.A.transpose(), *limits, np.zeros(m + n), self._poll)
        point.start(factors, transposed=True)
        point.push(np.abs(values[:m]) > NEGLIGIBLE)

        basic, tight = point.basis()
        y = np.where(tight, unit[:m] * (values[:m] + point.moves()[n:]), 0)
        y = _refined(point, self._matrix.transpose(), y, model.c, basic, unit[m:], unit[:m])
        return self._vertex(self._corner.x, y, np.where(np.append(~tight, basic), BASIC, self._sides))

    def vertex_at(self, x: Vector, y: Vector, is_basic: Mask) -> Vertex:
        """The vertex with this basis, whose solution is (x, y) but for rounding."""
        states = np.where(is_basic, BASIC, self._nearest_sides(self.model.values(x)))
        return self._vertex(self._tidied(x, y, self.start.z).x, y, states)

    def _vertex(self, x: Vector, y: Vector, states: NDArray[np.intp]) -> Vertex:
        m, model = self._m, self.model
        x, y = np.where(states[m:] == BASIC, x, self._limits_at(states)[m:]), np.where(states[:m] == BASIC, 0, y)
        z = model.reduced_costs(x, y)
        # With the wrong sign, its rounding would be multiplied by the distance to the other bound.
        z[(states[m:] >= ZERO) | ((states[m:] == np.where(z > 0, UPPER, LOWER)) & ~self._is_fixed[m:])] = 0
        return Vertex(candidate(model, x, y, z), Basis(STATE_NAMES[states[m:]], STATE_NAMES[states[:m]]))

    def _multiplier_limits(self, values: Vector, tight: Mask, basic: Mask) -> tuple[Vector, Vector]:
        """How far each multiplier can fall and rise. That of a basic equation stops at zero, so it may stay basic."""
        is_basic, m = np.append(~tight, basic), self._m
        is_positive = np.where(self._is_fixed, ~is_basic | (values > 0), self._sides == LOWER)
        is_negative = np.where(self._is_fixed, ~is_basic | (values < 0), self._sides == UPPER)
        is_positive[m:] &= ~basic
        is_negative[m:] &= ~basic
        return np.where(is_negative, -np.inf, -values), np.where(is_positive, np.inf, -values)

    def _nearest_sides(self, values: Vector) -> NDArray[np.intp]:
        """Where each row or variable is unless it is basic: at its nearer limit, or a variable at zero."""
        below, above = np.abs(values - self._lower), np.abs(self._upper - values)
        is_zero = (self._lower < 0) & (self._upper > 0) & (np.abs(values) < np.minimum(below, above))
        is_zero[: self._m] = False
        return np.where(is_zero, ZERO, np.where(below <= above, LOWER, UPPER))

    def _limits_at(self, states: NDArray[np.intp]) -> Vector:
        return np.where(states == LOWER, self._lower, np.where(states == UPPER, self._upper, 0.0))

    def _tidied(self, x: Vector, y: Vector, z: Vector) -> Candidate:
        """The point with each value on the bound or whole number that it is within rounding of, if the rows allow."""
        model, near = self.model, EXACT * self.unit[self._m :] + FEW_ULPS * np.abs(x)
        for targets in ((np.round(x) + 0.0, model.upper, model.lower), (model.upper, model.lower), ()):
            exact = shortened(x, self.unit[self._m :]) if targets else x
            for values in targets:
                exact = np.where(np.abs(x - values) <= near, values, exact)
            if (tidy := candidate(model, exact, y.copy(), z.copy())).errors.primal <= EXACT:
                break
        return tidy


def _refined(
    point: BasicPoint, G: Sparse, v: Vector, target: Vector, tight: Mask, row_unit: Vector, unit: Vector
) -> Vector:
    """v with its basic values set so that Gv is `target` on the tight rows, in the given units.

    A row that is met to rounding is left as it is, or the rounding of large values would spread to small ones.
    """
    product, terms = np.empty(G.rows), np.empty(G.rows)
    for _ in range(REFINEMENTS):
        G.multiply(v, product, terms)
        if not (is_missed := tight & (np.abs(target - product) > FEW_ULPS * terms)).any():
            break
        v = v + unit * point.solve(np.where(is_missed, target - product, 0) / row_unit)
    return v


def _without_far(low: Vector, high: Vector, point: Vector) -> tuple[Vector, Vector]:
    """The limits, given as distances, without those that dwarf the point."""
    far = MAX_DATA_RATIO * (1 + np.abs(point).max(initial=0.0))
    return np.where(low < -far, -np.inf, low), np.where(high > far, np.inf, high)
