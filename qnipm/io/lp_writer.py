"""Writing the CPLEX LP format."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from qnipm._kernels.io.text import as_text as number
from qnipm._kernels.io.text import as_texts
from qnipm.io.lp_syntax import SECTION
from qnipm.io.lp_tokens import SECOND_SIDE
from qnipm.io.names import Names
from qnipm.problem import Problem

WIDTH = 100  # well under the line limits of other readers
_NAME = re.compile(r"(?!inf|nan|e\d|(free|subject|such|lazy|user|s1|s2)$)[a-z_][\w!#$%&(),.?@{}|~]{0,200}", re.I | re.A)


def _allowed(name: str) -> bool:
    return bool(_NAME.fullmatch(name)) and not SECTION.match(name)


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {number(abs(value))} {name}".rstrip()


def _wrapped(words: Iterable[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) > WIDTH:
            yield line
            line = "  "
        line += " " + word
    yield line


def _objective(problem: Problem, names: Names, constant: str) -> Iterator[str]:
    yield f"{names.objective}:"
    yield from map(_term, problem.c.tolist(), names.columns)  # zeros too, which fixes the order of the columns
    if constant:
        yield _term(problem.offset, constant)
    entries = problem.Q.tocoo()
    if entries.nnz:
        yield "+ ["
        for i, j, value in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
            if i == j:
                yield _term(value, f"{names.columns[i]}^2")
            elif i > j:
                yield _term(2 * value, f"{names.columns[j]} * {names.columns[i]}")
        yield "] / 2"


def _rows(problem: Problem, names: Names) -> Iterator[str]:
    A = problem.A.tocsr()
    start, index, size, negative = A.indptr.tolist(), A.indices.tolist(), as_texts(abs(A.data)), (A.data < 0).tolist()
    for i, (lower, upper) in enumerate(zip(problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)):
        name = names.rows[i]
        terms = [f"{'+-'[negative[p]]} {size[p]} {names.columns[index[p]]}" for p in range(start[i], start[i + 1])]
        terms = terms or [_term(0.0, column) for column in names.columns[:1]]
        relation, limit = ("=", lower) if lower == upper else ("<=", upper) if lower == -math.inf else (">=", lower)
        yield from _wrapped([f"{name}:", *terms, f"{relation} {number(limit)}"])
        if relation == ">=" and upper != math.inf:
            yield f"\\ {SECOND_SIDE}"
            yield from _wrapped([f"{names.unused(name + '_upper')}:", *terms, f"<= {number(upper)}"])


def lp_lines(problem: Problem, integers: Sequence[int] = ()) -> Iterator[str]:
    """The lines of the file. `integers` are the columns to declare so."""
    names = Names(problem, _allowed)
    yield from names.notes("\\", with_title=True)
    # GLPK reads neither a constant in the objective nor a file without rows.
    constant = names.unused("constant") if problem.offset else ""
    filler = names.unused("filler") if names.columns and not names.rows else ""
    if constant:
        yield f"\\ qnipm: column {constant} holds the constant"
    if filler:
        yield f"\\ qnipm: row {filler} is only a filler"
    yield "Maximize" if problem.maximize else "Minimize"
    yield from _wrapped(_objective(problem, names, constant))
    yield "Subject To"
    yield from _rows(problem, names)
    if filler:
        yield f" {filler}: 0 {names.columns[0]} >= 0"
    yield "Bounds"
    for name, lower, upper in zip(names.columns, problem.lower.tolist(), problem.upper.tolist(), strict=True):
        if lower == upper:
            yield f" {name} = {number(lower)}"
        elif lower == -math.inf and upper == math.inf:
            yield f" {name} free"
        elif upper != math.inf:
            yield f" {'-inf' if lower == -math.inf else number(lower)} <= {name} <= {number(upper)}"
        elif lower != 0:
            yield f" {name} >= {number(lower)}"
    if constant:
        yield f" {constant} = 1"
    if integers:
        yield "Generals"
        yield from _wrapped(names.columns[j] for j in integers)
    yield "End"
