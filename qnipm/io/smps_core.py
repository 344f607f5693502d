"""The core file of a stochastic program, and its time file, which puts each row and column in a stage."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qnipm.io.files import Source, quoted
from qnipm.io.mps_reader import OBJECTIVE, read_core

# A number of the core is a `Place`: one of these kinds, a row and a column. What it lacks is -1.
RHS, RANGE, LOWER, UPPER, COST, ENTRY, CONSTANT = range(7)
Place = tuple[int, int, int]


def records(source: Source) -> Iterator[tuple[bool, list[str]]]:
    """Each line's words up to ENDATA, with whether it begins in the first column, as a header does."""
    for line in source.lines():
        if (words := line.text.split()) and line.text[0] != "*":
            if words[0].upper() == "ENDATA":
                return
            yield not line.text[0].isspace(), words
    raise source.error("the file ends without ENDATA, so it may be truncated")


class Core:
    def __init__(self, path: Path, time: Path, relax_integers: bool) -> None:
        builder, self.sides = read_core(Source(path))
        if not relax_integers:
            builder.require_continuous()
        self.rows, self.columns = self.sides.rows, dict(builder.columns)
        self.problem = problem = builder.problem()
        self.stages: dict[str, int] = {}
        self.row_stage, self.column_stage = (np.full(count, -1) for count in problem.A.shape)
        self._read_time(source := Source(time))
        source.line, A = 0, problem.A.tocoo()
        for kind, stage, names in (
            ("row", self.row_stage, problem.row_names),
            ("column", self.column_stage, problem.column_names),
        ):
            if names and stage.min() < 0:
                raise source.error(f"{kind} {quoted(names[stage.argmin()])} is in no period")
        for k in np.flatnonzero(self.column_stage[A.col] > self.row_stage[A.row])[:1]:
            raise source.error(self.looks_ahead(A.row[k], A.col[k]))

    def looks_ahead(self, i: int, j: int) -> str:
        assert self.problem.row_names and self.problem.column_names
        row, column = quoted(self.problem.row_names[i]), quoted(self.problem.column_names[j])
        return f"row {row} has an entry in column {column} of a later period; linking constraints are not supported"

    def stage_of(self, place: Place) -> int:
        kind, i, j = place
        return len(self.stages) - 1 if kind == CONSTANT else int(self.row_stage[i] if i >= 0 else self.column_stage[j])

    def value(self, place: Place) -> float:
        (kind, i, j), p = place, self.problem
        if kind in (RHS, RANGE):
            return float((self.sides.rhs if kind == RHS else self.sides.ranges).get(i, 0))
        if kind in (ENTRY, CONSTANT):
            return float(p.A[i, j]) if kind == ENTRY else -p.offset
        return float({LOWER: p.lower, UPPER: p.upper, COST: p.c}[kind][j])

    def _read_time(self, source: Source) -> None:
        """A period is named with its first column and row, or alone, and then ROWS and COLUMNS list its members."""
        section, last = "", (0, 0)
        for is_header, words in records(source):
            if is_header and words[0].upper() in ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS"):
                section = words[0].upper()
            elif section == "PERIODS" and len(words) in (1, 3):
                if self.stages.setdefault(words[-1], stage := len(self.stages)) != stage:
                    raise source.error(f"period {quoted(words[-1])} is named twice")
                if len(words) == 3:
                    first = self._first_row(source, words[1]), known(source, self.columns, words[0], "column")
                    if first[0] < last[0] or first[1] < last[1]:
                        raise source.error("the periods must be in the order of the core's rows and columns")
                    self.row_stage[first[0] if stage else 0 :] = self.column_stage[first[1] if stage else 0 :] = stage
                    last = first
            elif section in ("ROWS", "COLUMNS") and len(words) == 2:
                names, stages = (self.rows, self.row_stage) if section == "ROWS" else (self.columns, self.column_stage)
                if (index := known(source, names, words[0], section[:-1].lower())) > OBJECTIVE:
                    stages[index] = known(source, self.stages, words[1], "period")
            else:
                raise source.error(f"{quoted(' '.join(words))} is no line of a time file's PERIODS, ROWS or COLUMNS")
        if not self.stages:
            raise source.error("it names no period")

    def _first_row(self, source: Source, name: str) -> int:
        """The row, or for a row of type N the next one."""
        known(source, self.rows, name, "row")
        indices: NDArray[np.intp] = np.fromiter(self.rows.values(), np.intp)
        return int(np.count_nonzero(indices[: list(self.rows).index(name)] >= 0))


def known(source: Source, names: dict[str, int], name: str, kind: str) -> int:
    if name not in names:
        raise source.error(f"unknown {kind} {quoted(name)}")
    return names[name]
