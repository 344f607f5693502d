"""Whether the slight negative curvature of a rounded Hessian can matter at a solution.

A feasible step d changes the objective by at least |z|'|d| + d'Qd/2. If no variable can move further than its reach,
that is at least d'(Q + 2 diag(|z| / reach))d/2. The point is optimal if that is never negative along the equations.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm._kernels.core.optimality import LARGEST_FLOOR
from qnipm._kernels.core.sparse import Sparse
from qnipm.core import arrays
from qnipm.core.model import Model
from qnipm.core.units import units_of
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.task import Task
from qnipm.prepare.convexity import Convexity, is_semidefinite
from qnipm.prepare.face import active_limits
from qnipm.result import Status

# An active row or bound gets this many times Q's largest curvature; the negative part is a millionth of that.
ACTIVE_CURVATURE_RATIO = 100.0
MAX_ROW_PRODUCTS = 1e7  # of one row, which would otherwise fill the matrix
LOCAL_WARNING = "Q is indefinite by more than rounding, and this point cannot be shown to be more than a local optimum"
SADDLE_WARNING = (
    "Q is slightly indefinite, and this point is a saddle: the objective can improve by more than the tolerance"
)


def examine_curvature(task: Task, reusable: Reusable, found: Outcome) -> Outcome:
    """The outcome as inaccurate, unless Q's negative curvature cannot matter. For a rounded Q, look only nearby."""
    model, point = task.model, found.solution
    if reusable.convexity in (None, Convexity.certain) or found.status != Status.optimal or point is None:
        return found
    assert isinstance(model.Q, Sparse)
    is_rounded = reusable.convexity == Convexity.rounded
    if_local = found if is_rounded else found._replace(status=Status.inaccurate, warning=LOCAL_WARNING)
    if not (isinstance(model.A, Sparse) and model.is_whole):
        return if_local
    A, Q, units, n = arrays.to_scipy(model.A).tocsr(), arrays.to_scipy(model.Q), units_of(model), len(model.c)
    max_move, unit = _max_moves(model, A, point.x), units.columns
    allowed = task.settings.tol * (abs(point.errors.objective) + min(units.objective, LARGEST_FLOOR)) / n
    diagonal = np.minimum(2 * (np.abs(point.z) + allowed / max_move) / max_move, 1e100)
    stiffness = ACTIVE_CURVATURE_RATIO * (Q.diagonal() * unit * unit).max()

    def is_convex(columns: Vector | NDArray[np.bool_], tight: NDArray[np.bool_]) -> bool:
        rows = np.flatnonzero(tight & (np.diff(A.indptr) ** 2.0 < max(MAX_ROW_PRODUCTS, Q.nnz)))
        held = sp.diags_array(1 / units.rows[rows], shape=(len(rows), len(rows))) @ A[rows]
        whole = Q + sp.diags_array(diagonal + columns * stiffness / unit**2) + stiffness * (held.T @ held)
        return is_semidefinite(arrays.matrix(whole, "Q"), task.run)

    equations = model.row_lower == model.row_upper
    if is_convex(np.zeros(n), equations):
        return found
    active = active_limits(model, units, *point[:3])[2]
    if is_convex(active[len(equations) :], equations | active[: len(equations)]):
        return if_local
    return found._replace(status=Status.inaccurate, warning=SADDLE_WARNING)


def _max_moves(model: Model, A: sp.csr_array, x: Vector) -> Vector:
    """How far each variable can move, by its bounds and by each row on its own."""
    lower, upper, entries = model.lower.copy(), model.upper.copy(), A.tocoo()
    i, j = entries.row, entries.col
    for a, limit in ((entries.data, model.row_upper), (-entries.data, -model.row_lower)):
        least = np.where(a > 0, model.lower[j], model.upper[j])
        implied = least + (limit - np.bincount(i, a * least, len(limit)))[i] / a
        np.fmin.at(upper, j[a > 0], implied[a > 0])
        np.fmax.at(lower, j[a < 0], implied[a < 0])
    return np.maximum(np.maximum(upper - x, x - lower), 1e-100)
