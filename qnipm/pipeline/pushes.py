"""Pushing a point of a polyhedron to a vertex: when to factorize, around the kernel that does the pushes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qnipm._kernels import Indices, Mask, Vector
from qnipm._kernels.core.blocks import submatrix
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.vertex.markowitz import Elimination
from qnipm._kernels.vertex.pushes import Pushes

MIN_PIVOT = 1e-11  # of a basis that the pushes have built
PUSH_WORK_RATIO = 6  # the pushes' work over a factorization's, after which a new one pays; 2 to 10 do as well
FACTOR_OVERHEAD = 1e5  # the work that takes as long as a factorization's Python
POLLED_WORK = 1e7
MAX_RANK_LOSSES = 10  # factorizations that find the basis singular, after which the pushes may be cycling


class Factors(NamedTuple):
    """An elimination on a part of a matrix, and where that part lies."""

    found: Elimination
    rows: Indices
    columns: Indices


def factors_of(G: Sparse, rows: Mask, columns: Mask, min_pivot: float, poll: Callable[[], None]) -> Factors:
    i, j = (np.flatnonzero(mask).astype(np.intc) for mask in (rows, columns))
    return Factors(Elimination(submatrix(G, i, j), min_pivot, poll), i, j)


class BasicPoint:
    """A point v within limits on Gv and v, with a basis: tight rows, and as many variables that keep them tight."""

    def __init__(self, G: Sparse, low: Vector, high: Vector, prices: Vector, poll: Callable[[], None]) -> None:
        """For the rows and then the variables: the limits less the present values, and costs that must not rise."""
        self._G, self._poll, self._pushes = G, poll, Pushes(G, low, high, prices)
        self.basis, self.moves, self.reach = self._pushes.basis, self._pushes.moves, self._pushes.reach

    @classmethod
    def without_limits(cls, G: Sparse, poll: Callable[[], None]) -> BasicPoint:
        """One that only solves."""
        zeros = np.zeros(G.rows + G.columns)
        return cls(G, zeros, zeros, zeros, poll)

    def start(self, factors: Factors, transposed: bool = False) -> None:
        """Take the basis from the factors of a part of G, or of its transpose."""
        found, rows, columns = self._factors = factors
        self._pushes.load(found, *((columns, rows) if transposed else (rows, columns)), transposed)

    def factors(self) -> Factors:
        """Those of the present basis."""
        if self._pushes.is_updated:
            self.start(factors_of(self._G, *self.basis(), MIN_PIVOT, self._poll))
        return self._factors

    def push(self, chosen: Mask) -> None:
        """Bring each chosen variable to a limit or into the basis, unless rounding keeps making that singular."""
        pushes, losses, variables = self._pushes, 0, np.flatnonzero(chosen).astype(np.intc)
        while len(variables) and losses <= MAX_RANK_LOSSES:
            self._poll()
            budget = PUSH_WORK_RATIO * (self._factors.found.work + FACTOR_OVERHEAD + self._G.rows + self._G.columns)
            until = min(pushes.work + POLLED_WORK, budget if pushes.work < budget else np.inf)
            variables = variables[pushes.push(variables, until) :]
            if len(variables) and pushes.is_updated and (pushes.is_worn or pushes.work >= budget):
                found, _, columns = self.factors()
                if found.rank < len(columns):
                    variables, losses = np.append(variables, columns[~self.basis()[1][columns]]), losses + 1

    def solve(self, row_changes: Vector) -> Vector:
        """The change of the basic variables that changes the tight rows by so much."""
        size = np.abs(row_changes).max(initial=0.0) or 1.0
        return size * self._pushes.solve(row_changes / size)
