"""Verdicts on the loop's points, reached on the original problem."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qnipm import verify
from qnipm._kernels import Vector
from qnipm._kernels.core.optimality import optimality, tidy
from qnipm.core.model import Model
from qnipm.prepare.chain import Prepared
from qnipm.result import Status

# An iterate is a ray plus a bounded part. These shares of its largest entry are tried as the line between them.
CUTOFFS = (1e-12, 1e-9, 1e-6, 1e-3, 0.0)


class Candidate(NamedTuple):
    x: Vector
    y: Vector
    z: Vector
    errors: verify.Errors


def better(first: Candidate | None, second: Candidate | None) -> Candidate | None:
    return second if first is None or (second is not None and second.errors.worst < first.errors.worst) else first


def candidate(model: Model, x: Vector, y: Vector, z: Vector) -> Candidate:
    tidy(x, z, model.lower, model.upper)
    tidy(None, y, model.row_lower, model.row_upper)
    return Candidate(x, y, z, verify.Errors(*optimality(model, x, y, z)))


def origin(model: Model) -> Candidate:
    """What is reported when there is no finite point."""
    return candidate(model, np.zeros(len(model.c)), np.zeros(model.A.rows), np.zeros(len(model.c)))


def _clean_ray(ray: Vector, scale: Vector | float, defect: Callable[[Vector], float], model: Model) -> Vector | None:
    """`ray` times `scale`, without the small entries that keep it from being a proof."""
    sizes = np.abs(ray)
    largest, tried = model.max(sizes.max(initial=0.0)), -1.0
    if not 0 < largest < np.inf:
        return None
    for cutoff in CUTOFFS:
        kept = sizes > cutoff * largest
        if (count := model.sum(int(np.count_nonzero(kept)))) != tried:
            tried, cleaned = count, np.where(kept, ray, 0.0) * scale
            cleaned /= model.max(np.abs(cleaned).max(initial=0.0))
            if defect(cleaned) <= verify.RAY_TOLERANCE:
                return cleaned
    return None


def farkas_ray(model: Model, y: Vector, scale: Vector | float = 1.0) -> Vector | None:
    """A checked proof of infeasibility that is close to y times `scale`."""
    y = y.copy()
    tidy(None, y, model.row_lower, model.row_upper)
    model.agree([], [y])
    return _clean_ray(y, scale, lambda ray: verify.farkas_defect(model, ray), model)


def unbounded_direction(model: Model, x: Vector, scale: Vector | float = 1.0) -> Vector | None:
    """A checked direction of unbounded descent that is close to x times `scale`."""
    x = np.where(np.isfinite(np.where(x > 0, model.upper, model.lower)), 0.0, x)
    model.agree([x])
    return _clean_ray(x, scale, lambda ray: verify.direction_defect(model, ray), model)


class Finding(NamedTuple):
    """A status, or None to go on, and what it rests on."""

    status: Status | None
    solution: Candidate | None = None
    ray: Vector | None = None


class Judge:
    """Takes the loop's own measures for the verdict, and knows no rays."""

    def solution(self, point: Vector) -> Candidate | None:
        """A point of the standard form as one of the given problem."""
        return None

    def optimum(self, point: Vector) -> Finding:
        return Finding(Status.optimal)

    def ray(self, status: Status, point: Vector) -> Vector | None:
        """A checked certificate for one of the two infeasibilities, if the point is close to one."""
        return None


class ModelJudge(Judge):
    def __init__(self, prepared: Prepared, tol: float) -> None:
        self._prepared, self._tol = prepared, tol

    def solution(self, point: Vector) -> Candidate:
        return candidate(self._prepared.model, *self._prepared.solution(point))

    def optimum(self, point: Vector) -> Finding:
        return Finding(Status.optimal if (found := self.solution(point)).errors.worst <= self._tol else None, found)

    def ray(self, status: Status, point: Vector) -> Vector | None:
        prepared, form = self._prepared, self._prepared.form
        if status == Status.primal_infeasible:
            ray = farkas_ray(prepared.reduced, point[form.space.n : form.space.n + form.space.m], form.row_scale)
            return None if ray is None else farkas_ray(prepared.model, prepared.farkas_ray(ray))
        ray = unbounded_direction(prepared.reduced, point[: len(form.column_scale)], form.column_scale)
        return None if ray is None else unbounded_direction(prepared.model, prepared.direction(ray))
