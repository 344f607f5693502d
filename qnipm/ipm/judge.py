"""Verdicts on the loop's points, reached on the original problem."""

from typing import NamedTuple

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.optimality import optimality, tidy
from qnipm.core.measures import Errors
from qnipm.core.model import Model
from qnipm.core.run import Run
from qnipm.ipm.rays import Prover
from qnipm.prepare.chain import Prepared
from qnipm.result import Status


class Candidate(NamedTuple):
    x: Vector
    y: Vector
    z: Vector
    errors: Errors


def better(first: Candidate | None, second: Candidate | None) -> Candidate | None:
    return second if first is None or (second is not None and second.errors.worst < first.errors.worst) else first


def candidate(model: Model, x: Vector, y: Vector, z: Vector) -> Candidate:
    tidy(x, z, model.lower, model.upper)
    tidy(None, y, model.row_lower, model.row_upper)
    return Candidate(x, y, z, Errors(*optimality(model, x, y, z)))


def origin(model: Model) -> Candidate:
    """What is reported when there is no finite point."""
    return candidate(model, *(np.zeros(len(v)) for v in (model.c, model.row_lower, model.c)))


class Judge:
    """Takes the loop's own measures for the verdict, and knows no rays."""

    def solution(self, point: Vector) -> Candidate | None:
        """A point of the standard form as one of the given problem, with its errors there."""
        return None

    def ray(self, status: Status, point: Vector) -> Vector | None:
        """A checked certificate for one of the two infeasibilities, if the point is close to one."""
        return None


class ModelJudge(Judge):
    def __init__(self, prepared: Prepared, tol: float, run: Run) -> None:
        self._prepared, self._tol, self._run = prepared, tol, run

    def solution(self, point: Vector) -> Candidate:
        return candidate(self._prepared.model, *self._prepared.solution(point))

    def ray(self, status: Status, point: Vector) -> Vector | None:
        prepared, form = self._prepared, self._prepared.form
        primal, n = status == Status.primal_infeasible, form.space.n
        vector = (
            point[n : n + form.space.m] * form.row_scale
            if primal
            else point[: len(form.column_scale)] * form.column_scale
        )
        for ray in Prover(prepared.reduced, form.units, primal, self._run, 0.0).rough(vector):
            whole = prepared.farkas_ray(ray) if primal else prepared.direction(ray)
            if (proof := Prover(prepared.model, prepared.units, primal, self._run, self._tol).proof(whole)) is not None:
                return proof
        return None
