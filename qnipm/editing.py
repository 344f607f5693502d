"""Adding and removing the rows and columns of a problem, with their names."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.blocks import joined, submatrix
from qnipm._kernels.core.sparse import Sparse, no_entries
from qnipm.core import arrays
from qnipm.core.labels import Axis, align, aligned, fixed, has_pandas, origins_by_label
from qnipm.core.model import NO_BOUND, Model
from qnipm.core.names import name_of
from qnipm.core.operators import equal, is_operator
from qnipm.core.restriction import restrict
from qnipm.problem import Problem, named_axis, require_count, symmetric

ROW_PREFIX, COLUMN_PREFIX = "r", "x"  # of the name that an unnamed row or column gets among named ones
Block = tuple[int, int, Sparse]  # a part of a matrix, after its first row and its first column


class Origins(NamedTuple):
    """For each row and each column of an edited problem, its index before the edit; -1 for a new one."""

    rows: Indices
    columns: Indices


class Addition(NamedTuple):
    """New rows or new columns, checked."""

    first: int
    vectors: tuple[Vector, ...]  # the two limits of rows; the costs and the two bounds of columns
    A: Sparse  # with a column for each: rows by columns would take time for each column of the problem
    Q: list[Block]
    axis: Axis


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


def _completed(names: list[Any], prefix: str) -> list[str]:
    """The names, with the prefix and the index in place of each None."""
    if None not in names:
        return names
    taken = set(names)
    return [_unused(f"{prefix}{i}", taken) if name is None else name for i, name in enumerate(names)]


class Growing:
    """The rows, or the columns, with what has been added to them. Appending to `added` is the only change."""

    def __init__(self, axis: Axis, vectors: tuple[Vector, ...], prefix: str) -> None:
        self._axis, self._vectors, self._prefix = axis, vectors, prefix
        self.added: list[Addition] = []
        self._taken: set[str] | None = None  # the names, up to so many additions:
        self._seen = 0

    @property
    def count(self) -> int:
        return self.added[-1].first + self.added[-1].A.columns if self.added else len(self._vectors[0])

    def vectors(self) -> list[Vector]:
        return [
            np.concatenate(parts) for parts in zip(self._vectors, *(one.vectors for one in self.added), strict=True)
        ]

    def blocks(self) -> list[Block]:
        return [(0, one.first, one.A) for one in self.added]

    def axis(self, *later: tuple[Axis, int]) -> Axis:
        """With the additions and any `later` axes, each with its length."""
        parts = [(self._axis, len(self._vectors[0])), *((one.axis, one.A.columns) for one in self.added), *later]
        if len(parts) == 1:
            return self._axis
        first, names = next((axis for axis, count in parts if count), self._axis), None
        labels: list[Any] | None = None
        if any(axis.names is not None for axis, _ in parts):
            names = _completed(
                [name for axis, count in parts for name in axis.names or repeat(None, count)], self._prefix
            )
        if any(axis.labels is not None for axis, _ in parts):
            labels = []
            for axis, count in parts:  # what has no label goes by its name, or else by its index
                has_labels = axis.labels is not None and (axis.is_fixed or axis is first)
                labels.extend(axis.labels if has_labels else axis.names or range(len(labels), len(labels) + count))
        return first._replace(names=names, labels=labels)

    def require_new_names(self, axis: Axis, count: int) -> None:
        require_count(axis, "names", count)
        if not axis.names:
            return
        if self._taken is None:
            self._taken = set(self._axis.names or ())
        for one in self.added[self._seen :]:
            self._taken.update(one.axis.names or ())
        self._seen = len(self.added)
        for i, name in enumerate(axis.names):
            if name in self._taken:
                raise ValueError(f"names[{i}] repeats the name {name!r}, which the problem has")


class Additions:
    """Rows and columns that are to be added to a problem. Each is checked at once, and `applied` joins them all."""

    def __init__(self, problem: Problem) -> None:
        self._problem, given, (self._A, self._Q) = problem, problem.given, _entries(problem)
        self.rows = Growing(problem.row_axis, (given.row_lower, given.row_upper), ROW_PREFIX)
        self.columns = Growing(problem.column_axis, (given.c, given.lower, given.upper), COLUMN_PREFIX)

    def checked_rows(self, data: dict[str, Any], names: Iterable[str] | None) -> Addition:
        """The arguments of `Solver.add_rows`, checked and copied."""
        m, n = self.rows.count, self.columns.count
        axis = fixed(align(data, "rows", named_axis(names, "names"), ("row_lower", "row_upper"), rows=("A",)))
        if has_pandas(data["A"]):
            align(data, "variables", self.columns.axis(), columns=("A",))
        _refuse_operator(A := data["A"], "A")
        block = no_entries(n, 0) if isinstance(A, list | tuple) and not A else arrays.transposed_matrix(A, "A")
        count = block.columns
        if block.rows != n:
            raise ValueError(f"A has shape ({count}, {block.rows}), but the problem has {n} columns")
        limits = tuple(arrays.vector(data[name], name, count, NO_BOUND[name]) for name in ("row_lower", "row_upper"))
        self.rows.require_new_names(axis, count)
        return Addition(m, limits, block, [], axis)

    def checked_columns(self, data: dict[str, Any], names: Iterable[str] | None) -> Addition:
        """The arguments of `Solver.add_columns`, checked and copied."""
        if data["c"] is None:
            raise TypeError("c must be a vector of costs, not None; pass 0 for no linear term")
        m, n, axis = self.rows.count, self.columns.count, named_axis(names, "names")
        if has_pandas(*data.values()):
            axis = self._align_columns(data, axis)
        entries, curvature = _column_block(data["A"], "A", m), _column_block(data["Q"], "Q", n + 1)
        shaped = entries or curvature
        costs = arrays.vector(data["c"], "c", shaped.columns if shaped and np.isscalar(data["c"]) else None)
        count = len(costs)
        entries, curvature = entries or no_entries(m, count), curvature or no_entries(n + count, count)
        for name, block, rows in (("A", entries, m), ("Q", curvature, n + count)):
            if (block.rows, block.columns) != (rows, count):
                raise ValueError(f"{name} must have shape ({rows}, {count}), not ({block.rows}, {block.columns})")
        hessian: list[Block] = []
        if curvature.nnz:
            top, corner = (submatrix(curvature, rows, _indices(count)) for rows in np.split(_indices(n + count), [n]))
            hessian = [(0, n, top), (n, 0, top.transpose()), (n, n, symmetric(corner, n))]
        bounds = (arrays.vector(data[name], name, count, NO_BOUND[name]) for name in ("lower", "upper"))
        self.columns.require_new_names(axis, count)
        return Addition(n, (costs, *bounds), entries, hessian, axis)

    def _align_columns(self, data: dict[str, Any], axis: Axis) -> Axis:
        """Align the arguments of `Solver.add_columns`, and return the new columns' axis."""
        m, n = self.rows.count, self.columns.count
        for name, length in (("A", m), ("Q", n + 1)):
            if has_pandas(data[name]) and data[name].shape == (length,):
                data[name] = data[name].to_frame(0)
        axis = fixed(align(data, "variables", axis, ("c", "lower", "upper"), columns=("A", "Q")))
        if has_pandas(data["A"]):
            align(data, "rows", self.rows.axis(), rows=("A",))
        if has_pandas(Q := data["Q"]) and Q.ndim == 2:
            is_known = axis.is_fixed or axis.names is not None
            new = axis if is_known else Axis(None, Q.index[n:], True, tuple(Q.index.names))
            align(data, "variables", self.columns.axis((new, Q.shape[1])), rows=("Q",))
        return axis

    def hessian_with(self, new: Addition) -> Sparse:
        """The part of the grown Hessian that decides its convexity: all of it, unless the new columns stand alone."""
        (_, _, top), _, (_, _, corner) = new.Q
        return self._hessian([*self.columns.added, new]) if top.nnz else corner

    def _hessian(self, additions: list[Addition]) -> Sparse:
        if not additions:
            return self._Q
        n = additions[-1].first + additions[-1].A.columns
        return joined(n, n, [(0, 0, self._Q), *(block for one in additions for block in one.Q)])

    def applied(self) -> tuple[Problem, Origins]:
        m, n = self.rows.count, self.columns.count
        blocks = [(0, 0, self._A), *self.columns.blocks()]
        if self.rows.added:
            blocks.append((0, 0, joined(n, m, self.rows.blocks()).transpose()))
        (c, lower, upper), (row_lower, row_upper) = self.columns.vectors(), self.rows.vectors()
        Q, A = self._hessian(self.columns.added), joined(m, n, blocks)
        model = Model(c, Q, A, row_lower, row_upper, lower, upper, self._problem.offset)
        origins = Origins(_indices(m), _indices(n))
        origins.rows[self._A.rows :] = origins.columns[self._A.columns :] = -1
        return self._problem.with_model(model, self.rows.axis(), self.columns.axis()), origins


def _column_block(value: Any, name: str, rows: int) -> Sparse | None:
    """A matrix of new columns. A vector of `rows` entries is one column."""
    if value is None:
        return None
    _refuse_operator(value, name)
    block = arrays.matrix(value, name)
    return block.transpose() if block.columns == rows and np.ndim(value) == 1 else block


def chosen(given: Any, axis: Axis, count: int, kind: str) -> NDArray[np.bool_]:
    """The mask of the rows or columns that are `given` by a mask, or by one or more indices and names."""
    if has_pandas(given) and given.ndim == 1 and given.dtype.kind == "b":
        given = aligned(given, "the mask", axis, f"{kind}s")
    is_label = isinstance(given, tuple) and axis.is_fixed and given in list(axis.labels)
    entries = list(given) if np.iterable(given) and not (isinstance(given, str) or is_label) else [given]
    if axis.is_fixed:  # a whole number is always a position
        entries = [entry if isinstance(entry, numbers.Real | np.bool_) else name_of(entry) for entry in entries]
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != count:
            raise ValueError(f"a mask of the {kind}s must have {count} entries, but it has {len(entries)}")
        return np.array(entries)
    mask, has_names = np.zeros(count, dtype=bool), any(isinstance(entry, str) for entry in entries)
    index_of = {name: i for i, name in enumerate(axis.shown_names() or ())} if has_names else {}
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


def part_of(problem: Problem, rows: Any, columns: Any) -> tuple[Problem, Origins]:
    """The problem with only these rows and columns, which keep their names."""
    _entries(problem)
    model, i, j, *_ = restrict(problem.given, rows, columns)
    return problem.with_model(model, _kept(problem.row_axis, i), _kept(problem.column_axis, j)), Origins(i, j)


def _kept(axis: Axis, indices: Indices) -> Axis:
    names, labels = (
        [known[i] for i in indices.tolist()]
        if isinstance(known, Sequence)
        else None
        if known is None
        else known[indices]
        for known in axis[:2]
    )
    return axis._replace(names=names, labels=labels)


def _inherited(old: Axis, new: Axis, origin: Indices, prefix: str) -> Axis:
    """The new axis with the names of its origins, and with their labels unless it has its own."""
    names = old.names and _completed([old.names[i] if i >= 0 else None for i in origin.tolist()], prefix)
    if new.is_fixed or old.labels is None:
        return new._replace(names=names or None)
    labels = list(old.labels)
    return old._replace(names=names or None, labels=[labels[i] if i >= 0 else k for k, i in enumerate(origin.tolist())])


def reshaped(old: Problem, new: Problem) -> tuple[Problem, Origins]:
    """`new`, which has another shape, with the names of the rows and columns of `old` that it still has.

    They are recognized by their labels, or by their data, or, where there are no fewer than before, by their positions.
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
    row_axis, column_axis = new.row_axis, new.column_axis
    if a.A.rows != b.A.rows:
        rows = origins_by_label(old.row_axis, row_axis, rows)
        row_axis = _inherited(old.row_axis, row_axis, rows, ROW_PREFIX)
    if a.A.columns != b.A.columns:
        columns = origins_by_label(old.column_axis, column_axis, columns)
        column_axis = _inherited(old.column_axis, column_axis, columns, COLUMN_PREFIX)
    return new.with_model(b, row_axis, column_axis), Origins(rows, columns)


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
