"""Linear programs that always have an optimum, and whose solution is a ray if the given problem has one."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse, no_entries
from qnipm.core import arrays
from qnipm.core.model import Model
from qnipm.core.run import Run
from qnipm.core.units import units_of
from qnipm.ipm.judge import Finding, Judge, ModelJudge
from qnipm.ipm.rays import Prover
from qnipm.prepare.chain import Prepared
from qnipm.result import Status

NO_RAY = 1e-11  # an optimum this close to zero shows that there is no ray to find

Reader = Callable[[Vector, Vector], Vector | None]


def least_violation(model: Model, run: Run) -> tuple[Model, Reader]:
    """Minimize the scaled violation of the rows. The multipliers of a positive minimum are a Farkas ray."""
    assert isinstance(model.A, Sparse)
    m, n = model.A.rows, model.A.columns
    units = units_of(model)
    scale = units.primal[n:]
    up, down = np.flatnonzero(np.isfinite(model.row_lower)), np.flatnonzero(np.isfinite(model.row_upper))
    count = len(up) + len(down)
    entries = np.concatenate([scale[up], -scale[down]])
    elastic = sp.csc_array((entries, np.concatenate([up, down]), np.arange(count + 1)), shape=(m, count))
    A = arrays.matrix(sp.hstack([arrays.to_scipy(model.A), elastic], format="csc"), "A")
    c = np.concatenate([np.zeros(n), np.ones(count)])
    lower, upper = np.append(model.lower, np.zeros(count)), np.append(model.upper, np.full(count, np.inf))
    relaxed = model.with_data(c, no_entries(n + count, n + count), A, model.row_lower, model.row_upper, lower, upper)
    return relaxed, lambda x, y: Prover(model, units, True, run).proof(y)


def steepest_ray(model: Model, run: Run) -> tuple[Model, Reader]:
    """Minimize the slope over the directions, within a box, that no row or bound limits and Q does not curve."""
    assert isinstance(model.A, Sparse) and isinstance(model.Q, Sparse)
    n = model.A.columns
    A = arrays.matrix(sp.vstack([arrays.to_scipy(model.A), arrays.to_scipy(model.Q)], format="csc"), "A")
    units = units_of(model)
    scale = units.primal[:n]
    row_lower = np.append(np.where(np.isfinite(model.row_lower), 0.0, -np.inf), np.zeros(n))
    row_upper = np.append(np.where(np.isfinite(model.row_upper), 0.0, np.inf), np.zeros(n))
    lower, upper = np.where(np.isfinite(model.lower), 0.0, -scale), np.where(np.isfinite(model.upper), 0.0, scale)
    c = model.c / (model.max(np.abs(model.c * (upper - lower)).max(initial=0.0)) or 1.0)
    cone = model.with_data(c, no_entries(n, n), A, row_lower, row_upper, lower, upper)
    return cone, lambda x, y: Prover(model, units, False, run).proof(x)


class RayJudge(Judge):
    """Ends an auxiliary solve when its solution yields a checked ray, or shows that there is none."""

    def __init__(self, read: Reader, verdict: Status, run: Run, prepared: Prepared) -> None:
        self._read, self._verdict, self._run, self._prepared = read, verdict, run, prepared

    def optimum(self, point: Vector) -> Finding:
        x, y, _ = self._prepared.solution(point)
        if (ray := self._read(x, y)) is not None:
            return Finding(self._verdict, ray=ray)
        errors = ModelJudge(self._prepared, NO_RAY, self._run).solution(point).errors
        return Finding(Status.inaccurate if abs(errors.objective) < NO_RAY and errors.worst < 1e-6 else None)
