"""Adding and removing the rows and columns of a problem, with their names."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.blocks import joined, submatrix
from qnipm._kernels.core.sparse import Sparse, no_entries
from qnipm.core import arrays
from qnipm.core.labels import require_aligned
from qnipm.core.model import Model
from qnipm.core.operators import equal, is_operator
from qnipm.problem import Problem, checked_names, symmetric

ROW_PREFIX, COLUMN_PREFIX = "r", "x"  # of the name that an unnamed row or column gets among named ones
Block = tuple[int, int, Sparse]  # a part of a matrix, after its first row and its first column


class Origins(NamedTuple):
    """For each row and each column of an edited problem, its index before the edit; -1 for a new one."""

    rows: Indices
    columns: Indices


class Columns(NamedTuple):
    """New columns, checked. `Q` has a row for each column of the grown problem."""

    c: Vector
    A: Sparse
    lower: Vector
    upper: Vector
    Q: Sparse
    names: list[str] | None


def _indices(count: int) -> Indices:
    return np.arange(count, dtype=np.intc)


def _entries(problem: Problem) -> tuple[Sparse, Sparse]:
    A, Q = problem.given.A, problem.given.Q
    if not (isinstance(A, Sparse) and isinstance(Q, Sparse)):
        raise ValueError("adding or removing needs the entries of A and Q, which an operator does not give")
    return A, Q


def _refuse_operator(value: Any, name: str) -> None:
    if is_operator(value):
        raise TypeError(f"{name} must be a dense or a sparse matrix, not an operator")


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


class _Names:
    """The names of the rows or of the columns, to which more are added."""

    def __init__(self, given: list[str] | None, count: int, prefix: str) -> None:
        self._given, self._prefix, self.count = given, prefix, count
        self._added: list[str | None] = []
        self._taken: set[str] | None = None

    def checked(self, names: Iterable[str] | None, count: int) -> list[str] | None:
        listed = checked_names(names, "names", count)
        if listed and self._taken is None:
            self._taken = set(self._given or ())
        for i, name in enumerate(listed or ()):
            if self._taken and name in self._taken:
                raise ValueError(f"names[{i}] repeats the name {name!r}, which the problem has")
        return listed

    def add(self, names: list[str] | None, count: int) -> NDArray[np.intp]:
        self._added.extend(names or itertools.repeat(None, count))
        if self._taken is not None:
            self._taken.update(names or ())
        self.count += count
        return np.arange(self.count - count, self.count)

    def all(self) -> list[str] | None:
        if not self._added or (self._given is None and self._taken is None):
            return self._given
        earlier = self._given or itertools.repeat(None, self.count - len(self._added))
        return _completed([*earlier, *self._added], self._prefix)


def _completed(names: list[Any], prefix: str) -> list[str]:
    """The names, with the prefix and the index in place of each None."""
    if None not in names:
        return names
    taken = set(names)
    return [_unused(f"{prefix}{i}", taken) if name is None else name for i, name in enumerate(names)]


class Additions:
    """Rows and columns that are to be added to a problem. Each is checked at once, and `applied` joins them all."""

    def __init__(self, problem: Problem) -> None:
        self._problem, given, (A, Q) = problem, problem.given, _entries(problem)
        self._A: list[Block] = [(0, 0, A)]
        self._transposed_rows: list[Block] = []  # a block by columns would take time for each column of the problem
        self._Q: list[Block] = [(0, 0, Q)]
        self._row_data, self._column_data = [(given.row_lower, given.row_upper)], [(given.c, given.lower, given.upper)]
        self._rows = _Names(problem.row_names, A.rows, ROW_PREFIX)
        self._columns = _Names(problem.column_names, A.columns, COLUMN_PREFIX)

    def add_rows(self, A: Any, row_lower: Any, row_upper: Any, names: Iterable[str] | None) -> NDArray[np.intp]:
        require_aligned({}, {}, {"A": A, "row_lower": row_lower, "row_upper": row_upper})
        n = self._columns.count
        _refuse_operator(A, "A")
        block = no_entries(n, 0) if isinstance(A, list | tuple) and not A else arrays.transposed_matrix(A, "A")
        count = block.columns
        if block.rows != n:
            raise ValueError(f"A has shape ({count}, {block.rows}), but the problem has {n} columns")
        lower = arrays.vector(row_lower, "row_lower", count, -np.inf)
        upper = arrays.vector(row_upper, "row_upper", count, np.inf)
        listed = self._rows.checked(names, count)
        self._transposed_rows.append((0, self._rows.count, block))
        self._row_data.append((lower, upper))
        return self._rows.add(listed, count)

    def checked_columns(self, c: Any, A: Any, lower: Any, upper: Any, Q: Any, names: Iterable[str] | None) -> Columns:
        """The arguments of `Solver.add_columns`, checked and copied. Nothing is added yet."""
        if c is None:
            raise TypeError("c must be a vector of costs, not None; pass 0 for no linear term")
        require_aligned({"c": c, "lower": lower, "upper": upper}, {}, {"A": A})
        m, n = self._rows.count, self._columns.count
        entries, curvature = _column_block(A, "A", m), _column_block(Q, "Q", n + 1)
        shaped = entries or curvature
        costs = arrays.vector(c, "c", shaped.columns if shaped and np.isscalar(c) else None)
        count = len(costs)
        entries, curvature = entries or no_entries(m, count), curvature or no_entries(n + count, count)
        for name, block, rows in (("A", entries, m), ("Q", curvature, n + count)):
            if (block.rows, block.columns) != (rows, count):
                raise ValueError(f"{name} must have shape ({rows}, {count}), not ({block.rows}, {block.columns})")
        if curvature.nnz:
            top, corner = (submatrix(curvature, rows, _indices(count)) for rows in np.split(_indices(n + count), [n]))
            curvature = joined(n + count, count, [(0, 0, top), (n, 0, symmetric(corner, n))])
        bounds = arrays.vector(lower, "lower", count, -np.inf), arrays.vector(upper, "upper", count, np.inf)
        return Columns(costs, entries, *bounds, curvature, self._columns.checked(names, count))

    def hessian_with(self, new: Columns) -> Sparse:
        """The part of the grown Hessian that decides its convexity: all of it, unless the new columns stand alone."""
        n, size = self._columns.count, new.Q.rows
        if new.Q.indices[: new.Q.nnz].min(initial=n) >= n:
            return submatrix(new.Q, _indices(size)[n:], _indices(size - n))
        return joined(size, size, self._Q + self._hessian_blocks(new.Q))

    def _hessian_blocks(self, Q: Sparse) -> list[Block]:
        n = self._columns.count
        return [(0, n, Q), (n, 0, submatrix(Q, _indices(n), _indices(Q.columns)).transpose())] if Q.nnz else []

    def add_columns(self, new: Columns) -> NDArray[np.intp]:
        self._A.append((0, self._columns.count, new.A))
        self._Q += self._hessian_blocks(new.Q)
        self._column_data.append((new.c, new.lower, new.upper))
        return self._columns.add(new.names, len(new.c))

    def applied(self) -> tuple[Problem, Origins]:
        (m, n), old = (self._rows.count, self._columns.count), self._problem.given
        row_lower, row_upper = map(np.concatenate, zip(*self._row_data, strict=True))
        c, lower, upper = map(np.concatenate, zip(*self._column_data, strict=True))
        Q = old.Q if n == old.Q.columns else joined(n, n, self._Q)
        later_rows = [(0, 0, joined(n, m, self._transposed_rows).transpose())] if self._transposed_rows else []
        model = Model(c, Q, joined(m, n, self._A + later_rows), row_lower, row_upper, lower, upper, old.offset)
        origins = Origins(_indices(m), _indices(n))
        origins.rows[old.A.rows :] = origins.columns[old.A.columns :] = -1
        return self._problem.with_model(model, self._rows.all(), self._columns.all()), origins


def _column_block(value: Any, name: str, rows: int) -> Sparse | None:
    """A matrix of new columns. A vector of `rows` entries is one column."""
    if value is None:
        return None
    _refuse_operator(value, name)
    block = arrays.matrix(value, name)
    return block.transpose() if block.columns == rows and np.ndim(value) == 1 else block


def chosen(given: Any, names: list[str] | None, count: int, kind: str) -> NDArray[np.bool_]:
    """The mask of the rows or columns that are `given` by a mask, or by one or more indices and names."""
    entries = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != count:
            raise ValueError(f"a mask of the {kind}s must have {count} entries, but it has {len(entries)}")
        return np.array(entries)
    mask, has_names = np.zeros(count, dtype=bool), any(isinstance(entry, str) for entry in entries)
    index_of = {name: i for i, name in enumerate(names or ())} if has_names else {}
    for entry in entries:
        if isinstance(entry, str):
            if entry not in index_of:
                raise KeyError(f"there is no {kind} named {str(entry)!r}")
        elif isinstance(entry, bool) or not isinstance(entry, numbers.Integral):
            raise TypeError(f"a {kind} must be given by its index or its name, not by {entry!r}")
        elif not -count <= int(entry) < count:
            raise IndexError(f"there is no {kind} {entry}; the problem has {count}")
        mask[index_of[entry] if isinstance(entry, str) else int(entry)] = True
    return mask


def without(problem: Problem, rows: NDArray[np.bool_], columns: NDArray[np.bool_]) -> tuple[Problem, Origins]:
    """The problem without the rows and the columns of two masks."""
    old, (A, Q) = problem.given, _entries(problem)
    i, j = kept = Origins(*(np.flatnonzero(~mask).astype(np.intc) for mask in (rows, columns)))
    limits = old.row_lower[i], old.row_upper[i], old.lower[j], old.upper[j]
    model = Model(old.c[j], submatrix(Q, j, j), submatrix(A, i, j), *limits, old.offset)
    return _with_names_of(problem, model, kept), kept


def _with_names_of(problem: Problem, model: Model, origins: Origins) -> Problem:
    def moved(names: list[str] | None, origin: Indices, prefix: str) -> list[str] | None:
        return names and _completed([names[i] if i >= 0 else None for i in origin.tolist()], prefix)

    rows = moved(problem.row_names, origins.rows, ROW_PREFIX)
    return problem.with_model(model, rows, moved(problem.column_names, origins.columns, COLUMN_PREFIX))


def reshaped(old: Problem, new: Problem) -> tuple[Problem, Origins]:
    """`new`, which has another shape, with the names of the rows and columns of `old` that it still has.

    They are recognized by their data, and failing that, where there are no fewer than before, by their positions.
    """
    a, b = old.given, new.given
    m, n = min(a.A.rows, b.A.rows), min(a.A.columns, b.A.columns)
    rows, columns = _in_place(a.A.rows, b.A.rows), _in_place(a.A.columns, b.A.columns)
    if isinstance(a.A, Sparse) and isinstance(b.A, Sparse):
        if a.A.rows != b.A.rows:
            lines = [submatrix(A, _indices(A.rows), _indices(n)).transpose() for A in (a.A, b.A)]
            rows = _recognized(lines, [(one.row_lower, one.row_upper) for one in (a, b)], rows)
        if a.A.columns != b.A.columns:
            lines = [submatrix(A, _indices(m), _indices(A.columns)) for A in (a.A, b.A)]
            columns = _recognized(lines, [(one.c, one.lower, one.upper) for one in (a, b)], columns)
    origins = Origins(rows, columns)
    named = _with_names_of(old, b, origins)
    return new.with_model(b, named.row_names, named.column_names), origins


def _in_place(before: int, after: int) -> Indices:
    origin = _indices(after)
    origin[before if after >= before else 0 :] = -1
    return origin


def _recognized(lines: Sequence[Sparse], data: Sequence[tuple[Vector, ...]], by_position: Indices) -> Indices:
    """For each column of the second matrix, one of the first with the same entries, and if possible the same data."""
    old, new = lines
    if new.columns > old.columns and equal(old, submatrix(new, _indices(new.rows), _indices(old.columns))):
        return by_position
    origin, is_used = np.full(new.columns, -1, np.intc), np.zeros(old.columns, dtype=bool)

    def key(side: int, j: int, with_data: bool) -> tuple[Any, ...]:
        span = slice(*lines[side].indptr[j : j + 2])
        values = [vector[j] for vector in data[side]] if with_data else []
        return lines[side].indices[span].tobytes(), lines[side].data[span].tobytes(), *values

    for with_data in (True, False):
        waiting: dict[tuple[Any, ...], list[int]] = {}
        for j in np.flatnonzero(~is_used)[::-1].tolist():
            waiting.setdefault(key(0, j, with_data), []).append(j)
        for j in np.flatnonzero(origin < 0).tolist():
            if alike := waiting.get(key(1, j, with_data)):
                origin[j] = alike.pop()
                is_used[origin[j]] = True
    stays = (origin < 0) & (by_position >= 0) & ~np.append(is_used, True)[by_position]
    return np.where(stays, by_position, origin)
