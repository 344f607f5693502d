"""The problem as users state it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm._kernels.core.plain import plain_model
from qnipm._kernels.core.sparse import Sparse, no_entries
from qnipm.core import arrays, pickles
from qnipm.core.labels import UNNAMED, Axis, align, fixed
from qnipm.core.model import NO_BOUND, Model  # format 1 of the pickles looks for Model here
from qnipm.core.names import LateNames, a_few, name_of
from qnipm.core.operators import Matrix, Operator, is_operator
from qnipm.core.rounding import ROUNDING
from qnipm.core.tables import summary_html

DATA = ("c", "Q", "A", *NO_BOUND, "offset")
TITLES = ("maximize", "name", "row_names", "column_names")
# Asymmetry up to this share of the entries' own scale is rounding; single precision makes 1e-7.
ASYMMETRY = 1e-6


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def _view(source: Matrix) -> Any:
    if isinstance(source, Operator):
        return source.source
    parts: tuple[NDArray[Any], ...] = source.data[: source.nnz], source.indices[: source.nnz], source.indptr
    result = sp.csc_array(tuple(map(_read_only, parts)), shape=(source.rows, source.columns))
    result.has_canonical_format = True
    return result


def _shown(path: str, view: Callable[[Any], Any] | None = None) -> Any:
    """An attribute that can only be read."""
    fetch = attrgetter(path)
    return property((lambda self: view(fetch(self))) if view else fetch)


def _names(field: str) -> Any:
    """The names of an axis, which are kept for as long as it is."""

    def fetch(self: Problem) -> list[str] | None:
        axis, kept = getattr(self, field), vars(self).get(field + "_names")
        if kept is None or kept[0] is not axis:
            kept = vars(self)[field + "_names"] = axis, axis.shown_names()
        return kept[1]  # type: ignore[no-any-return]

    return property(fetch)


class Problem:
    """minimize c'x + x'Qx/2 + offset  subject to  row_lower <= Ax <= row_upper,  lower <= x <= upper.

    The data is checked and copied, and cannot be changed afterwards. Each argument can be read as an attribute. Among
    limits and bounds, None means none, a scalar is broadcast, and a magnitude of 1e19 or more is infinite. The labels
    of pandas objects must agree, or match the names. They are kept, and later data is aligned with them.

    Parameters
    ----------
    c : array_like
        The linear costs.
    Q : dense or sparse matrix, or linear operator, optional
        The Hessian, as the full symmetric matrix.
    A : dense or sparse matrix, or linear operator, optional
        The constraints' coefficients. A vector is one row.
    row_lower, row_upper : array_like, optional
        The limits of Ax. Equal ones make an equation.
    lower, upper : array_like, optional
        The bounds of x. Variables are free unless they are given bounds.
    offset : float
        The objective's constant.
    maximize : bool
        Whether the same objective is maximized.
    name : str, optional
        The problem's name, for files.
    row_names, column_names : sequence of str, optional
        Distinct names, for messages, files and `Result.values`.

    Raises
    ------
    TypeError, ValueError
        For data that is not real and finite, shapes that do not match, an asymmetric Q, a repeated name or labels that
        disagree.

    Examples
    --------
    >>> qnipm.Problem(c=[3, 5], A=[[3, 2], [0, 2]], row_upper=[18, 12], lower=0, maximize=True)
    <Problem: maximize LP, 2 rows, 2 columns, 3 entries>
    """

    c: Vector = _shown("_given.c", _read_only)
    Q: Any = _shown("_given.Q", _view)
    A: Any = _shown("_given.A", _view)
    row_lower: Vector = _shown("_given.row_lower", _read_only)
    row_upper: Vector = _shown("_given.row_upper", _read_only)
    lower: Vector = _shown("_given.lower", _read_only)
    upper: Vector = _shown("_given.upper", _read_only)
    offset: float = _shown("_given.offset")
    maximize: bool = _shown("_maximize")
    name: str | None = _shown("_name")
    row_names: list[str] | None = _names("_row_axis")
    column_names: list[str] | None = _names("_column_axis")
    # These are no part of the API.
    given: Model = _shown("_given")  # the checked data, in the user's sense
    row_axis: Axis = _shown("_row_axis")
    column_axis: Axis = _shown("_column_axis")

    def __init__(
        self,
        c: Any,
        Q: Any = None,
        A: Any = None,
        row_lower: Any = None,
        row_upper: Any = None,
        lower: Any = None,
        upper: Any = None,
        offset: float = 0.0,
        maximize: bool = False,
        name: str | None = None,
        row_names: Iterable[str] | None = None,
        column_names: Iterable[str] | None = None,
    ) -> None:
        if c is None:
            raise TypeError("c must be a vector of costs, not None; pass 0 for no linear term")
        if not isinstance(maximize, bool | np.bool_) and maximize not in (0, 1):
            raise TypeError(f"maximize must be True or False, not {maximize!r}")
        if name is not None and not isinstance(name, str):
            raise TypeError(f"name must be a string, not {name!r}")
        rows, columns = named_axis(row_names, "row_names"), named_axis(column_names, "column_names")
        data = c, Q, A, row_lower, row_upper, lower, upper
        if (plain := plain_model(*data, arrays.INFINITE)) is not None:
            given = Model(*plain, arrays.scalar(offset, "offset"))
        else:
            by_name = dict(zip(DATA, (*data, offset), strict=True))
            rows, columns = map(fixed, _align(by_name, rows, columns))
            given = _checked_model(**by_name)
        require_count(rows, "row_names", len(given.row_lower))
        require_count(columns, "column_names", len(given.c))
        self._given, self._row_axis, self._column_axis = given, rows, columns
        self._matrix_kinds, self._maximize, self._name = (_kind(Q), _kind(A)), bool(maximize), name
        if not maximize:
            self.minimization = given

    def has_sparse(self, name: str) -> bool:
        """Whether "Q" or "A" was given as a sparse matrix, or was left out beside one. It is no part of the API."""
        own, other = self._matrix_kinds[:: 1 if name == "Q" else -1]
        return (own or other) == "sparse"

    def with_data(self, data: dict[str, Any]) -> Problem:
        """A problem with some of the data replaced, and without the names of the rows or columns if their count is new.

        The matrices are shared unless one of them is replaced. It is no part of the API.
        """
        for name in data:
            if name not in DATA:
                raise TypeError(f"cannot update {name!r}; the data are {', '.join(DATA)}")
        rows, columns = _align(data := dict(data), self._row_axis, self._column_axis)
        if "A" in data or "Q" in data:
            result = Problem(**self._present_data(data) | data, maximize=self._maximize, name=self._name)
            kinds = zip("QA", result._matrix_kinds, self._matrix_kinds, strict=True)
            result._matrix_kinds = tuple(new if name in data else old for name, new, old in kinds)  # type: ignore[assignment]
            if len(result.row_lower) == len(self.row_lower):
                result._row_axis = rows
            if len(result.c) == len(self.c):
                result._column_axis = columns
            return result
        fields = vars(self._given).copy()
        for name, value in data.items():
            if name == "offset":
                fields[name] = arrays.scalar(value, name)
            else:
                fields[name] = arrays.vector(value, name, len(fields[name]), NO_BOUND.get(name))
        return self.with_model(Model(**fields), rows, columns)

    def _present_data(self, replaced: dict[str, Any]) -> dict[str, Any]:
        """The data that are not replaced, without an empty Q and limits that are all infinite, which fit any shape."""
        data = {name: getattr(self, name) for name in DATA if name not in replaced}
        absent = [name for name, none in NO_BOUND.items() if name in data and (data[name] == none).all()]
        absent += ["Q"] * (not self._given.Q.nnz) + ["A"] * (not self._given.A.rows)
        return {name: value for name, value in data.items() if name not in absent}

    def with_model(self, given: Model, rows: Axis, columns: Axis) -> Problem:
        """A problem of the same sense with these data and names, which are trusted. It is no part of the API."""
        result = object.__new__(Problem)
        vars(result).update(vars(self), _given=given, _row_axis=rows, _column_axis=columns)
        if self._maximize:
            vars(result).pop("minimization", None)
        else:
            vars(result)["minimization"] = given
        return result

    @cached_property
    def minimization(self) -> Model:
        """With the same solutions. It is the way in for the solver, and no part of the API."""
        m = self._given
        if not self._maximize:
            return m
        Q = arrays.negated(m.Q) if isinstance(m.Q, Sparse) else Operator(m.Q.source, "Q", -1.0)
        return Model(-m.c, Q, m.A, m.row_lower, m.row_upper, m.lower, m.upper, -m.offset)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in (*DATA, *TITLES)}
        for name, axis in (("row_names", self._row_axis), ("column_names", self._column_axis)):
            state[name] = None if axis.names is None else state[name]
        for name in ("A", "Q"):
            if sp.issparse(M := state[name]):
                state[name] = (M.data, M.indices, M.indptr), M.shape
        labels = self._row_axis.stored(), self._column_axis.stored()
        return {"format": pickles.FORMAT, **state, "matrix_kinds": self._matrix_kinds, "labels": labels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if pickles.format_of(state) == 1:
            data = {name: getattr(state["_given"], name) for name in DATA}
            data.update({name: _view(data[name]) for name in "AQ"}, **{name: state["_" + name] for name in TITLES})
        else:
            data = {name: state[name] for name in (*DATA, *TITLES)}
            data.update({name: sp.csc_array(*data[name]) for name in "AQ" if isinstance(data[name], tuple)})
        Problem.__init__(self, **data)
        self._matrix_kinds = state.get("matrix_kinds", self._matrix_kinds)
        rows, columns = state.get("labels", ((), ()))
        self._row_axis, self._column_axis = Axis(data["row_names"], *rows), Axis(data["column_names"], *columns)

    def row(self, name: str) -> int:
        """The index of the row with this name, in A, row_lower, row_upper and a result's y.

        Parameters
        ----------
        name : str
            The name of a constraint.

        Returns
        -------
        int

        Raises
        ------
        KeyError
            If there is no such name.
        """
        return _index(self.row_names, name, "row")

    def column(self, name: str) -> int:
        """The index of the variable with this name, in c, lower, upper and a result's x and z.

        Parameters
        ----------
        name : str
            The name of a variable.

        Returns
        -------
        int

        Raises
        ------
        KeyError
            If there is no such name.
        """
        return _index(self.column_names, name, "variable")

    def __repr__(self) -> str:
        A, Q = self._given.A, self._given.Q
        title = f" {self._name!r}" if self._name else ""
        kind = f"{'maximize' if self._maximize else 'minimize'} {'QP' if Q.nnz else 'LP'}"
        entries = f"{A.nnz} entries" if isinstance(A, Sparse) else "an operator"
        return f"<Problem{title}: {kind}, {A.rows} rows, {A.columns} columns, {entries}>"

    def _repr_html_(self) -> str:
        m, equations = self._given, int(np.count_nonzero(self.row_lower == self.row_upper))
        lines = {
            "objective": f"{'maximize' if self._maximize else 'minimize'}, {'quadratic' if m.Q.nnz else 'linear'}",
            "rows": f"{m.A.rows:,}, of which {equations:,} are equations",
            "columns": f"{m.A.columns:,}",
            "entries": f"{m.A.nnz:,}" if isinstance(m.A, Sparse) else "an operator",
        }
        for kind, names in (("row", self.row_names), ("column", self.column_names)):
            lines |= {f"{kind} names": a_few(names, len(names))} if names else {}
        return summary_html(f"Problem {self._name or ''}".strip(), lines)


def _align(data: dict[str, Any], rows: Axis, columns: Axis) -> tuple[Axis, Axis]:
    return (
        align(data, "rows", rows, ("row_lower", "row_upper"), rows=("A",)),
        align(data, "variables", columns, ("c", "lower", "upper"), rows=("Q",), columns=("Q", "A")),
    )


def _checked_model(
    c: Any, Q: Any, A: Any, row_lower: Any, row_upper: Any, lower: Any, upper: Any, offset: Any
) -> Model:
    hessian = None if Q is None else _matrix(Q, "Q")
    rows = None if A is None or (isinstance(A, list | tuple) and not A) else _matrix(A, "A")
    shaped = rows or hessian
    cost = arrays.vector(c, "c", shaped.columns if shaped and np.isscalar(c) else None)
    n = len(cost)
    hessian, rows = hessian or no_entries(n, n), rows or no_entries(0, n)
    if rows.columns != n:
        raise ValueError(f"A has shape ({rows.rows}, {rows.columns}), but c has {n} entries")
    if (hessian.rows, hessian.columns) != (n, n):
        raise ValueError(f"Q has shape ({hessian.rows}, {hessian.columns}), but c has {n} entries")
    if A is None and any(np.ndim(bound) and np.size(bound) for bound in (row_lower, row_upper)):
        raise ValueError("row_lower and row_upper bound the rows of A, but A is None")
    if isinstance(rows, Operator):
        rows.check_adjoint()
    return Model(
        cost,
        _checked_hessian(hessian),
        rows,
        arrays.vector(row_lower, "row_lower", rows.rows, -np.inf),
        arrays.vector(row_upper, "row_upper", rows.rows, np.inf),
        arrays.vector(lower, "lower", n, -np.inf),
        arrays.vector(upper, "upper", n, np.inf),
        arrays.scalar(offset, "offset"),
    )


def _kind(matrix: Any) -> str | None:
    """How a matrix was given, which is how its gradient comes back."""
    return None if matrix is None else "sparse" if type(matrix) is Sparse or sp.issparse(matrix) else "dense"


def _index(names: list[str] | None, name: str, kind: str) -> int:
    if name_of(name) not in (names := names or []):
        raise KeyError(f"there is no {kind} named {name!r}")
    return names.index(name_of(name))


def _matrix(value: Any, name: str) -> Matrix:
    return Operator(value, name) if is_operator(value) else arrays.matrix(value, name)


def named_axis(names: Iterable[str] | None, argument: str) -> Axis:
    if names is None:
        return UNNAMED
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise TypeError(f"{argument} must be a sequence of strings, not {names!r}")
    if isinstance(names, LateNames):
        return Axis(names)
    labels = list(names)
    result = labels if (kinds := set(map(type, labels))) <= {str} else list(map(name_of, labels))
    if len(set(result)) < len(result):
        first: dict[str, int] = {}
        index = next(i for i, name in enumerate(result) if first.setdefault(name, i) != i)
        raise ValueError(f"{argument}[{index}] repeats the name {result[index]!r}")
    if isinstance(names, getattr(sys.modules.get("pandas"), "Index", ())):
        return fixed(Axis(result, names))
    return Axis(result, labels, is_fixed=True) if kinds == {tuple} else Axis(result)


def require_count(axis: Axis, argument: str, size: int) -> None:
    if axis.names is not None and len(axis.names) != size:
        raise ValueError(f"{argument} must have {size} entries, but it has {len(axis.names)}")


def _checked_hessian(Q: Matrix) -> Matrix:
    if isinstance(Q, Operator):
        Q.check_adjoint()
        return Q
    return symmetric(Q)


def symmetric(Q: Sparse, first: int = 0) -> Sparse:
    """Q without the asymmetry that rounding leaves. More raises ValueError, whose indices start from `first`."""
    if Q.is_symmetric():
        return Q
    full = arrays.to_scipy(Q)
    difference = (full - full.T).tocoo()
    i, j = difference.row, difference.col
    root = np.sqrt(np.abs(full.diagonal()))
    scale = np.maximum(root[i] * root[j], np.abs(full[i, j]))
    excess = np.abs(difference.data) - ASYMMETRY * scale - ROUNDING * np.abs(full.data).max()
    worst = np.argmax(excess)
    if excess[worst] > 0:
        a, b = sorted((i[worst], j[worst]))
        raise ValueError(
            f"Q is not symmetric: Q[{first + a}, {first + b}] is {full[a, b]:g} "
            f"but Q[{first + b}, {first + a}] is {full[b, a]:g}. "
            "If Q holds one triangle, mirror it: Q + Q.T - diag(Q.diagonal())"
        )
    return arrays.matrix(full / 2 + full.T / 2, "Q")
