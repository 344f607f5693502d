"""The processes that hold one problem between them. The base class is a single process, which has nothing to exchange.

The first `columns` variables and `rows` rows are shared. Every process has a copy of their values and multipliers.
What is added up on them (a cost, a product, a residual) is the sum of the processes' parts; to collect it is to
move the whole sum to the root. Only the root has their bounds.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qnipm._kernels import Vector


@dataclass(eq=False, repr=False)
class Team:
    columns: int = 0
    rows: int = 0
    rank: int = 0
    spread: bool = False  # over several processes
    size: int = 1

    @property
    def copies(self) -> tuple[int, int]:
        """How many of the first columns and rows are only copies of the root's."""
        return (self.columns, self.rows) if self.rank else (0, 0)

    def sharing(self, columns: int, rows: int) -> Team:
        other = copy.copy(self)
        other.columns, other.rows = columns, rows
        return other

    def sum(self, value: float) -> float:
        return self._one(value, 1) if self.spread else value

    def max(self, value: float) -> float:
        return self._one(value, 0) if self.spread else value

    def _one(self, value: float, sums: int) -> float:
        self.combine(values := np.array([value], dtype=float), sums)
        return float(values[0])

    def complete(self, by_column: Sequence[Vector], by_row: Sequence[Vector] = ()) -> None:
        """Sum the shared entries of vectors onto the root, and zero them elsewhere."""
        if self.spread:
            self.collect(*(v[: self.columns] for v in by_column), *(v[: self.rows] for v in by_row))

    def combine(self, values: Vector, sums: int) -> None:
        """Everywhere, replace the first `sums` values by their sums and the few others by their maxima."""

    def collect(self, *parts: Vector) -> None:
        """Replace the arrays by their sums on the root, and by zeros elsewhere."""

    def broadcast(self, *parts: Vector) -> None:
        """Replace the arrays by the root's."""

    def everyone(self, value: Any) -> list[Any]:
        """Gather one value from each process onto all, in the order of their ranks."""
        return [value]

    def gather(self, part: Vector, sizes: Sequence[int]) -> Vector:
        """On the root, the parts of all processes, one after the other. Only the root needs to know their sizes."""
        return part

    def deal(self, values: Sequence[Any] | None) -> Any:
        """Scatter the root's values, one for each rank, and return this process's own."""
        assert values is not None
        return values[0]

    def tell(self, value: Any) -> Any:
        """Broadcast the root's value, and return it."""
        return value

    def defer_interrupts(self) -> None:
        """Make Ctrl-C raise nothing from now on, and only show in `was_interrupted`."""

    def was_interrupted(self) -> bool:
        """Whether Ctrl-C has reached this process and is yet to take effect."""
        return False


ALONE = Team()
