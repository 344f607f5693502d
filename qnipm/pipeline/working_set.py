"""The rows and columns of a lopsided model that are worth solving on, and the prices that choose them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Mask, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.vectors import largest_finite
from qnipm._kernels.kkt.reduced import column_costs
from qnipm.core.model import Model
from qnipm.core.restriction import Restriction, restrict, with_slacks
from qnipm.kkt.partition import COUPLED
from qnipm.pipeline.task import Task

MIN_ASPECT, MIN_ENTRIES = 40, 100_000  # from which it pays: columns for each row or the reverse, and entries
PLACES, LEAST_QUOTA = 3, 500  # for each row of a wide model or column of a tall one, and in all


def sides_to_sift(task: Task) -> tuple[bool, bool]:
    """Whether to solve on a working set of the rows, and of the columns."""
    A, wanted = task.model.A, task.settings.working_set
    if not wanted or A.nnz < (1 if wanted is True else MIN_ENTRIES) or not task.is_alone or task.smooth or task.kkt:
        return False, False
    if wanted is True:
        return True, True
    least = max(MIN_ASPECT * min(A.rows, A.columns), 10 * LEAST_QUOTA) if task.settings.is_free else np.inf
    return A.rows > least, A.columns > least


class Side:
    """The columns, or the rows. Each competes for one of the places of a row, or column, in which it has an entry.

    So every part of the model gains some in each round, where the best of all would crowd into a few rows.
    """

    def __init__(self, lines: Sparse, may_leave: Mask) -> None:
        """`lines` has a column for each."""
        lengths = np.diff(lines.indptr)
        self.may_leave = may_leave & (lengths > 0)
        self.is_in, self.is_sifted = ~self.may_leave, bool(self.may_leave.any())
        self.quota = max(PLACES * lines.rows, LEAST_QUOTA)
        if self.is_sifted:
            self._draws = draws = np.random.default_rng(0).integers(0, 2**31, lines.columns, dtype=np.intc)
            owners = lines.indices[np.minimum(lines.indptr[:-1] + draws % np.maximum(lengths, 1), lines.nnz - 1)]
            self._places = owners + lines.rows * ((draws >> 16) % (self.quota // lines.rows))
            lines.multiply_transposed(np.ones(lines.rows), np.empty(lines.columns), norms := np.empty(lines.columns))
            self._weights = np.sqrt(lengths) / np.maximum(norms, 1e-300)

    def draw(self) -> None:
        """Take in a quota at random. Together they are likely to meet the rows, which the cheapest ones may not."""
        self.is_in |= self._draws < 2**31 * self.quota / len(self.is_in)

    def update(self, slacks: Vector, wrong: int, drops: bool) -> None:
        """Take in all with a negative slack if they are few, and the one with the least in each place.

        With `drops`, first leave out all but a quota of those that are in.
        """
        scores = slacks * self._weights
        outside, inside = np.where(self.is_in, np.inf, scores), np.flatnonzero(self.is_in & self.may_leave)
        if drops and len(inside) > self.quota:
            self.is_in[inside[np.argpartition(scores[inside], self.quota)[self.quota :]]] = False
        np.minimum.at(least := np.full(self.quota, np.inf), self._places, outside)
        best = np.flatnonzero((outside == least[self._places]) & (outside < np.inf))
        best = best[np.argsort(self._draws[best])]
        winners = best[np.unique(self._places[best], return_index=True)[1]]
        if wrong <= self.quota:  # with some that nearly are, since they would be next
            winners = winners[np.argsort(scores[winners])[: PLACES * wrong + self.quota // 10]]
            self.is_in[np.argpartition(outside, wrong - 1)[:wrong]] = True
        self.is_in[winners] = True


class WorkingSet:
    """A variable that is left out stays `at` one of its bounds, and a row that is left out has no multiplier."""

    def __init__(self, model: Model, by_rows: bool, by_columns: bool) -> None:
        A, Q, has_bound = model.A, model.Q, np.isfinite(model.lower) | np.isfinite(model.upper)
        assert isinstance(A, Sparse) and isinstance(Q, Sparse)
        self.model, self.at = model, np.zeros(A.columns)
        self.rows = Side(A.transpose(), by_rows & (model.row_lower < model.row_upper))
        self.columns = Side(A, by_columns & has_bound & (column_costs(A, Q) != COUPLED))
        self.sides = [side for side in (self.rows, self.columns) if side.is_sifted]
        entries = model.row_norms() / np.maximum(np.diff(A.transpose().indptr), 1)
        self._prices = (largest_finite(model.c) or 1) / entries
        limits = model.row_lower / entries, model.row_upper / entries, model.lower, model.upper
        self._reach = max(map(largest_finite, limits)) or 1.0

    def settle(self, x: Vector, among: Mask) -> None:
        """Let these variables stay at their nearer bounds, should they be left out."""
        j = np.flatnonzero(among & self.columns.may_leave)
        lower, upper = self.model.lower[j], self.model.upper[j]
        self.at[j] = np.where(x[j] - lower <= upper - x[j], lower, upper)

    def in_use(self, x: Vector) -> NDArray[np.intp]:
        """Two variables for each row, those furthest from their bounds. Dropping them could leave the rows unmet."""
        inside = np.flatnonzero(self.columns.is_in)
        return inside[np.argsort(-np.abs(x[inside] - self.at[inside]))[: 2 * self.model.A.rows]]

    def slacks(self, x: Vector, y: Vector, tol: float) -> list[tuple[Vector, int]]:
        """For each side, its slacks or reduced costs, and how many that are left out miss by `tol` of their terms."""
        model, found = self.model, []
        for side in self.sides:
            values, terms = np.empty((2, len(side.is_in)))
            if side is self.rows:
                model.A.multiply(x, values, terms)
                slacks = np.minimum(values - model.row_lower, model.row_upper - values)
            else:
                model.A.multiply_transposed(y, values, terms)
                slacks = (model.reduced_costs(x, 0 * y) if model.Q.nnz else model.c) - values
                np.negative(slacks, out=slacks, where=self.at != model.lower)
                slacks[model.lower == model.upper] = np.inf
            found.append((slacks, int(np.count_nonzero((slacks < -tol * terms) & ~side.is_in))))
        return found

    def restricted(self, penalty: float) -> tuple[Restriction, Model]:
        """The model on the working set, and that with aids by which it has an optimum.

        Without some rows it gets a box, and without some columns a priced slack for each row that the origin misses.
        Both grow with the `penalty`.
        """
        part = restrict(self.model, self.rows.is_in, self.columns.is_in, self.at)
        model, m = part.model, len(part.rows)
        if self.rows.is_sifted:
            box = np.where(model.Q.diagonal() > 0, np.inf, self._reach * penalty)
            model = replace(model, lower=np.maximum(model.lower, -box), upper=np.minimum(model.upper, box))
        if self.columns.is_sifted:
            values = model.values(np.clip(0, model.lower, model.upper))[:m]
            signs = np.sign(np.clip(values, model.row_lower, model.row_upper) - values)
            missed = np.flatnonzero(signs).astype(np.intc)
            model = with_slacks(model, missed, signs[missed], penalty * self._prices[part.rows[missed]])
        return part, model
