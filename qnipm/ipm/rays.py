"""From a vector that is nearly a ray to a proof of infeasibility or unboundedness.

A ray that violates its conditions, however little, may only point to a solution far away. So it counts only once its
violations are rounding.
"""

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Vector
from qnipm._kernels.core.optimality import tidy
from qnipm._kernels.core.sparse import Sparse, no_entries
from qnipm._kernels.core.units import Units
from qnipm.core import arrays
from qnipm.core.measures import direction_defect, farkas_defect, row_floors, row_tolerances
from qnipm.core.model import Model
from qnipm.core.rounding import FEW_ULPS, ROUNDING
from qnipm.core.run import Run
from qnipm.kkt.base import Pivoting
from qnipm.kkt.choice import choose_kkt
from qnipm.kkt.face import solve_on_face
from qnipm.settings import Settings

# An iterate is a ray plus a bounded part. These shares of its largest entry are tried as the line between them.
RAY_CUTOFFS = (1e-12, 1e-9, 1e-6, 1e-3, 0.0)
MAX_PROJECTED_DEFECT = 1e-7  # the defect from which a projection, which costs a factorization, is likely to succeed
HELD_RATIO = 100  # times the defect, within which a condition that still holds is made an equation too
PROJECTION_ROUNDS = 4  # each of which may violate other conditions


class Prover:
    """Finds and checks Farkas vectors if `primal`, and otherwise directions of unbounded descent."""

    def __init__(self, model: Model, units: Units, primal: bool, run: Run, tol: float, is_strict: bool = False) -> None:
        """A Farkas vector must show that some row is missed by more than `row_tolerances(model, tol)`.

        Their floors are those of the largest x that the limits allow. If `is_strict`, they are those of the limits in
        the proof, on which any point lies that nearly meets them. So where no point passes, there is a proof.
        """
        self._model, self._units, self._primal, self._run, self._tol = model, units, primal, run, tol
        self._is_strict = is_strict and model.is_whole
        self._tolerances = self._row_tolerances(None) if tol and primal else np.zeros(model.A.rows)

    def _row_tolerances(self, ray: Vector | None) -> Vector:
        model = self._model
        return row_tolerances(model, self._tol, row_floors(model, self._units.balance.scale[len(model.c) :], ray))

    def defect(self, ray: Vector) -> float:
        if not self._primal:
            return direction_defect(self._model, ray)
        return farkas_defect(self._model, self._row_tolerances(ray) if self._is_strict else self._tolerances, ray)

    def proof(self, vector: Vector, may_project: bool = True) -> Vector | None:
        """A ray near the vector whose violations are only rounding, or None."""
        for rough in self.rough(vector):
            if (may_project or self.defect(rough) <= ROUNDING) and (ray := self.sharpened(rough)) is not None:
                return ray
        return None

    def rough(self, vector: Vector) -> list[Vector]:
        """The near-proofs that result from dropping the vector's small entries, the best first."""
        model = self._model
        if self._primal:
            tidy(None, vector := vector.copy(), model.row_lower, model.row_upper)
            model.agree([], [vector])
            sizes = np.abs(vector) * self._units.rows
        else:
            vector = np.where(np.isfinite(np.where(vector > 0, model.upper, model.lower)), 0.0, vector)
            model.agree([vector])
            sizes = np.abs(vector) / self._units.columns
        largest, tried, found = model.max(sizes.max(initial=0.0)), -1.0, []
        for cutoff in RAY_CUTOFFS if 0 < largest < np.inf else ():
            kept = sizes > cutoff * largest
            if (count := model.sum(int(np.count_nonzero(kept)))) != tried:
                tried, ray = count, np.where(kept, vector, 0.0)
                ray /= model.max(np.abs(ray).max(initial=0.0))
                if (defect := self.defect(ray)) <= ROUNDING:
                    return [ray]
                found.append((defect, ray))
        return [ray for defect, ray in sorted(found, key=lambda pair: pair[0]) if defect < MAX_PROJECTED_DEFECT]

    def sharpened(self, ray: Vector) -> Vector | None:
        """The ray projected until its violations are rounding; None if that fails or entries are missing."""
        if (defect := self.defect(ray)) <= ROUNDING:
            return ray
        if not self._model.is_whole:
            return None
        B, no_rise, no_fall = self._limits()
        held, ray = np.zeros(B.shape[0], dtype=bool), ray.copy()
        for _ in range(PROJECTION_ROUNDS):
            support = np.flatnonzero(ray)
            M = B[:, support] @ sp.diags_array(ray[support])
            values, terms = M.sum(axis=1), abs(M).sum(axis=1)
            margin = min(HELD_RATIO * defect, MAX_PROJECTED_DEFECT) * terms
            held |= (no_rise & (values > -margin)) | (no_fall & (values < margin))
            rows = np.flatnonzero(held & (terms > 0))
            shares = nearest_null_vector(
                sp.diags_array(1 / terms[rows]) @ M.tocsr()[rows], np.ones(len(support)), self._run
            )
            ray[support] *= np.maximum(shares, 0.0)
            if not np.isfinite(ray).all() or not ray.any():
                break
            ray /= np.abs(ray).max()
            if (defect := self.defect(ray)) <= ROUNDING:
                return ray
        return None

    def _limits(self) -> tuple[sp.csc_array, Vector, Vector]:
        """A matrix, and the entries of its product with a ray that must not be positive, and not negative."""
        model = self._model
        assert isinstance(model.A, Sparse) and isinstance(model.Q, Sparse)
        A, flat = arrays.to_scipy(model.A), np.ones(len(model.c), dtype=bool)
        if self._primal:
            return A.T.tocsc(), np.isinf(model.upper), np.isinf(model.lower)
        limited = (np.append(np.isfinite(side), flat) for side in (model.row_upper, model.row_lower))
        return sp.vstack([A, arrays.to_scipy(model.Q)], format="csc"), *limited  # type: ignore[return-value]


def nearest_null_vector(M: sp.csr_array, start: Vector, run: Run) -> Vector:
    """The projection of `start` onto the null space of M, whose rows have about unit length."""
    (m, n), matrix = M.shape, arrays.matrix(M, "a ray's terms")
    kkt = choose_kkt(matrix, no_entries(n, n), Settings(linear_solver="ldl"), run, Pivoting.CAUTIOUS)
    kkt.factor(np.append(np.ones(n), np.full(m, ROUNDING)))
    point, zeros, free = start.copy(), np.zeros(m), np.full(n, np.inf)
    model = Model(np.zeros(n), no_entries(n, n), matrix, zeros, zeros, -free, free)
    solve_on_face(kkt, model, np.full(n + m, ROUNDING / FEW_ULPS), point, np.zeros(m), np.empty(0, np.intc))
    return point
