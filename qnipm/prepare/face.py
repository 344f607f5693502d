"""The set of all optima of a problem, as a model of its own.

Whatever optimal multipliers are taken, a feasible point of an LP is optimal exactly if it lies on each limit whose
multiplier is not zero. The optima of a QP also share Qx.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm._kernels.core.active import guess_active
from qnipm._kernels.core.blocks import joined, submatrix
from qnipm._kernels.core.sparse import Sparse, no_entries
from qnipm._kernels.core.units import Units
from qnipm.core.model import Model
from qnipm.core.restriction import restrict
from qnipm.core.rounding import ROUNDING

MIN_MULTIPLIER = 1e-8  # in the model's units; a smaller one is rounding, in the solve or in the data
# A row whose unfixed terms are smaller cannot matter to the objective, but as an equation it would pin their variables:
# with p fixed at 0, p <= 1e-12 size would become size = 0.
MIN_ROW_TERMS = 1e-7


def active_limits(
    model: Model, units: Units, x: Vector, y: Vector, z: Vector
) -> tuple[Vector, Vector, NDArray[np.bool_]]:
    """Of each row and then each variable: its value, the limit on its multiplier's side, and if that is active."""
    values, multipliers, unit = model.values(x), np.append(y, z), units.stacked
    limits = np.where(multipliers > 0, *model.limits())
    slacks = np.where(multipliers > 0, values - limits, limits - values)
    return (
        values,
        limits,
        guess_active(np.maximum(slacks / unit, MIN_MULTIPLIER), np.abs(multipliers) * unit / units.objective),
    )


def optimal_face(model: Model, units: Units, x: Vector, y: Vector, z: Vector) -> Model:
    """The model without its objective, and with the limits that are active at the optimum (x, y, z) as equations.

    For a QP, more rows may follow the model's own.
    """
    n, m = len(x), len(y)
    assert isinstance(model.Q, Sparse)
    values, limits, is_held = active_limits(model, units, x, y, z)
    is_fixed = is_held[m:] | (model.lower == model.upper)
    model.A.multiply(np.where(is_fixed, 0, np.abs(x) + units.columns), np.empty(m), terms := np.empty(m))
    is_held[:m] &= terms > MIN_ROW_TERMS * units.rows
    # x may miss its limits by the tolerance, so they are held where it is, and those that it misses give way.
    lower, upper = model.limits()
    bare = replace(model, c=np.zeros(n), Q=no_entries(n, n), offset=0.0)
    bare = bare.with_limits(np.minimum(lower, values), np.maximum(upper, values))
    is_exact = np.abs(values - limits) <= ROUNDING * np.abs(limits)
    face = restrict(bare, held=np.where(is_held | (lower == upper), np.where(is_exact, limits, values), np.nan)).model
    return _with_gradient_held(face, model.Q, x) if model.Q.nnz else face


def _with_gradient_held(face: Model, Q: Sparse, x: Vector) -> Model:
    """The face with Qx held: by fixing each variable that is alone in its row of Q, and by rows for the others."""
    entries = np.diff(Q.indptr)
    lower, upper = np.where(entries == 1, x, face.lower), np.where(entries == 1, x, face.upper)
    rows = submatrix(Q, np.flatnonzero(entries > 1).astype(np.intc), np.arange(len(x), dtype=np.intc))
    rows.multiply(x, gradient := np.empty(rows.rows))
    return with_rows(replace(face, lower=lower, upper=upper), rows, gradient, gradient)


def with_rows(model: Model, rows: Sparse, lower: Vector, upper: Vector) -> Model:
    A = model.A
    assert isinstance(A, Sparse)
    A = joined(A.rows + rows.rows, A.columns, [(0, 0, A), (A.rows, 0, rows)])
    return replace(model, A=A, row_lower=np.append(model.row_lower, lower), row_upper=np.append(model.row_upper, upper))
