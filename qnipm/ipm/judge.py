"""Verdicts on the loop's points, reached on the original problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qnipm import verify
from qnipm._kernels import Vector
from qnipm._kernels.optimality import tidy
from qnipm.prepare.chain import Prepared
from qnipm.problem import Model
from qnipm.team import Team

# An iterate is a ray plus a bounded part. These shares of its largest entry are tried as the line between them.
CUTOFFS = (1e-12, 1e-9, 1e-6, 1e-3, 0.0)


@dataclass(slots=True, eq=False, repr=False)
class Candidate:
    x: Vector
    y: Vector
    z: Vector
    errors: verify.Errors


def candidate(model: Model, x: Vector, y: Vector, z: Vector) -> Candidate:
    tidy(x, z, model.lower, model.upper)
    tidy(None, y, model.row_lower, model.row_upper)
    return Candidate(x, y, z, verify.errors(model, x, y, z))


def origin(model: Model) -> Candidate:
    """What is reported when there is no finite point."""
    return candidate(model, np.zeros(len(model.c)), np.zeros(model.A.rows), np.zeros(len(model.c)))


def _clean_ray(ray: Vector, scale: Vector | float, defect: Callable[[Vector], float], team: Team) -> Vector | None:
    """`ray` times `scale`, without the small entries that keep it from being a proof."""
    sizes = np.abs(ray)
    largest, tried = team.max(sizes.max(initial=0.0)), -1.0
    if not 0 < largest < np.inf:
        return None
    for cutoff in CUTOFFS:
        kept = sizes > cutoff * largest
        if (count := team.sum(int(np.count_nonzero(kept)))) != tried:
            tried, cleaned = count, np.where(kept, ray, 0.0) * scale
            cleaned /= team.max(np.abs(cleaned).max(initial=0.0))
            if defect(cleaned) <= verify.RAY_TOLERANCE:
                return cleaned
    return None


def farkas_ray(model: Model, y: Vector, scale: Vector | float = 1.0) -> Vector | None:
    """A checked proof of infeasibility that is close to y times `scale`."""
    y = y.copy()
    tidy(None, y, model.row_lower, model.row_upper)
    model.team.share(y[: model.team.rows])
    return _clean_ray(y, scale, lambda ray: verify.farkas_defect(model, ray), model.team)


def unbounded_direction(model: Model, x: Vector, scale: Vector | float = 1.0) -> Vector | None:
    """A checked direction of unbounded descent that is close to x times `scale`."""
    x = np.where(np.isfinite(np.where(x > 0, model.upper, model.lower)), 0.0, x)
    model.team.share(x[: model.team.columns])
    return _clean_ray(x, scale, lambda ray: verify.direction_defect(model, ray), model.team)


class AnyOptimum:
    """Takes the loop's own measures for the verdict, and knows no rays."""

    def is_optimal(self, point: Vector) -> bool:
        return True

    def proves_infeasible(self, point: Vector) -> bool:
        return False

    proves_unbounded = proves_infeasible


class ModelJudge:
    """Keeps the best solution that it was shown, and the certificate of its verdict."""

    def __init__(self, prepared: Prepared, tol: float) -> None:
        self.prepared, self.tol = prepared, tol
        self.solution: Candidate | None = None
        self.certificate: Vector | None = None

    def is_optimal(self, point: Vector) -> bool:
        found = candidate(self.prepared.model, *self.prepared.solution(point))
        if self.solution is None or found.errors.worst < self.solution.errors.worst:
            self.solution = found
        return found.errors.worst <= self.tol

    def proves_infeasible(self, point: Vector) -> bool:
        prepared, space = self.prepared, self.prepared.form.space
        ray = farkas_ray(prepared.reduced, point[space.n : space.n + space.m], prepared.form.row_scale)
        self.certificate = None if ray is None else farkas_ray(prepared.model, prepared.farkas_ray(ray))
        return self.certificate is not None

    def proves_unbounded(self, point: Vector) -> bool:
        prepared, scale = self.prepared, self.prepared.form.column_scale
        ray = unbounded_direction(prepared.reduced, point[: len(scale)], scale)
        self.certificate = None if ray is None else unbounded_direction(prepared.model, prepared.direction(ray))
        return self.certificate is not None
