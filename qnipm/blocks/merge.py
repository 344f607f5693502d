"""The blocks of one process as one model, with what they share at its head, and the way back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.core import arrays
from qnipm.core.labels import Axis
from qnipm.core.model import NO_BOUND, Model
from qnipm.core.team import Team
from qnipm.problem import Problem


class Shared(NamedTuple):
    """What every block must state alike."""

    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector
    maximize: bool
    rows: list[Any]  # their labels or names, which blocks need not share, but must not permute
    variables: list[Any]


def _labels(axis: Axis, count: int) -> list[Any]:
    return list((axis.labels if axis.is_fixed else axis.names or ())[:count])


def _shared_of(block: Problem, team: Team) -> Shared:
    model, n, m = block.minimization, team.columns, team.rows
    limits = model.lower[:n], model.upper[:n], model.row_lower[:m], model.row_upper[:m]
    return Shared(*limits, block.maximize, _labels(block.row_axis, m), _labels(block.column_axis, n))


def agreed(blocks: Sequence[Problem], team: Team) -> Shared:
    """Check the blocks, and that those of all processes fit together."""
    for i, block in enumerate(blocks):
        if not isinstance(block, Problem):
            raise TypeError(f"blocks[{i}] must be a qnipm.Problem, not {type(block).__name__}")
        A = block.minimization.A
        if not block.minimization.has_entries:
            raise ValueError(f"blocks[{i}] has an operator for A or Q, but solve_blocks needs their entries")
        if A.columns < team.columns:
            raise ValueError(f"shared_variables is {team.columns}, but blocks[{i}] has only {A.columns} variables")
        if A.rows < team.rows:
            raise ValueError(f"shared_rows is {team.rows}, but blocks[{i}] has only {A.rows} rows")
    has_blocks = team.everyone(bool(blocks))
    if not any(has_blocks):
        raise ValueError("blocks is empty" + (" on every rank" if team.spread else ""))
    rank = has_blocks.index(True)
    first: Shared = team.everyone(_shared_of(blocks[0], team) if team.rank == rank else None)[rank]
    where = f"blocks[0] of rank {rank}" if team.spread else "blocks[0]"
    for i, block in enumerate(blocks):
        stated = _shared_of(block, team)
        for name in ("rows", "variables"):
            own, other = getattr(stated, name), getattr(first, name)
            if own != other and set(own) == set(other):
                raise ValueError(f"blocks[{i}] has the shared {name} in another order than {where}")
        for name in (*NO_BOUND, "maximize"):
            own, other = getattr(stated, name), getattr(first, name)
            if not np.array_equal(own, other):
                if np.ndim(own):
                    j = int(np.argmax(own != other))
                    name, own, other = f"{name}[{j}]", own[j], other[j]
                raise ValueError(f"blocks[{i}].{name} is {own}, but it is shared, and is {other} in {where}")
    return first


class Layout:
    """Where the entries of each block go, along one axis of the merged model."""

    def __init__(self, sizes: Sequence[int], shared: int) -> None:
        self._shared = shared
        self._starts = np.cumsum([shared, *(size - shared for size in sizes)]).tolist()
        self.size: int = self._starts[-1]

    def places(self, block: int) -> Indices:
        return np.append(np.arange(self._shared), np.arange(*self._starts[block : block + 2])).astype(np.intc)

    def joined(self, head: Vector, vectors: Sequence[Vector]) -> Vector:
        return np.concatenate([head, *(vector[self._shared :] for vector in vectors)])

    def part(self, vector: Vector, block: int) -> Vector:
        return np.concatenate([vector[: self._shared], vector[self._starts[block] : self._starts[block + 1]]])


def _summed(matrices: Sequence[Sparse], rows: Layout, columns: Layout, name: str) -> Sparse:
    total, start = sum(matrix.nnz for matrix in matrices), 0
    i, j, values = np.empty(total, np.intc), np.empty(total, np.intc), np.empty(total)
    for block, matrix in enumerate(matrices):
        if count := matrix.nnz:
            i[start : start + count] = rows.places(block)[matrix.indices[:count]]
            j[start : start + count] = np.repeat(columns.places(block), np.diff(matrix.indptr))
            values[start : start + count] = matrix.data[:count]
            start += count
    return arrays.matrix(sp.csc_array((values, (i, j)), shape=(rows.size, columns.size)), name)


def merged(blocks: Sequence[Problem], shared: Shared, team: Team) -> tuple[Model, Layout, Layout]:
    """The model of this process, and the layouts of its rows and columns."""
    models = [block.minimization for block in blocks]
    rows = Layout([model.A.rows for model in models], team.rows)
    columns = Layout([model.A.columns for model in models], team.columns)
    cost = sum((model.c[: team.columns] for model in models), np.zeros(team.columns))
    team.collect(cost)
    model = Model(
        columns.joined(cost, [model.c for model in models]),
        _summed([model.Q for model in models if isinstance(model.Q, Sparse)], columns, columns, "Q"),
        _summed([model.A for model in models if isinstance(model.A, Sparse)], rows, columns, "A"),
        rows.joined(shared.row_lower, [model.row_lower for model in models]),
        rows.joined(shared.row_upper, [model.row_upper for model in models]),
        columns.joined(shared.lower, [model.lower for model in models]),
        columns.joined(shared.upper, [model.upper for model in models]),
        team.sum(sum(model.offset for model in models)),
        team,
    )
    return model, rows, columns
