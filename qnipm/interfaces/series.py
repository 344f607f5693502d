"""Solving one client's model again and again, as its data, its constraints and its variables change."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnipm.core import arrays
from qnipm.core.model import Model
from qnipm.core.operators import equal
from qnipm.core.restriction import Restriction, restrict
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
        solver, before, order = self._solver, self._parts, None
        self._solver = None  # bad data may raise after a part of the changes
        if solver is None or maximize != solver.problem.maximize:
            solver = Solver(Problem(**data, maximize=maximize))
        else:
            if parts and before and not all(map(_are_same, before, parts)):
                order = _follow(solver, Problem(**data).given, before, parts)
                data = {name: getattr(order.model, name) for name in data}
                parts = Parts([parts.rows[i] for i in order.rows], [parts.columns[j] for j in order.columns])
            old, changes = solver.problem.given, data | {name: arrays.matrix(data[name], name) for name in "AQ"}
            same = [name for name in "AQ" if equal(changes[name], getattr(old, name))]
            solver.update(**{name: value for name, value in changes.items() if name not in same})
        self._solver, self._parts = solver, parts
        result = solver.solve(**settings)
        return _in_client_order(result, order) if order else result


def _are_same(old: Sequence[Any], new: Sequence[Any]) -> bool:
    return list(map(id, old)) == list(map(id, new))  # the clients make constraints of `==`


def _matched(old: Sequence[Any], new: Sequence[Any]) -> tuple[Order, Order]:
    """The indices of the old parts that are gone, and the order that has the others first."""
    position = {id(part): i for i, part in enumerate(new)}
    places = np.array([position.pop(id(part), -1) for part in old], dtype=np.intp)
    return np.flatnonzero(places < 0), np.append(places[places >= 0], np.fromiter(position.values(), np.intp))


def _follow(solver: Solver, model: Model, old: Parts, new: Parts) -> Restriction:
    """Remove and add rows and columns until the solver has the `new` ones. Returns the model in the solver's order."""
    (gone_rows, rows), (gone_columns, columns) = map(_matched, old, new)
    solver.remove_rows(gone_rows)
    solver.remove_columns(gone_columns)
    m, n, order = len(old.rows) - len(gone_rows), len(old.columns) - len(gone_columns), restrict(model, rows, columns)
    if n < len(columns):
        added = restrict(order.model, slice(m), slice(n, None)).model
        solver.add_columns(added.c, added.A, added.lower, added.upper)
    if m < len(rows):
        added = restrict(order.model, slice(m, None)).model
        solver.add_rows(added.A, added.row_lower, added.row_upper)
    return order


def _in_client_order(result: Result, order: Restriction) -> Result:
    result.x, result.y, result.z = order.lifted_x(result.x), order.lifted_y(result.y), order.lifted_x(result.z)
    if result.certificate is not None:
        lifted = order.lifted_y if result.status == Status.primal_infeasible else order.lifted_x
        result.certificate = lifted(result.certificate)
    if result.basis is not None:
        result.basis = Basis(result.basis.columns[np.argsort(order.columns)], result.basis.rows[np.argsort(order.rows)])
    return result
