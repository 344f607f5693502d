"""The named sets of right-hand sides, ranges and bounds in an MPS file.

The format means several sets as alternatives, of which the first is solved. Today a second name is mostly a slip, or
comes from another program's lines, and HiGHS reads past it.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

from qnipm.io.builder import Builder
from qnipm.io.files import quoted

ALTERNATIVE_FROM = 100  # limits that a set must state anew to be a whole alternative, as in Netlib's infeasible LPs


class _Entry(NamedTuple):
    value: float | Fraction
    name: str
    line: int


class Sets:
    """Values of the first set go straight into their tables, as the scanner's do. The others wait for `merge`."""

    def __init__(self, builder: Builder, rhs: dict[int, float], ranges: dict[int, float | Fraction]) -> None:
        self._builder, self._source = builder, builder.source
        self._tables: dict[str, Any] = {"RHS": rhs, "RANGES": ranges, "lower": builder.lower, "upper": builder.upper}
        self.first: dict[str, str] = {}  # by section
        self._later: dict[tuple[str, str], dict[tuple[str, int], _Entry]] = {}

    def _held(self, table: str, index: int) -> Any:
        values = self._tables[table]
        held = values.get(index, math.nan) if isinstance(values, dict) else values[index]
        return held if held == held else None

    def store(self, section: str, group: str | None, table: str, index: int, name: str, value: Any) -> None:
        """`group` is the set's name, and `name` that of the row or column. Within a set, a later bound wins."""
        if group is not None and self.first.setdefault(section, group) != group:
            self._later.setdefault((section, group), {})[table, index] = _Entry(value, name, self._source.line)
        elif section == "BOUNDS" or self._held(table, index) in (None, value):
            self._tables[table][index] = value
        else:
            raise self._source.error(f"row {quoted(name)} has two different values in {section}")

    def merge(self) -> None:
        for (section, group), entries in self._later.items():
            if sum(self._held(*key) is not None for key in entries) >= ALTERNATIVE_FROM:
                self._builder.remarks.append(f"the set {quoted(group)} of {section} is an alternative to the first")
                continue
            for (table, index), entry in entries.items():
                if self._held(table, index) not in (None, entry.value):
                    self._source.line = entry.line
                    raise self._source.error(
                        f"{quoted(entry.name)} has two different values in {section}: the set {quoted(group)} "
                        "contradicts an earlier one; remove the set that is not wanted"
                    )
                self._tables[table][index] = entry.value
