"""The KKT system by conjugate gradients, with a partial Cholesky preconditioner (Gondzio 2012, section 6)."""

from functools import partial

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.thread_pool import ThreadPool
from qnipm._kernels.kkt.gradients import Map, PartialCholesky, conjugate_gradients
from qnipm._kernels.kkt.normal import NormalMap, normal_diagonal
from qnipm.core.operators import Matrix
from qnipm.core.run import Run
from qnipm.kkt.base import FIRST_WEIGHT, Cost, augmented_product
from qnipm.kkt.costs import step_cost
from qnipm.kkt.partition import is_diagonal

MAX_STEPS = 10_000  # a safeguard, far beyond a solve that converges
MAX_FAILURES = 4  # solves that may run out of steps before the accuracy counts as out of reach
RESTARTS, MAX_RESIDUAL_DRIFT = 2, 2.0  # from the true residual, if that is over this many times the one allowed
TYPICAL_STEPS = 50  # of one solve; it only weighs solves against the preconditioner
COMPLETE_UP_TO = 500  # rows for which a complete factor costs less than the steps it saves
SMALLEST_PIVOT = 1e-12  # of its diagonal entry; a smaller one has too few digits left
# A product is cut into parts for threads. Each has this many entries at least, in all and for each row.
MAX_PARTS, PART_ENTRIES, PART_ROWS = 8, 10_000, 3
THREADED_FROM = 5e5  # entries that the last solve read, from which starting threads pays


def _parts(A: Matrix) -> int:
    """The number of parts of a product with A: one or an even number, whatever the number of threads."""
    most = min(MAX_PARTS, A.nnz // max(PART_ENTRIES, PART_ROWS * A.rows)) if isinstance(A, Sparse) else 1
    return max(1, most - most % 2)


def partial_cholesky(matrix: Map, diagonal: Vector, rank: int, run: Run) -> PartialCholesky:
    """A preconditioner from `rank` steps of Cholesky with complete pivoting, with one product for each step."""
    size = len(diagonal)
    pivots: list[int] = []
    columns, left, unit = np.zeros((min(rank, size), size)), diagonal.copy(), np.zeros(size)
    for k, column in enumerate(columns):
        run.poll()
        i = int(np.argmax(np.where(left > SMALLEST_PIVOT * diagonal, left, 0)))
        unit[i] = 1
        matrix(unit, column)
        unit[i] = 0
        column -= np.einsum("k,ki->i", columns[:k, i], columns[:k])
        if i in pivots or not column[i] > SMALLEST_PIVOT * diagonal[i]:
            break
        column[pivots] = 0
        column /= np.sqrt(column[i])
        left -= column**2
        left[i] = 0
        pivots.append(i)
    inverse = 1 / np.maximum(left, (1e-8 if len(columns) == size else 1e-2) * diagonal)
    inverse[pivots] = 0
    return PartialCholesky(columns, np.array(pivots, np.intc), inverse)


class MatrixFreeSolver:
    """Conjugate gradients on the normal equations if Q is diagonal, and else on the augmented system with (35)."""

    error = 0.0  # a solve that runs out of steps is an inexact Newton step, and the next iteration goes on from it
    iterative = True

    def __init__(self, A: Matrix, Q: Matrix, run: Run, rank: int | None = None) -> None:
        self._run, self._n, self._m = run, A.columns, A.rows
        self._rank = min(A.rows, rank if rank is not None else A.rows if A.rows <= COMPLETE_UP_TO else 0)
        self._weights = np.full(A.rows + A.columns, FIRST_WEIGHT)
        self._column, self._row = np.empty(A.columns), np.empty(A.rows)
        self.cost = Cost(step_cost(A, Q) * (1 + self._rank), step_cost(A, Q) * TYPICAL_STEPS)
        self.description = f"conjugate gradients, matrix-free, with a preconditioner of rank {self._rank}"
        self.limit, self.steps, self.converged = MAX_STEPS, 0, True
        self._last_steps = 0
        self.load(A, Q)

    def load(self, A: Matrix, Q: Matrix) -> None:
        self._failures, self._parts = 0, _parts(A)
        exact = None if isinstance(Q, Sparse) else Q.exact_diagonal()
        self._A, self._Q, self._separable = A, Q, exact is not None or is_diagonal(Q)
        self._curvature = np.maximum(Q.diagonal() if exact is None else exact, 0)

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        n = self._n
        self._weights[:n], self._weights[n:] = weights[:n] / dual, weights[n:] / primal

    def factor(self, diagonal: Vector) -> None:
        A, n, sizes = self._A, self._n, np.empty(self._m)
        self._diagonal, self._theta, self._shift = diagonal, 1 / (diagonal[:n] + self._curvature), diagonal[n:]
        if isinstance(A, Sparse):
            normal_diagonal(A, self._theta, sizes)
            self._normal: Map = NormalMap(A, self._theta, self._shift, self._parts)
        else:
            A.normal_diagonal(self._theta, sizes)
            self._normal = Map(self._m, partial(_operator_normal, A, self._theta, self._shift, np.empty(n)))
        self._preconditioner: Map = partial_cholesky(self._normal, sizes + self._shift, self._rank, self._run)
        self.steps = 0

    def solve(self, rhs: Vector, out: Vector) -> None:
        size = self._n + self._m
        self._solve_once(rhs, out)
        # The residual that the recurrence carries drifts from the true one when the diagonal is extreme.
        for _ in range(RESTARTS):
            self._augmented(out, residual := np.empty(size))
            np.subtract(rhs[:size], residual, out=residual)
            if self._separable:
                residual[: self._n] = 0
            if not self.converged or (np.abs(residual) * self._weights).max(initial=0) <= MAX_RESIDUAL_DRIFT:
                break
            self._solve_once(residual, correction := np.empty(size))
            out[:size] += correction
        self._failures += not self.converged
        if self._failures > MAX_FAILURES:
            self._failures = 0
            raise FloatingPointError("conjugate gradients have stopped converging")

    def _solve_once(self, rhs: Vector, out: Vector) -> None:
        n, size = self._n, self._n + self._m
        if self._separable:
            system = self._normal, self._preconditioner, self._reduce(rhs), self._weights[n:], out[n:size]
        else:
            maps = Map(size, self._augmented), Map(size, self._precondition_augmented)
            system = *maps, rhs[:size].copy(), self._weights, out
        threads = min(self._run.threads, self._parts) if self._last_steps * self._A.nnz > THREADED_FROM else 1
        with ThreadPool(threads):
            self._last_steps, self.converged = conjugate_gradients(*system, self.limit, self._run.poll)
        self.steps += self._last_steps
        if self._separable:
            self._expand(rhs, out)

    def _reduce(self, rhs: Vector) -> Vector:
        self._A.multiply(self._theta * rhs[: self._n], self._row)
        self._row += rhs[self._n : self._n + self._m]
        return self._row

    def _expand(self, rhs: Vector, out: Vector) -> None:
        self._A.multiply_transposed(out[self._n :], self._column)
        out[: self._n] = self._theta * (self._column - rhs[: self._n])

    def _precondition_augmented(self, rhs: Vector, out: Vector) -> None:
        self._preconditioner(self._reduce(rhs), out[self._n :])
        self._expand(rhs, out)

    def _augmented(self, v: Vector, out: Vector) -> None:
        augmented_product(self._A, self._Q, self._diagonal, v, out)


def _operator_normal(A: Matrix, theta: Vector, shift: Vector, inner: Vector, v: Vector, out: Vector) -> None:
    A.multiply_transposed(v, inner)
    A.multiply(np.multiply(inner, theta, out=inner), out)
    out += shift * v
