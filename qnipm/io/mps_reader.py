"""Reading MPS and QPS, in free or fixed format."""

import math
import re
from array import array
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from qnipm._kernels.io.mps import MpsScanner
from qnipm.io.builder import Builder
from qnipm.io.files import FormatError, Source, quoted
from qnipm.problem import Problem

OBJECTIVE, IGNORED = -1, -2  # in place of a row's index
FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
SENSES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True, "MIN": False, "MINIMIZE": False, "MINIMISE": False}
REFUSED = {
    "CSECTION": "cones (CSECTION)",
    "QCMATRIX": "quadratic constraints (QCMATRIX)",
    "SOS": "SOS constraints",
    "SETS": "SOS constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
BOUNDS_WITH_VALUE = {"UP", "LO", "FX", "UI", "LI"}
BOUNDS_WITHOUT = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0.0, 1.0)}
DECIMAL = re.compile(r"\d*\.?\d+(e-?\d{1,3})?", re.A)
# PuLP 4 negates the costs of a maximization. Its exponents tell it from PuLP 3, which writes e+00 for e0.
PULP_4_NUMBER = re.compile(rb"\.\d{12}e(\d+|-\d)\n")
EXACT_DIGITS = 30  # a range written with more characters is added without rounding it first


def read_mps(source: Source) -> Problem:
    """Read the file as free MPS, and if that fails as fixed MPS, the only one that allows spaces in names."""
    try:
        builder = _Reader(source, fixed=False).read()
    except FormatError as free_error:
        try:
            builder = _Reader(source, fixed=True).read()
        except FormatError as fixed_error:
            raise (fixed_error if fixed_error.line > free_error.line else free_error) from None
    return builder.problem()


class _Reader:
    def __init__(self, source: Source, fixed: bool) -> None:
        self._source, self._fixed, self._builder = source, fixed, Builder(source)
        self._rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self._rhs: dict[int, float] = {}
        self._ranges: dict[int, float | Fraction] = {}
        self._first_set: dict[str, str] = {}
        self._triangle: set[tuple[int, int]] = set()  # the entries of QUADOBJ so far, off the diagonal
        self._section, self._objective, self._integer = "", "", False
        self._last_column, self._lists_unused, self._is_negated = "", False, False
        self._only_bounded: dict[str, int] = {}  # columns that no other section has named, with their lines
        self._handlers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._misplaced,
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._right_side,
            "RANGES": self._right_side,
            "BOUNDS": self._bound,
            "QUADOBJ": self._quadratic,
            "QSECTION": self._quadratic,
            "QMATRIX": self._quadratic,
            "ENDATA": self._after_end,
        }

    def read(self) -> Builder:
        handler: Callable[[list[str]], None] = self._misplaced
        for line in self._unusual_lines():
            words = line.split()
            if not words:
                continue
            if words[0][0] == "*" and (line[0] == "*" or len(words[0]) == 1 or words[0][-1] != "*"):
                self._comment(line.lstrip()[1:])
            elif (len(words) == 1 or not line[0].isspace() or not self._section) and self._header(words, line):
                handler = self._handlers[self._section]
            else:
                if "$" in line or "*" in line:
                    words = self._without_comment(words)
                words = self._fields(line) if self._fixed and len(words) > 1 else words
                if len(words) in (2, 4) and self._section == "COLUMNS" and line[:14].isspace() and self._last_column:
                    words.insert(0, self._last_column)
                if words:
                    handler(words)
        if self._section != "ENDATA":
            raise self._source.error(
                "the file ends without ENDATA, so it may be truncated" if self._section else "the file is empty"
            )
        self._finish()
        self._handlers.clear()  # they refer to this reader, whose tables would then outlive it
        return self._builder

    def _unusual_lines(self) -> Iterator[str]:
        """The lines that the compiled scanner does not take. It puts the others into the builder on the way."""
        source, builder = self._source, self._builder
        scanner = MpsScanner(source.for_scanning(), builder)
        scanner.at, source.line = source.start, 0
        while True:
            section, chosen = "" if self._fixed else self._section, self._first_set.get(self._section)
            if section == "ROWS":
                scanner.rows(self._rows, self._kinds, builder.row_names)
            elif section == "COLUMNS":
                integers = builder.integers if self._integer else None
                self._last_column = scanner.entries(self._rows, self._last_column, integers)
            elif section == "RHS" and chosen:
                scanner.sides(self._rows, chosen, self._rhs)
            elif section == "BOUNDS" and chosen:
                scanner.bounds(chosen)
            source.line = scanner.line
            line, scanner.at = source.line_at(scanner.at, scanner.line + 1)
            if not line:
                return
            scanner.line += 1
            yield line

    def _comment(self, text: str) -> None:
        """Read a comment. PuLP states the sense in one, and it and Pyomo list unused variables only in BOUNDS."""
        if not self._section:
            key, _, value = text.strip().upper().partition(":")
            if key == "SENSE" and value.strip() in SENSES:
                self._builder.maximize, self._lists_unused = SENSES[value.strip()], True
                self._is_negated = self._builder.maximize and self._source.has_match(PULP_4_NUMBER)
            self._lists_unused |= "PYOMO MPS WRITER" in value
        self._builder.comment(text)

    def _without_comment(self, words: list[str]) -> list[str]:
        known = self._rows, self._builder.columns
        for i in range(1 if self._section == "OBJSENSE" else 2, len(words)):
            if words[i][0] in "$*" and not any(words[i] in names for names in known):
                return words[:i]
        return words

    def _fields(self, line: str) -> list[str]:
        if (line[0] + line[3:4] + line[12:14] + line[22:24] + line[36:39] + line[47:49] + line[61:62]).strip():
            raise self._source.error("the line fits neither the free format nor the columns of the fixed one")
        return [field for begin, end in FIXED_FIELDS if (field := line[begin:end].strip())]

    def _header(self, words: list[str], line: str) -> bool:
        key = words[0].upper()
        if key not in self._handlers and key not in REFUSED:
            if len(words) == 1 and self._section in ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"):
                raise self._source.error(f"{quoted(words[0])} is neither a section nor a whole line of {self._section}")
            return False
        has_argument = len(words) > 1 and words[1][0] not in "$*"
        if has_argument and (
            key not in WITH_ARGUMENT or (key == "NAME" and self._section not in ("", "ENDATA", "OBJSENSE"))
        ):
            return False
        if key in REFUSED:
            raise self._builder.refuse(REFUSED[key])
        if key == "QSECTION" and has_argument and self._row_index(words[1]) != OBJECTIVE:
            raise self._builder.refuse("quadratic constraints (QSECTION)")
        self._section = key
        if key == "NAME" and self._builder.name is None:
            self._builder.name = line.strip()[4:].strip() or None
        elif key in ("OBJSENSE", "OBJNAME") and has_argument:
            self._handlers[key](words[1:2])
        return True

    def _misplaced(self, words: list[str]) -> None:
        raise self._source.error(f"expected an MPS section such as NAME or ROWS, but found {quoted(' '.join(words))}")

    def _after_end(self, words: list[str]) -> None:
        self._builder.remarks.append("text after ENDATA is ignored")

    def _expect(self, words: list[str], counts: tuple[int, ...], layout: str) -> None:
        if len(words) not in counts:
            raise self._source.error(f"a line of {self._section} must be {layout}, not {quoted(' '.join(words))}")

    def _sense(self, words: list[str]) -> None:
        if len(words) > 1 or words[0].upper() not in SENSES:
            raise self._source.error(f"OBJSENSE must be MIN or MAX, not {quoted(' '.join(words))}")
        self._builder.maximize = SENSES[words[0].upper()]

    def _objective_name(self, words: list[str]) -> None:
        if self._rows and self._rows.get(words[0]) != OBJECTIVE:
            raise self._source.error("OBJNAME must come before ROWS")
        self._objective = words[0]

    def _row(self, words: list[str]) -> None:
        self._expect(words, (2,), "a type and a name")
        kind, name = words[0].upper(), words[1]
        if kind not in ("N", "E", "L", "G"):
            raise self._source.error(f"unknown row type {quoted(words[0])}; the types are N, E, L and G")
        if name in self._rows:
            raise self._source.error(f"row {quoted(name)} is declared twice")
        if kind == "N":
            self._objective = self._objective or name
            self._rows[name] = OBJECTIVE if name == self._objective else IGNORED
        else:
            self._rows[name] = len(self._kinds)
            self._kinds.append(kind)
            self._builder.row_names.append(name)

    def _row_index(self, name: str) -> int:
        if (index := self._rows.get(name)) is None:
            raise self._source.error(f"unknown row {quoted(name)}")
        return index

    def _column_index(self, name: str) -> int:
        self._only_bounded.pop(name, None)
        if (index := self._builder.columns.get(name)) is None:
            raise self._source.error(f"unknown column {quoted(name)}")
        return index

    def _column(self, words: list[str]) -> None:
        builder = self._builder
        if len(words) > 2 and words[1] not in self._rows and "'MARKER'" in map(str.upper, words[1:3]):
            marker = words[-1].upper().strip("'")
            if marker not in ("INTORG", "INTEND"):
                raise builder.refuse("SOS constraints" if "SOS" in marker else f"markers of type {quoted(marker)}")
            self._integer = marker == "INTORG"
            return
        self._expect(words, (3, 5), "a column and one or two pairs of a row and a number")
        j, self._last_column = builder.column(words[0]), words[0]
        if self._integer:
            builder.integers.add(j)
        for at in range(1, len(words), 2):
            i, value = self._row_index(words[at]), builder.number(words[at + 1])
            if i >= 0:
                builder.A.add(i, j, value)
            elif i == OBJECTIVE:
                builder.c[j] += value

    def _in_first_set(self, name: str) -> bool:
        if self._first_set.setdefault(self._section, name) == name:
            return True
        self._builder.remarks.append(f"only the first set of {self._section} is used, not {quoted(name)}")
        return False

    def _right_side(self, words: list[str]) -> None:
        self._expect(words, (2, 3, 4, 5), "a set name and one or two pairs of a row and a number")
        named = len(words) % 2
        for at in range(named, len(words), 2):
            i, text = self._row_index(words[at]), words[at + 1]
            value = self._builder.number(text, infinite=i != OBJECTIVE)
            if named and not self._in_first_set(words[0]):
                continue
            table = self._rhs if self._section == "RHS" else self._ranges
            if i != IGNORED and table.get(i, value) != value:
                raise self._source.error(f"row {quoted(words[at])} has two different values in {self._section}")
            table[i] = value
            if (
                table is self._ranges
                and EXACT_DIGITS < len(text) < 100
                and 1e-300 < value < 1e100
                and DECIMAL.fullmatch(text)
            ):
                self._ranges[i] = Fraction(text)

    def _bound(self, words: list[str]) -> None:
        builder, kind = self._builder, words[0].upper()
        if kind in ("SC", "SI"):
            raise builder.refuse("semi-continuous variables")
        lower: float | None
        upper: float | None
        if kind in BOUNDS_WITH_VALUE:
            self._expect(words, (3, 4), "a type, a set name, a column and a number")
            names, value = words[1:-1], builder.number(words[-1], infinite=True)
            lower, upper = None if kind[0] == "U" else value, None if kind[0] == "L" else value
        elif kind in BOUNDS_WITHOUT:
            self._expect(words, (2, 3, 4), "a type, a set name and a column")
            unnamed = len(words) == 3 and words[2] not in builder.columns and words[1] in builder.columns
            names, (lower, upper) = words[1 : 2 if unnamed else 3], BOUNDS_WITHOUT[kind]
        else:
            raise self._source.error(f"unknown bound type {quoted(words[0])}")
        if names[-1] not in builder.columns and not self._lists_unused:
            self._only_bounded[names[-1]] = self._source.line
        j = builder.column(names[-1])
        if len(names) == 2 and not self._in_first_set(names[0]):
            return
        if lower is not None:
            builder.lower[j] = lower
        if upper is not None:
            builder.upper[j] = upper
        if kind in ("BV", "UI", "LI"):
            builder.integers.add(j)

    def _quadratic(self, words: list[str]) -> None:
        self._expect(words, (3, 5), "two columns and a number")
        i = self._column_index(words[0])
        for at in range(1, len(words), 2):
            j, value = self._column_index(words[at]), self._builder.number(words[at + 1])
            self._builder.Q.add(i, j, value)
            if self._section != "QMATRIX" and i != j:
                self._builder.Q.add(j, i, value)
                self._triangle.add((i, j))
                if (j, i) in self._triangle:
                    self._builder.remarks.append(
                        f"{self._section} should list one triangle of Q, so entries and their mirror images are added;"
                        " for a whole matrix, use QMATRIX"
                    )

    def _finish(self) -> None:
        builder = self._builder
        for name, line in self._only_bounded.items():
            self._source.line = line
            raise self._source.error(f"unknown column {quoted(name)}")
        if self._objective and self._rows.get(self._objective) != OBJECTIVE:
            raise self._source.error(f"OBJNAME names {quoted(self._objective)}, which is not a row of type N")
        builder.offset = 0.0 - self._rhs.get(OBJECTIVE, 0.0)
        if self._is_negated:
            builder.c = array("d", (0.0 - np.asarray(builder.c)).tobytes())
            builder.remarks.append("the costs are negated back, since PuLP 4 negates those of a maximization")
        sides, kinds = np.zeros(len(self._kinds) - IGNORED), np.array(self._kinds, dtype="U1")
        sides[list(self._rhs)] = list(self._rhs.values())  # the two rows that are none come last
        builder.row_lower.frombytes(np.where(kinds == "L", -np.inf, sides[:IGNORED]).tobytes())
        builder.row_upper.frombytes(np.where(kinds == "G", np.inf, sides[:IGNORED]).tobytes())
        for i, span in self._ranges.items():
            if i >= 0:
                self._apply_range(i, span)
        for j in builder.integers:
            if math.isnan(builder.lower[j]) and math.isnan(builder.upper[j]):
                builder.upper[j] = 1.0
        for j in np.flatnonzero(np.isnan(builder.lower) & (np.array(builder.upper) < 0)).tolist():
            builder.lower[j] = -math.inf
            builder.remarks.append("a negative upper bound without a lower one removes the lower bound of 0")

    def _apply_range(self, i: int, span: float | Fraction) -> None:
        rhs, kind = self._rhs.get(i, 0.0), self._kinds[i]
        below = kind == "L" or (kind == "E" and span < 0)
        change: float | Fraction = -span if below != (span < 0) else span
        if isinstance(change, Fraction) and math.isfinite(rhs):
            other = float(Fraction(rhs) + change)
        else:
            other = float(change) if math.isinf(change) else rhs + float(change)
        (self._builder.row_lower if below else self._builder.row_upper)[i] = other
