"""Verdicts on the loop's points, reached on the problem as the user gave it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.optimality import optimality, tidy
from qnipm.core.measures import Errors
from qnipm.core.model import Model
from qnipm.core.point import Point
from qnipm.core.run import Run
from qnipm.ipm.rays import Prover
from qnipm.prepare.chain import Prepared
from qnipm.prepare.elastic import elastic
from qnipm.result import Status


class Candidate(NamedTuple):
    """A point of the given problem, with its errors there."""

    x: Vector
    y: Vector
    z: Vector
    errors: Errors


def better(first: Candidate | None, second: Candidate | None) -> Candidate | None:
    """The candidate with the smaller error, where None is the worst."""
    return second if first is None or (second is not None and second.errors.worst < first.errors.worst) else first


def candidate(model: Model, x: Vector, y: Vector, z: Vector) -> Candidate:
    """Clip x to its bounds, zero the multipliers of infinite bounds, and measure the point."""
    tidy(x, z, model.lower, model.upper)
    tidy(None, y, model.row_lower, model.row_upper)
    return Candidate(x, y, z, Errors(*optimality(model, x, y, z, True)))


def origin(model: Model) -> Candidate:
    """The point nearest to zero within the bounds, which is reported when there is no other."""
    return candidate(model, *(np.zeros(len(v)) for v in (model.c, model.row_lower, model.c)))


class Verifier:
    """The base class accepts the loop's own errors, and finds no rays."""

    wants_feasibility = True  # beyond `tol`, which is worth a few steps where it may expose a conflict
    is_feasibility_settled = False  # as far as the elastic LP can
    is_feasible = False  # by that LP's point, where rounding can hide no conflict

    def solution(self, point: Vector) -> Candidate | None:
        """A point of the standard form as one of the given problem, with its errors there."""
        return None

    def ray(self, status: Status, point: Vector, is_last: bool = False) -> Vector | None:
        """A checked certificate for one of the two infeasibilities, if the point is close to one."""
        return None

    def settle_feasibility(self) -> Vector | None:
        """A Farkas ray, if a solve of the elastic LP gives one."""
        return None


class ModelVerifier(Verifier):
    def __init__(self, prepared: Prepared, tol: float, run: Run, solve: Callable[[Model], Candidate] | None) -> None:
        """`solve` gives a polished optimum of an LP, or its best point. It is None if feasibility is not in doubt."""
        self._prepared, self._tol, self._run, self._solve = prepared, tol, run, solve
        self._projected = 0  # the factorizations spent on rays
        self._elastic_y: Vector | None = None

    def solution(self, point: Vector) -> Candidate:
        return candidate(self._prepared.model, *self._prepared.solution(point))

    def ray(self, status: Status, point: Vector, is_last: bool = False) -> Vector | None:
        form = self._prepared.form
        primal, parts = status == Status.primal_infeasible, Point(form.space, point)
        vector = parts.y * form.row_scale if primal else parts.x[: len(form.column_scale)] * form.column_scale
        if not is_last:
            return self._proof(vector, primal)
        found = (self._proof(one, primal, True, is_strict=True) for one in (vector, self._elastic_y) if one is not None)
        return next((ray for ray in found if ray is not None), None)

    def settle_feasibility(self) -> Vector | None:
        model, units, self.is_feasibility_settled = self._prepared.reduced, self._prepared.form.units, True
        if self._solve is None or origin(model).errors.primal == 0:
            return None
        x, self._elastic_y, *_ = self._solve(elastic(model, 1 / units.rows).model)
        point = x[: len(model.c)].copy(), np.zeros(model.A.rows), np.zeros(len(model.c))
        errors = candidate(self._prepared.model, *self._prepared.lifted(*point)).errors
        self.is_feasible = max(errors.primal, errors.if_fixed, errors.unexcused) <= self._tol
        return self._proof(self._elastic_y, True, must_project=True)

    def _proof(
        self, vector: Vector, primal: bool, must_project: bool = False, is_strict: bool = False
    ) -> Vector | None:
        """A checked ray of the model, from a vector of the presolved one.

        Unless they must, projections may take only as many factorizations as the solve itself has.
        """
        prepared, run = self._prepared, self._run
        for ray in Prover(prepared.reduced, prepared.form.units, primal, run, 0.0).rough(vector):
            whole, before = prepared.farkas_ray(ray) if primal else prepared.direction(ray), run.factorizations
            may_project = must_project or 2 * self._projected < before
            proof = Prover(prepared.model, prepared.units, primal, run, self._tol, is_strict).proof(whole, may_project)
            self._projected += run.factorizations - before
            if proof is not None:
                return proof
        return None
