"""The standard form in pieces, one for each process, with what they share at the head of each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.space import Space
from qnipm._kernels.core.sparse import Sparse
from qnipm.blocks.cut import SHARED
from qnipm.core import arrays
from qnipm.core.team import Team
from qnipm.prepare.standard import Form


class PartData(NamedTuple):
    """One process's part of the standard form. Only the root's has the costs, sides and bounds of what is shared."""

    A: sp.csc_array
    Q: sp.csc_array
    c: Vector
    b: Vector
    bound: Vector
    owners: Indices
    lower_count: int
    shared: tuple[int, int]  # columns and rows
    objective_scale: float


class PartForm(Form):
    A: Sparse
    Q: Sparse

    def __init__(self, part_data: PartData, team: Team) -> None:
        self.A, self.Q = arrays.matrix(part_data.A, "A"), arrays.matrix(part_data.Q, "Q")
        self.c, self.b, self.bound, self.objective_scale = (
            part_data.c,
            part_data.b,
            part_data.bound,
            part_data.objective_scale,
        )
        self.space = Space(
            len(self.c), len(self.b), part_data.owners, part_data.lower_count, team.sharing(*part_data.shared)
        )


def split_form(form: Form, part: Indices, count: int) -> Iterator[tuple[PartData, NDArray[np.intp]]]:
    """For each process: its data, and where each entry of its point is in the whole point."""
    assert isinstance(form.A, Sparse) and isinstance(form.Q, Sparse)
    space, n = form.space, form.space.n
    A, Q = arrays.to_scipy(form.A).tocoo(), arrays.to_scipy(form.Q).tocoo()
    # An entry between two shared nodes goes to a part that its row touches anyway.
    A_part, home = np.maximum(part[A.col], part[n + A.row]), np.zeros(space.m, np.intc)
    home[A.row[A_part != SHARED]] = A_part[A_part != SHARED]
    A_part = np.where(A_part == SHARED, home[A.row], A_part)
    keeper = np.maximum(part, 0)
    groups = (_grouped(of, count) for of in (part[:n], part[n:], A_part, np.maximum(keeper[Q.row], keeper[Q.col])))
    shared = np.flatnonzero(part[:n] == SHARED), np.flatnonzero(part[n:] == SHARED)
    column_at, row_at = np.empty(n, np.intc), np.empty(space.m, np.intc)
    for rank, (columns, rows, in_A, in_Q, pairs) in enumerate(
        zip(*groups, _grouped(keeper[space.owners], count), strict=True)
    ):
        columns, rows = np.append(shared[0], columns), np.append(shared[1], rows)
        column_at[columns], row_at[rows] = np.arange(len(columns)), np.arange(len(rows))
        pairs = pairs[np.lexsort((column_at[space.owners[pairs]], pairs >= space.lower_count))]
        part_data = PartData(
            sp.csc_array((A.data[in_A], (row_at[A.row[in_A]], column_at[A.col[in_A]])), (len(rows), len(columns))),
            sp.csc_array((Q.data[in_Q], (column_at[Q.row[in_Q]], column_at[Q.col[in_Q]])), (len(columns),) * 2),
            np.where(keeper[columns] == rank, form.c[columns], 0.0),
            np.where(keeper[n + rows] == rank, form.b[rows], 0.0),
            form.bound[pairs],
            column_at[space.owners[pairs]],
            int(np.count_nonzero(pairs < space.lower_count)),
            (len(shared[0]), len(shared[1])),
            form.objective_scale,
        )
        yield part_data, np.concatenate([columns, n + rows, n + space.m + pairs, n + space.m + space.k + pairs])


def _grouped(part: Indices, count: int) -> list[NDArray[np.intp]]:
    """The indices that belong to each part."""
    order = np.argsort(part.astype(np.int16) if count < 2**15 else part, kind="stable")  # a radix sort, if it is short
    return np.split(order, np.searchsorted(part[order], np.arange(count)))[1:]
