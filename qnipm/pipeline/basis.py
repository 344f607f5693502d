"""A basis of an LP with fresh factors, and its own primal and dual solutions.

A vector has the rows first, and then the variables. The factors are in the model's own units.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Mask, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.units import Units
from qnipm._kernels.prepare.standard import scaled_matrix
from qnipm.core.model import Model
from qnipm.core.rounding import EPSILON, FEW_ULPS, ROUNDING
from qnipm.ipm.verifier import Candidate, candidate
from qnipm.kkt.base import REFINEMENTS
from qnipm.pipeline.pushes import MIN_PIVOT, BasicPoint, factors_of
from qnipm.result import Basis

EXACT = 1e-11  # in the model's units; so small an error, or distance from a bound or a whole number, is rounding
MAX_GROWTH = 1e7  # of a solve, from which a basis is nearly singular
MAX_SWAPS = 20  # each of which takes a factorization
SHORT_DECIMALS = 4  # of the numbers that people write, and of fractions down to a sixteenth
LOWER, UPPER, ZERO, BASIC = range(4)
STATE_NAMES = np.array(["lower", "upper", "zero", "basic"])
States = NDArray[np.intp]


def shortened(values: Vector, unit: Vector | float = 0.0) -> Vector:
    """The values, with each that is a short decimal but for rounding set to it, so that 1.5 prints as 1.5."""
    short = np.round(values, SHORT_DECIMALS)
    return np.where(np.abs(values - short) <= ROUNDING * (np.abs(values) + unit), short, values)


class ScaledLP:
    """An LP with its matrix in its units. `poll` may raise."""

    def __init__(self, model: Model, units: Units, poll: Callable[[], None]) -> None:
        assert isinstance(model.A, Sparse)
        self.model, self.matrix, self.units, self.poll, self.m = model, model.A, units, poll, model.A.rows
        self.unit = units.stacked
        self.price_unit = units.objective / self.unit
        self.A = scaled_matrix(model.A, 1 / units.rows, units.columns, self.m, len(model.c))
        self.lower, self.upper = model.limits()
        self.is_fixed = self.lower == self.upper

    def nearest_sides(self, values: Vector) -> States:
        """Where each row or variable is unless it is basic: at its nearer limit, or a variable at zero."""
        below, above = np.abs(values - self.lower), np.abs(self.upper - values)
        is_zero = (self.lower < 0) & (self.upper > 0) & (np.abs(values) < np.minimum(below, above))
        is_zero[: self.m] = False
        return np.where(is_zero, ZERO, np.where(below <= above, LOWER, UPPER))

    def limits_at(self, states: States) -> Vector:
        return np.where(states == LOWER, self.lower, np.where(states == UPPER, self.upper, 0.0))

    def tidied(self, x: Vector, y: Vector, z: Vector) -> Candidate:
        """The point with each value on the bound or whole number that it is within rounding of, if the rows allow."""
        model, near = self.model, EXACT * self.units.columns + FEW_ULPS * np.abs(x)
        for targets in ((np.round(x) + 0.0, model.upper, model.lower), (model.upper, model.lower), ()):
            exact = shortened(x, self.units.columns) if targets else x.copy()
            for values in targets:
                exact = np.where((np.abs(x - values) <= near) & (x != model.lower) & (x != model.upper), values, exact)
            if (tidy := candidate(model, exact, y.copy(), z.copy())).errors.primal <= EXACT:
                break
        return tidy


class FactoredBasis:
    """`miss` is by how much its own solutions pass their limits, relative to their sizes.

    `noise` is the same once the data has been moved by its rounding, which is what another factorization will find.
    """

    def __init__(self, lp: ScaledLP, states: States, x: Vector, y: Vector) -> None:
        """(x, y) is near its solution. Variables that depend on the others give their places to rows."""
        self.lp, m, model = lp, lp.m, lp.model
        self._factors = factors_of(lp.A, states[:m] != BASIC, states[m:] == BASIC, MIN_PIVOT, lp.poll)
        self.primal, self.dual = (BasicPoint.without_limits(G, lp.poll) for G in (lp.A, lp.A.transpose()))
        self.primal.start(self._factors)
        self.dual.start(self._factors, transposed=True)
        tight, basic = self.primal.basis()
        self.is_basic = np.append(~tight, basic)
        if (is_dependent := (states == BASIC) & ~self.is_basic).any():
            states = np.where(is_dependent, lp.nearest_sides(model.values(x)), states)
        self.states = np.where(self.is_basic, BASIC, states)

        limits, price_unit = lp.limits_at(self.states), lp.price_unit
        x, y = np.where(basic, x, limits[m:]), np.where(tight, y, 0)
        self.x, activities, terms, x_noise = solved(self.primal, lp.matrix, x, limits[:m], tight, lp.unit)
        self.y, priced, dual_terms, y_noise = solved(
            self.dual, lp.matrix.transpose(), y, model.c, basic, np.roll(price_unit, -m)
        )
        self.values, self.multipliers = np.append(activities, self.x), np.append(self.y, (model.c - priced) * ~basic)
        primal = _excess(*self.value_room(), x_noise, 1 + np.append(terms, np.abs(self.x)) / lp.unit, self.is_basic)
        sizes = 1 + np.append(np.abs(self.y), dual_terms) / price_unit
        dual = _excess(*self.multiplier_room(), np.roll(y_noise, m), sizes, ~self.is_basic)
        self.miss, self.noise = np.maximum(primal, dual)

    def value_room(self) -> tuple[Vector, Vector]:
        """In units, the least and the most by which each value may change."""
        return (self.lp.lower - self.values) / self.lp.unit, (self.lp.upper - self.values) / self.lp.unit

    def multiplier_room(self) -> tuple[Vector, Vector]:
        """The same for each multiplier."""
        to_zero, is_fixed = -self.multipliers / self.lp.price_unit, self.lp.is_fixed
        low = np.where(is_fixed | (self.states == UPPER), -np.inf, to_zero)
        return low, np.where(is_fixed | (self.states == LOWER), np.inf, to_zero)

    @cached_property
    def solution(self) -> Candidate:
        """With the wrong sign, a multiplier's rounding would be multiplied by the distance to the other bound."""
        low, high = self.multiplier_room()
        y, z = np.split(np.where((low <= 0) & (high >= 0), self.multipliers, 0), [self.lp.m])
        return self.lp.tidied(self.x, y, z)

    @property
    def error(self) -> float:
        """The figure that `tol` bounds. The noise may be a hundred times that, as it is the worst of many."""
        return float(np.max([self.solution.errors.worst, self.miss, self.noise / 100, EPSILON * self.growth / 100]))

    @property
    def names(self) -> Basis:
        return Basis(STATE_NAMES[self.states[self.lp.m :]], STATE_NAMES[self.states[: self.lp.m]])

    def steadied(self) -> FactoredBasis:
        """The basis with a row in place of a variable for each huge entry of its inverse (Schork and Gondzio, 2020)."""
        basis, m = self, self.lp.m
        for _ in range(MAX_SWAPS if self.growth > MAX_GROWTH else 0):
            j = int(np.abs(basis.primal.solve(_signs(m))).argmax())
            inverse = np.abs(basis.dual.solve(np.eye(1, len(self.x), j)[0]))
            if inverse.max() < MAX_GROWTH / 100:
                break
            states = basis.states.copy()
            states[inverse.argmax()], states[m + j] = BASIC, self.lp.nearest_sides(basis.values)[m + j]
            basis = FactoredBasis(self.lp, states, basis.x, basis.y)
        return basis

    @cached_property
    def growth(self) -> float:
        """An estimate of the largest entry of the inverse."""
        return float(np.abs(self.primal.solve(_signs(self.lp.m))).max(initial=0.0))


def solved(
    point: BasicPoint, G: Sparse, v: Vector, target: Vector, tight: Mask, unit: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    """v with its basic values set so that Gv is `target` on the tight rows; Gv; its terms; and the noise in units.

    A row that is met to rounding is left as it is, or the rounding of large values would spread to small ones.
    """
    product, terms, (row_unit, unit) = np.empty(G.rows), np.empty(G.rows), np.split(unit, [G.rows])
    for left in range(REFINEMENTS, -1, -1):
        G.multiply(v, product, terms)
        if not (left and (is_missed := tight & (np.abs(target - product) > FEW_ULPS * terms)).any()):
            break
        v = v + unit * point.solve(np.where(is_missed, target - product, 0) / row_unit)
    noise = point.solve(np.where(tight, target - product + EPSILON * terms * _signs(G.rows), 0) / row_unit)
    G.multiply(unit * noise, of_rows := np.empty(G.rows))
    return v, product, terms, np.abs(np.append(of_rows / row_unit, noise))


def _signs(count: int) -> Vector:
    return np.random.default_rng(0).random(count) * 4 - 2


def _excess(low: Vector, high: Vector, noise: Vector, sizes: Vector, counts: Mask) -> Vector:
    """The largest relative violation of the limits, without the noise and with it."""
    beyond = np.maximum(low, -high)
    return np.array([(excess / sizes).max(initial=0.0, where=counts) for excess in (beyond, beyond + noise)])
