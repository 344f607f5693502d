"""Writing free-format MPS, with QUADOBJ for a quadratic objective."""

import math
from collections.abc import Iterator
from decimal import Context, Decimal

from qnipm._kernels.io.text import as_text as number
from qnipm._kernels.io.text import as_texts
from qnipm.io.names import Names
from qnipm.problem import Problem
from qnipm.result import Basis

RESERVED = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION", "'MARKER'"}


def _allowed(name: str) -> bool:
    plain = 0 < len(name) <= 255 and name.isprintable() and " " not in name
    return plain and name[0] not in "$*" and name.upper() not in RESERVED


def _row(name: str, lower: float, upper: float) -> tuple[str, float, str | None]:
    """(type, right-hand side, range) of a row with these bounds."""
    if lower == upper:
        return "E", lower, None
    if lower > upper:
        raise ValueError(f"MPS cannot hold the crossed bounds of row {name}; write an LP file instead")
    if lower == -math.inf:
        return "L", upper, None
    if upper == math.inf:
        return "G", lower, None
    span = upper - lower
    if lower + span == upper:
        return "G", lower, number(span)
    if upper - span == lower:
        return "L", upper, number(span)
    # No double gives the other side back exactly, so the range gets more digits than one holds.
    exact = Context(prec=60).subtract(Decimal(upper), Decimal(lower))
    power = exact.adjusted() - 17  # Clp reads at most 23 digits after the point, so the others go before it
    text = f"{exact.scaleb(-power, Context(prec=60)):.23f}e{power}"
    return ("G", lower, text) if abs(lower) <= abs(upper) else ("L", upper, text)


def _bounds(lower: float, upper: float) -> Iterator[tuple[str, str]]:
    if lower == upper:
        yield "FX", number(lower)
    elif lower == -math.inf and upper == math.inf:
        yield "FR", ""
    else:
        if lower == -math.inf:
            yield "MI", ""
        elif lower != 0 or upper < 0:
            yield "LO", number(lower)
        if upper != math.inf:
            yield "UP", number(upper)


def _card(first: str, second: str, value: str, kind: str = "") -> str:
    """One data line. Short names stand in the columns of the fixed format, where some readers look for them."""
    return f" {kind:2} {first:8}  {second:8}  {value}"


def mps_lines(problem: Problem) -> Iterator[str]:
    names = Names(problem, _allowed)
    rows = list(map(_row, names.rows, problem.row_lower.tolist(), problem.row_upper.tolist()))
    title = problem.name or ""
    plain_title = title.isprintable() and title == title.strip()
    yield from names.notes("*", with_title=not plain_title)
    yield f"NAME {title if plain_title else ''}".rstrip()
    if problem.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {names.objective}")
    yield from (f" {kind}  {name}" for name, (kind, _, _) in zip(names.rows, rows, strict=True))
    yield "COLUMNS"
    A, Q = problem.A, problem.Q
    start, index, value = A.indptr.tolist(), A.indices.tolist(), as_texts(A.data)
    for j, (name, cost) in enumerate(zip(names.columns, problem.c.tolist(), strict=True)):
        if cost or start[j] == start[j + 1]:
            yield _card(name, names.objective, number(cost))
        yield from (_card(name, names.rows[index[p]], value[p]) for p in range(start[j], start[j + 1]))
    rhs_set, range_set, bound_set = map(names.unused, ("rhs", "range", "bound"))
    yield "RHS"
    if problem.offset:
        yield _card(rhs_set, names.objective, number(-problem.offset))
    yield from (_card(rhs_set, name, number(row[1])) for name, row in zip(names.rows, rows, strict=True) if row[1])
    if ranges := [_card(range_set, name, row[2]) for name, row in zip(names.rows, rows, strict=True) if row[2]]:
        yield from ("RANGES", *ranges)
    yield "BOUNDS"
    for name, lower, upper in zip(names.columns, problem.lower.tolist(), problem.upper.tolist(), strict=True):
        yield from (_card(bound_set, name, text, kind).rstrip() for kind, text in _bounds(lower, upper))
    if Q.nnz:
        yield "QUADOBJ"
        entries = Q.tocoo()
        for i, j, entry in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
            if i >= j:
                yield _card(names.columns[j], names.columns[i], number(entry))
    yield "ENDATA"


def basis_lines(problem: Problem, basis: Basis) -> Iterator[str]:
    """The MPS basis format, with the names of `mps_lines`. As in Clp, XU means that the row is at its upper bound."""
    names = Names(problem, _allowed)
    rows = ((name, state) for name, state in zip(names.rows, basis.rows.tolist(), strict=True) if state != "basic")
    yield "NAME"
    for name, state in zip(names.columns, basis.columns.tolist(), strict=True):
        if state == "basic":
            row, side = next(rows)
            yield f" {'XU' if side == 'upper' else 'XL'} {name:8}  {row}"
        elif state == "upper":
            yield f" UL {name:8}  _dummy_"  # Clp needs a second field
    yield "ENDATA"
