"""Solving one client's model again and again, as its data, its constraints and its variables change."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnipm.core import arrays
from qnipm.core.operators import equal
from qnipm.problem import Problem
from qnipm.result import Basis, Result, Status
from qnipm.solver import Solver

Order = NDArray[np.intp]  # for each row or column of the solver, its position in the client's model


class Parts(NamedTuple):
    """The client's objects that the rows and the columns stand for."""

    rows: Sequence[Any]
    columns: Sequence[Any]


class Series:
    """Solves of one client's model, which share a `Solver` while the sense stays the same."""

    def __init__(self) -> None:
        self._solver: Solver | None = None
        self._parts: Parts | None = None  # in the solver's order, which has the later ones last

    def solve(
        self, data: dict[str, Any], maximize: bool = False, parts: Parts | None = None, **settings: Any
    ) -> Result:
        """Solve for `data`, which holds the arguments of `Problem` with sparse matrices.

        With `parts`, the rows and columns that the last solve had are recognized, and it starts warm from them.
        """
        solver, before, orders = self._solver, self._parts, None
        self._solver = None  # bad data may raise after a part of the changes
        if solver is None or maximize != solver.problem.maximize:
            solver = Solver(Problem(**data, maximize=maximize))
        else:
            if parts and before and not all(map(_are_same, before, parts)):
                data, orders = _follow(solver, data, before, parts)
                parts = Parts(*([own[i] for i in order.tolist()] for own, order in zip(parts, orders, strict=True)))
            old, changes = solver.problem.given, data | {name: arrays.matrix(data[name], name) for name in "AQ"}
            same = [name for name in "AQ" if equal(changes[name], getattr(old, name))]
            solver.update(**{name: value for name, value in changes.items() if name not in same})
        self._solver, self._parts = solver, parts
        result = solver.solve(**settings)
        return _in_client_order(result, *orders) if orders else result


def _are_same(old: Sequence[Any], new: Sequence[Any]) -> bool:
    return list(map(id, old)) == list(map(id, new))  # the clients make constraints of `==`


def _matched(old: Sequence[Any], new: Sequence[Any]) -> tuple[Order, Order]:
    """The indices of the old parts that are gone, and the order that has the others first."""
    position = {id(part): i for i, part in enumerate(new)}
    places = np.array([position.pop(id(part), -1) for part in old], dtype=np.intp)
    return np.flatnonzero(places < 0), np.append(places[places >= 0], np.fromiter(position.values(), np.intp))


def _follow(solver: Solver, data: dict[str, Any], old: Parts, new: Parts) -> tuple[dict[str, Any], tuple[Order, Order]]:
    """Remove and add rows and columns until the solver has the `new` ones. Returns the data in its order, and that."""
    (gone_rows, rows), (gone_columns, columns) = map(_matched, old, new)
    A = data["A"][rows][:, columns]
    data = data | {"A": A.sorted_indices(), "Q": data["Q"][columns][:, columns].sorted_indices()}
    for names, order in ((("row_lower", "row_upper"), rows), (("c", "lower", "upper"), columns)):
        data |= {name: np.asarray(data[name])[order] for name in names}
    solver.remove_rows(gone_rows)
    solver.remove_columns(gone_columns)
    m, n = len(old.rows) - len(gone_rows), len(old.columns) - len(gone_columns)
    if n < len(columns):
        solver.add_columns(data["c"][n:], A[:m, n:], data["lower"][n:], data["upper"][n:])
    if m < len(rows):
        solver.add_rows(A[m:], data["row_lower"][m:], data["row_upper"][m:])
    return data, (rows, columns)


def _in_client_order(result: Result, rows: Order, columns: Order) -> Result:
    i, j = np.argsort(rows), np.argsort(columns)
    result.x, result.y, result.z = result.x[j], result.y[i], result.z[j]
    if result.certificate is not None:
        result.certificate = result.certificate[i if result.status == Status.primal_infeasible else j]
    if result.basis is not None:
        result.basis = Basis(result.basis.columns[j], result.basis.rows[i])
    return result
