"""Any KKT solver after a change in a few diagonal entries, through a Schur complement that grows with them."""

import numpy as np
from scipy.linalg import blas, lapack

from qnipm._kernels import Indices, Vector
from qnipm.core.operators import Matrix
from qnipm.kkt.base import REFINEMENTS, KKTSolver, augmented_product

MAX_ENTRIES = 1000  # their dense Schur complement is factorized anew in each step
MAX_STORED_BYTES = 4e8  # of the stored solves, which a laptop can spare


class LowRankUpdate:
    def __init__(self, kkt: KKTSolver, A: Matrix, Q: Matrix) -> None:
        self._kkt, self._A, self._Q = kkt, A, Q
        self._size = size = A.rows + A.columns
        self._solves = np.empty((min(MAX_ENTRIES, A.columns, int(MAX_STORED_BYTES / 8 / max(size, 1))), size))
        self._entries: list[int] = []

    def reset(self, diagonal: Vector) -> None:
        """Forget all changes, as the underlying solver has just factorized this diagonal."""
        self._base, self._entries = diagonal.copy(), []

    def change(self, diagonal: Vector, entries: Indices) -> bool:
        """Go on to a diagonal that differs from the last in `entries`. False if there is no room or it is singular."""
        new = sorted(set(entries.tolist()).difference(self._entries))
        if len(self._entries) + len(new) > len(self._solves):
            return False
        unit = np.zeros(self._size)
        for j in new:
            unit[j] = 1
            self._kkt.solve(unit, self._solves[len(self._entries)])
            unit[j] = 0
            self._entries.append(j)
        self._diagonal, count = diagonal, len(self._entries)
        if not count:
            return True
        self._change = (diagonal - self._base)[self._entries]
        schur = np.eye(count) - self._change[:, None] * self._solves[:count, self._entries].T
        self._row_scale = 1 / np.abs(schur).max(axis=1)
        self._lu, self._pivots, info = lapack.dgetrf(self._row_scale[:, None] * schur)
        return bool(info == 0 and np.isfinite(self._lu).all())

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._solve_once(rhs, out)
        if not self._entries:
            return
        # The update subtracts large numbers when an entry has changed by many orders.
        solution, correction, before = out[: self._size], np.empty(self._size), 1e-12 * np.abs(rhs).max()
        for _ in range(REFINEMENTS):
            residual = self._residual(rhs, solution)
            if not np.abs(residual).max() > before:
                break
            self._solve_once(residual, correction)
            solution += correction

    def _solve_once(self, rhs: Vector, out: Vector) -> None:
        self._kkt.solve(rhs, out)
        if self._entries:
            amounts, _ = lapack.dgetrs(self._lu, self._pivots, self._row_scale * self._change * out[self._entries])
            out[: self._size] += blas.dgemv(1.0, self._solves[: len(amounts)].T, amounts)

    def _residual(self, rhs: Vector, v: Vector) -> Vector:
        augmented_product(self._A, self._Q, self._diagonal, v, product := np.empty(self._size))
        return rhs[: self._size] - product
