"""Inequalities and equations that come as separate matrices, as the rows of one problem."""

from typing import Any, NamedTuple

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.blocks import joined
from qnipm._kernels.core.sparse import Sparse, no_entries
from qnipm.core import arrays


class Rows(NamedTuple):
    """Stacked rows, of which the inequalities come first."""

    A: Sparse
    lower: Vector
    upper: Vector
    inequalities: int


def _group(columns: int, names: tuple[str, str], matrix: Any, side: Any, no_bound: float | None) -> tuple[Any, Vector]:
    if matrix is None or (isinstance(matrix, list | tuple) and not matrix):
        if side is not None and np.size(side):
            raise ValueError(f"{names[1]} is given without {names[0]}")
        return no_entries(0, columns), np.empty(0)
    if side is None:
        raise ValueError(f"{names[0]} is given without {names[1]}")
    rows = arrays.matrix(matrix, names[0])
    if rows.columns != columns:
        raise ValueError(f"{names[0]} has shape ({rows.rows}, {rows.columns}), but there are {columns} variables")
    return rows, arrays.vector(side, names[1], rows.rows, no_bound)


def stacked(columns: int, **given: Any) -> Rows:
    """The rows Gx <= h and Ax = b, from four keywords in that order. Errors use the keywords' names."""
    names, (G, h, A, b) = list(given), given.values()
    G, h = _group(columns, (names[0], names[1]), G, h, np.inf)
    A, b = _group(columns, (names[2], names[3]), A, b, None)
    both = joined(len(h) + len(b), columns, [(0, 0, G), (len(h), 0, A)]) if len(h) and len(b) else G if len(h) else A
    return Rows(both, np.append(np.full(len(h), -np.inf), b), np.append(h, b), len(h))
