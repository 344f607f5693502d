"""A model's units: the powers of two by which its rows, columns and objective are scaled for the solve."""

from typing import NamedTuple

import numpy as np

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.noise import significant_entries
from qnipm._kernels.core.scaling import equilibrate, independent_parts
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.units import Units
from qnipm._kernels.prepare.standard import scaled_matrix
from qnipm.core.model import Model
from qnipm.core.operators import Matrix, equal

SCALING_PASSES = 2  # the method hardly depends on scaling, but its start does


class Balance(NamedTuple):
    """The equilibration of A and Q, which does not depend on costs or limits."""

    A: Matrix
    Q: Matrix
    significant: Matrix  # A without its rounding noise
    entries: Indices  # of each column of that
    curvature: Vector  # the diagonal of Q
    scale: Vector  # the units of the columns and then the rows, up to one factor for each part
    part: Indices
    parts: int


def _scales(A: Sparse, model: Model) -> tuple[Vector, Vector]:
    """Scales for the rows and columns, which on the shared ones are the same on all processes."""
    rows, columns = equilibrate(A, SCALING_PASSES)
    if not (team := model.team).spread:
        return rows, columns

    def agree(values: Vector, used: Vector) -> None:
        model.sum_each(votes := np.concatenate([np.log2(values) * used, used]))
        values[:] = np.exp2(np.round(votes[: len(used)] / np.maximum(votes[len(used) :], 1)))

    agree(columns[: team.columns], np.diff(A.indptr[: team.columns + 1]))
    rows, _ = equilibrate(scaled_matrix(A, np.ones(A.rows), columns, A.rows, A.columns), 0)
    agree(rows[: team.rows], np.diff(A.transpose().indptr[: team.rows + 1]))
    return rows, columns


def _unscaled(model: Model, curvature: Vector) -> Balance:
    n, size = model.A.columns, model.A.columns + model.A.rows
    return Balance(
        model.A, model.Q, model.A, np.zeros(n, np.intc), curvature, np.ones(size), np.zeros(size, np.intc), 1
    )


def _balance(model: Model, with_noise: bool) -> Balance:
    """Equilibrate the matrices. An operator is left unscaled, and a distributed model counts as one part."""
    A, Q, curvature = model.A, model.Q, model.Q.diagonal()
    if not (isinstance(A, Sparse) and isinstance(Q, Sparse)):
        return _unscaled(model, curvature)
    significant = A if with_noise else significant_entries(A)
    rows, columns = _scales(significant, model)
    scale = np.concatenate((columns, 1 / rows))
    if model.team.spread:
        model.complete([curvature])
        part, parts = np.zeros(len(scale), np.intc), 1
    else:
        part, parts = independent_parts(significant, Q, curvature, scale)
    entries = significant.indptr[1:] - significant.indptr[:-1]
    return Balance(A, Q, significant, entries, curvature, scale, part, parts)


def units_of(model: Model, previous: Units | None = None, with_noise: bool = False) -> Units:
    """The model's units, reusing the equilibration of `previous` if the matrices are the same.

    With `with_noise`, even entries of A that look like rounding count.
    """
    if previous is not None and equal(previous.balance.A, model.A) and equal(previous.balance.Q, model.Q):
        return Units(model, previous.balance)
    return Units(model, _balance(model, with_noise))


def given_units(model: Model) -> Units:
    """Units of one, for a smooth objective, which has no data to measure."""
    return Units(model, _unscaled(model, np.zeros(model.A.columns)), True)
