"""The plain form of a problem that the stages pass on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.space import Space
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.vectors import first_crossed, fixed_magnitudes
from qnipm.core.operators import Matrix
from qnipm.core.rounding import DATA_PRECISION, ROUNDING
from qnipm.core.team import ALONE, Team

NO_BOUND = {"row_lower": -np.inf, "row_upper": np.inf, "lower": -np.inf, "upper": np.inf}
UNSHARED = Space(0, 0, np.empty(0, np.intc), 0, ALONE)  # for a matrix that one process holds


@dataclass(eq=False, repr=False)
class Model:
    """The checked data of a minimization. If it is one process's part, its sums and norms are those of the whole."""

    c: Vector
    Q: Matrix
    A: Matrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    offset: float = 0.0
    team: Team = ALONE

    @property
    def has_entries(self) -> bool:
        return isinstance(self.A, Sparse) and isinstance(self.Q, Sparse)

    @property
    def is_whole(self) -> bool:
        """Whether this process has all entries of A and Q."""
        return self.has_entries and not self.team.spread

    @property
    def has_crossed_bounds(self) -> bool:
        """Whether a lower bound of this process exceeds its upper bound, by any amount."""
        return max(first_crossed(self.lower, self.upper), first_crossed(self.row_lower, self.row_upper)) >= 0

    def uncrossed(self) -> Model:
        """The model in which each crossed pair of bounds is an equation, at its value nearest to zero."""
        if not self.has_crossed_bounds:
            return self
        changes: dict[str, Any] = {}
        for low, high in (("lower", "upper"), ("row_lower", "row_upper")):
            lower, upper = getattr(self, low), getattr(self, high)
            value = np.clip(0, upper, np.maximum(lower, upper))
            changes |= {low: np.where(lower > upper, value, lower), high: np.where(lower > upper, value, upper)}
        return replace(self, **changes)

    @property
    def copies(self) -> tuple[int, int]:
        return self.team.copies

    def limits(self) -> tuple[Vector, Vector]:
        """The lower and the upper ones. Here and wherever rows and variables share a vector, the rows come first."""
        return np.append(self.row_lower, self.lower), np.append(self.row_upper, self.upper)

    def with_limits(self, lower: Vector, upper: Vector) -> Model:
        m = len(self.row_lower)
        return replace(self, row_lower=lower[:m], row_upper=upper[:m], lower=lower[m:], upper=upper[m:])

    def values(self, x: Vector) -> Vector:
        """Ax, and then x."""
        self.A.multiply(x, activity := np.empty(len(self.row_lower)))
        return np.append(activity, x)

    def reduced_costs(self, x: Vector, y: Vector) -> Vector:
        self.Q.multiply_transposed(x, curved := np.empty(len(x)))
        self.A.multiply_transposed(y, priced := np.empty(len(x)))
        return self.c + curved - priced

    def row_norms(self) -> Vector:
        """The 1-norm of each row of A. A row that is empty, or has only rounding noise, counts as 1."""
        self.complete([], [norms := self.A.row_norms()])
        self.agree([], [norms])
        norms[norms <= ROUNDING * min(1, self.max(norms.max(initial=0.0)))] = 1
        return norms

    def column_norms(self) -> Vector:
        """The 1-norm of each column of A."""
        norms = np.ones(len(self.c))
        if isinstance(self.A, Sparse):
            self.A.multiply_transposed(np.ones(self.A.rows), np.empty(len(norms)), norms)
        self.complete([norms])
        return norms

    def hessian_norms(self) -> Vector:
        """The 1-norm of each row of Q."""
        self.complete([norms := self.Q.row_norms()])
        return norms

    def fixed_terms(self) -> Vector:
        """For each row, the sum of the magnitudes of its fixed variables' terms."""
        return self._row_terms(fixed_magnitudes(self.lower, self.upper))

    def data_rounding(self, fixed_terms: Vector) -> Vector:
        """What a row may miss by if all its variables are fixed, so that it only compares data. It is 0 for others."""
        if not self.max(bool(fixed_terms.any())):
            return fixed_terms
        is_constant = self._row_terms((self.lower < self.upper).astype(float)) == 0
        return np.where(is_constant, DATA_PRECISION * fixed_terms, 0.0)

    def _row_terms(self, sizes: Vector | None) -> Vector:
        terms = np.zeros(len(self.row_lower))
        if self.max(sizes is not None):
            self.A.multiply_once(np.zeros(len(self.c)) if sizes is None else sizes, np.empty(len(terms)), terms)
            self.complete([], [terms])
            self.agree([], [terms])
        return terms

    def sum(self, value: float) -> float:
        return self.team.sum(value)

    def sum_each(self, values: Vector) -> None:
        """Replace each value by its sum over the processes."""
        self.team.combine(values, len(values))

    def max_each(self, values: Vector) -> None:
        self.team.combine(values, 0)

    def max(self, value: float) -> float:
        return self.team.max(value)

    def complete(self, by_column: Sequence[Vector], by_row: Sequence[Vector] = ()) -> None:
        """Sum the shared entries of vectors onto the root, where each process has computed its part of them."""
        self.team.complete(by_column, by_row)

    def agree(self, by_column: Sequence[Vector], by_row: Sequence[Vector] = ()) -> None:
        """Copy the root's values of the shared entries to every process."""
        if (team := self.team).spread:
            team.broadcast(*(v[: team.columns] for v in by_column), *(v[: team.rows] for v in by_row))

    def with_data(self, *data: Any) -> Model:
        """A model with other data, and the same shared rows and columns at its head."""
        return Model(*data, team=self.team)  # type: ignore[misc]

    def reduced_to(self, *data: Any) -> Model:
        """As `with_data`, for data from which the fixed columns have been removed."""
        model, n = self.with_data(*data), self.team.columns
        if n:
            model.team = self.team.sharing(int((self.lower[:n] != self.upper[:n]).sum()), self.team.rows)
        return model

    def own_part(self) -> Model:
        """The model without the limits of shared rows and variables, unless this is the root, which keeps them.

        A fixed shared variable keeps its bounds, so that every process removes it.
        """
        if not self.team.rank:
            return self
        n, m = self.copies
        own = replace(self, **{name: getattr(self, name).copy() for name in NO_BOUND})
        free = np.flatnonzero(self.lower[:n] != self.upper[:n])
        own.lower[free], own.upper[free] = -np.inf, np.inf
        own.row_lower[:m] = own.row_upper[:m] = 0
        return own
