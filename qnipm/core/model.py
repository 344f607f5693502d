"""The plain form of a problem that the stages pass on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.space import Space
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.operators import Matrix
from qnipm.core.team import ALONE, Team

NO_BOUND = {"row_lower": -np.inf, "row_upper": np.inf, "lower": -np.inf, "upper": np.inf}
UNSHARED = Space(0, 0, np.empty(0, np.intc), 0, ALONE)  # for a matrix that one process holds


@dataclass(eq=False, repr=False)
class Model:
    """Checked data of a minimization. If it is one process's part, its methods speak for the whole."""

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
    def is_at_hand(self) -> bool:
        """Whether this process has all the entries."""
        return self.has_entries and not self.team.spread

    @property
    def copies(self) -> tuple[int, int]:
        return self.team.copies

    def sum(self, value: float) -> float:
        return self.team.sum(value)

    def sum_each(self, values: Vector) -> None:
        """In place."""
        self.team.combine(values, len(values))

    def max_each(self, values: Vector) -> None:
        self.team.combine(values, 0)

    def max(self, value: float) -> float:
        return self.team.max(value)

    def complete(self, by_column: Sequence[Vector], by_row: Sequence[Vector] = ()) -> None:
        """Finish products, of which each process has computed its part."""
        self.team.complete(by_column, by_row)

    def agree(self, by_column: Sequence[Vector], by_row: Sequence[Vector] = ()) -> None:
        """Give every process the same values."""
        if (team := self.team).spread:
            team.share(*(v[: team.columns] for v in by_column), *(v[: team.rows] for v in by_row))

    def with_data(self, *data: Any) -> Model:
        """Other data, with the same shared rows and columns at its head."""
        return Model(*data, team=self.team)  # type: ignore[misc]

    def reduced_to(self, *data: Any) -> Model:
        """The same, but the fixed columns have gone."""
        model, n = self.with_data(*data), self.team.columns
        if n:
            model.team = self.team.sharing(int((self.lower[:n] != self.upper[:n]).sum()), self.team.rows)
        return model

    def own_part(self) -> Model:
        """Only the root bounds what is shared. The others add to its rows, and still remove a fixed variable."""
        if not self.team.rank:
            return self
        n, m = self.copies
        own = replace(self, **{name: getattr(self, name).copy() for name in NO_BOUND})
        free = np.flatnonzero(self.lower[:n] != self.upper[:n])
        own.lower[free], own.upper[free] = -np.inf, np.inf
        own.row_lower[:m] = own.row_upper[:m] = 0
        return own
