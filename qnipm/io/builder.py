"""What both readers collect, and the `Problem` that they make of it."""

import math
import re
import warnings
from array import array

import numpy as np
import scipy.sparse as sp

from qnipm.io.files import Source, dash_hint, quoted
from qnipm.io.names import parse_helper, parse_note
from qnipm.problem import Problem


class Triplets:
    def __init__(self) -> None:
        self.rows, self.columns, self.values = array("i"), array("i"), array("d")

    def add(self, row: int, column: int, value: float) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def last_row(self, row: int) -> list[tuple[int, float]]:
        """The columns and values of the last entries, as long as they are in this row."""
        first = len(self.rows)
        while first and self.rows[first - 1] == row:
            first -= 1
        return list(zip(self.columns[first:], self.values[first:], strict=True))

    def drop(self, indices: "array[int]", index: int) -> None:
        """Remove the last entries, as long as their entry of `indices` is `index`."""
        while indices and indices[-1] == index:
            del self.rows[-1], self.columns[-1], self.values[-1]

    def matrix(self, rows: int, columns: int) -> sp.coo_array:
        return sp.coo_array(
            (np.asarray(self.values), (np.asarray(self.rows), np.asarray(self.columns))), (rows, columns)
        )


class Builder:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.name: str | None = None
        self.maximize, self.offset = False, 0.0
        self.columns: dict[str, int] = {}
        self.c, self.lower, self.upper = array("d"), array("d"), array("d")  # a bound that is not given is NaN
        self.integers: set[int] = set()
        self.row_names: list[str] = []
        self.row_lower, self.row_upper = array("d"), array("d")
        self.A, self.Q = Triplets(), Triplets()
        self.constants: dict[int, float] = {}  # that comments add to the objective, by line
        self.remarks: list[str] = []
        self.restored: dict[tuple[str, str], str] = {}
        self._helpers: set[tuple[str, str]] = set()

    def column(self, name: str) -> int:
        """The index of the column with this name. A new name adds a column."""
        index = self.columns.setdefault(name, len(self.c))
        if index == len(self.c):
            self.c.append(0.0)
            self.lower.append(math.nan)
            self.upper.append(math.nan)
        return index

    def comment(self, text: str) -> None:
        if note := parse_note(text):
            self.restored[note[:2]] = note[2]
        elif helper := parse_helper(text):
            self._helpers.add(helper)

    def number(self, text: str, infinite: bool = False) -> float:
        try:
            value = float(text)
        except ValueError:
            value = self._unusual_number(text)
        if "_" in text or value != value:
            raise self.source.error(f"{quoted(text)} is {'NaN, ' if value != value else ''}not a number")
        if not infinite and math.isinf(value):
            raise self.source.error(f"the coefficient {quoted(text)} is infinite")
        return value

    def _unusual_number(self, text: str) -> float:
        try:
            return float(text.replace("D", "e").replace("d", "e").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            comma = re.fullmatch(r"[-+]?[\d.]*,[\d.,]*([eEdD][-+]?\d+)?", text[:100])
            hint = ": it has a decimal comma or a thousands separator; write numbers like 1234.5" if comma else ""
            raise self.source.error(f"{quoted(text)} is not a number{hint or dash_hint(text)}") from None

    def refuse(self, feature: str) -> ValueError:
        return self.source.error(f"{feature} are not supported: qnipm solves continuous LPs and convex QPs")

    def _drop_helpers(self) -> None:
        """Remove the filler row and the constant's column that our LP files end with, unless they were edited."""
        if self.row_names and ("row", self.row_names[-1]) in self._helpers:
            last = len(self.row_names) - 1
            empty = not any(value for i, value in zip(self.A.rows, self.A.values, strict=True) if i == last)
            if empty and self.row_lower[-1] <= 0 <= self.row_upper[-1]:
                self.A.drop(self.A.rows, last)
                del self.row_names[-1], self.row_lower[-1], self.row_upper[-1]
        name, j = next(reversed(self.columns.items()), ("", 0))
        is_one = ("column", name) in self._helpers and self.lower[j] == self.upper[j] == 1
        if is_one and j not in self.A.columns and j not in self.Q.columns:
            self.offset += self.c.pop()
            del self.columns[name], self.lower[j], self.upper[j]

    def require_continuous(self) -> None:
        """Raise ValueError if there are integer variables, other than those fixed at whole numbers."""
        names, lower, upper = list(self.columns) if self.integers else [], self.lower, self.upper
        lowest = {j: 0.0 if math.isnan(lower[j]) else lower[j] for j in sorted(self.integers)}
        if free := [names[j] for j, value in lowest.items() if not (value == upper[j] and value.is_integer())]:
            self.source.line = 0
            raise self.source.error(
                f"qnipm solves continuous problems, but this one has integer variables ({len(free):,}, such as "
                f"{quoted(free[0])}). For the relaxation, pass relax_integers=True, or --relax-integers to the command"
            )

    def problem(self) -> Problem:
        self._drop_helpers()
        self.source.release()
        m, n, restored, columns = len(self.row_names), len(self.c), self.restored, list(self.columns)
        self.columns.clear()
        renamed = {kind for kind, _ in restored}
        lower, upper = (
            np.where(np.isnan(given), usual, given) for given, usual in ((self.lower, 0), (self.upper, np.inf))
        )
        try:
            problem = Problem(
                np.asarray(self.c), self.Q.matrix(n, n), self.A.matrix(m, n), np.asarray(self.row_lower),
                np.asarray(self.row_upper), lower, upper, self.offset + sum(self.constants.values()), self.maximize,
                restored.get(("problem", "name"), self.name),
                [restored.get(("row", name), name) for name in self.row_names] if "row" in renamed else self.row_names,
                [restored.get(("column", name), name) for name in columns] if "column" in renamed else columns,
            )  # fmt: skip
        except ValueError as error:
            self.source.line = 0
            raise self.source.error(str(error)) from None
        if self.remarks:
            warnings.warn(f"{self.source.path}: {'; '.join(dict.fromkeys(self.remarks))}", UserWarning, stacklevel=3)
        return problem
