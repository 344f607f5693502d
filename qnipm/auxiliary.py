"""Linear programs that always have an optimum, and whose solution is a ray if the given problem has one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from qnipm import arrays
from qnipm._kernels import Vector
from qnipm._kernels.sparse import Sparse, no_entries
from qnipm.ipm.judge import AnyOptimum, ModelJudge, farkas_ray, unbounded_direction
from qnipm.prepare.chain import Prepared
from qnipm.prepare.standard import team_scales
from qnipm.problem import Model

SCALING_PASSES = 4
NO_RAY = 1e-11  # an optimum this close to zero shows that there is no ray to find

Reader = Callable[[Vector, Vector], Vector | None]


def least_violation(model: Model) -> tuple[Model, Reader]:
    """Minimize the scaled violation of the rows. The multipliers of a positive minimum are a Farkas ray."""
    assert isinstance(model.A, Sparse)
    m, n = model.A.rows, model.A.columns
    scale, _ = team_scales(model.A, SCALING_PASSES, model.team)
    up, down = np.flatnonzero(np.isfinite(model.row_lower)), np.flatnonzero(np.isfinite(model.row_upper))
    count = len(up) + len(down)
    entries = np.concatenate([1 / scale[up], -1 / scale[down]])
    elastic = sp.csc_array((entries, np.concatenate([up, down]), np.arange(count + 1)), shape=(m, count))
    A = arrays.matrix(sp.hstack([arrays.to_scipy(model.A), elastic], format="csc"), "A")
    c = np.concatenate([np.zeros(n), np.ones(count)])
    lower, upper = np.append(model.lower, np.zeros(count)), np.append(model.upper, np.full(count, np.inf))
    relaxed = Model(
        c, no_entries(n + count, n + count), A, model.row_lower, model.row_upper, lower, upper, team=model.team
    )
    return relaxed, lambda x, y: farkas_ray(model, y / scale, scale)


def steepest_ray(model: Model) -> tuple[Model, Reader]:
    """Minimize the slope over the directions, within a box, that no row or bound limits and Q does not curve."""
    assert isinstance(model.A, Sparse) and isinstance(model.Q, Sparse)
    n = model.A.columns
    A = arrays.matrix(sp.vstack([arrays.to_scipy(model.A), arrays.to_scipy(model.Q)], format="csc"), "A")
    _, scale = team_scales(A, SCALING_PASSES, model.team)
    row_lower = np.append(np.where(np.isfinite(model.row_lower), 0.0, -np.inf), np.zeros(n))
    row_upper = np.append(np.where(np.isfinite(model.row_upper), 0.0, np.inf), np.zeros(n))
    lower, upper = np.where(np.isfinite(model.lower), 0.0, -scale), np.where(np.isfinite(model.upper), 0.0, scale)
    c = model.c / (model.team.max(np.abs(model.c * (upper - lower)).max(initial=0.0)) or 1.0)
    cone = Model(c, no_entries(n, n), A, row_lower, row_upper, lower, upper, team=model.team)
    return cone, lambda x, y: unbounded_direction(model, x / scale, scale)


class RayJudge(AnyOptimum):
    """Ends an auxiliary solve when its solution yields a checked ray, or shows that there is none."""

    def __init__(self, prepared: Prepared, read: Reader) -> None:
        self.prepared, self._read, self._optimum = prepared, read, ModelJudge(prepared, NO_RAY)
        self.certificate: Vector | None = None

    def is_optimal(self, point: Vector) -> bool:
        model, (x, y, _) = self.prepared.model, self.prepared.solution(point)
        self.certificate = self._read(x, y)
        return self.certificate is not None or (
            self._optimum.is_optimal(point) and abs(model.team.sum(float((x * model.c).sum()))) < NO_RAY
        )
