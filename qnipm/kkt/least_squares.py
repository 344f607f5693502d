"""The KKT system as a least-squares problem, by SciPy's LSMR (Saunders' PDCO notes, (32) and (33))."""

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.kkt.normal import normal_diagonal
from qnipm.core.operators import Matrix
from qnipm.core.rounding import EPSILON
from qnipm.core.run import Run
from qnipm.kkt.base import FIRST_WEIGHT, Cost
from qnipm.kkt.costs import step_cost
from qnipm.kkt.matrix_free import MAX_STEPS, TYPICAL_STEPS
from qnipm.kkt.partition import is_diagonal

MAX_LSMR_CALLS = 4  # LSMR stops on its own measure, so it is called again on what is left
MIN_SHIFT = 1e-12  # of a row's diagonal entry; the least-squares form divides by its root


class LeastSquaresSolver:
    """With B = diag(r)^(-1/2) A H^(-1/2), the system is a damped least-squares problem in B or in B'."""

    description = "LSMR on the least-squares form"
    iterative = True
    error = 0.0

    def __init__(self, A: Matrix, Q: Matrix, run: Run) -> None:
        self._run, self._n, self._m = run, A.columns, A.rows
        self._weights = np.full(A.rows + A.columns, FIRST_WEIGHT)
        self.cost = Cost(step_cost(A, Q), 2 * step_cost(A, Q) * TYPICAL_STEPS)
        self.load(A, Q)

    def load(self, A: Matrix, Q: Matrix) -> None:
        if not is_diagonal(Q):
            raise ValueError("linear_solver='lsmr' needs a diagonal Hessian; use 'matrix-free' for any other")
        self._A, self._curvature = A, np.maximum(Q.diagonal(), 0)

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        n = self._n
        self._weights[:n], self._weights[n:] = weights[:n] / dual, weights[n:] / primal

    def factor(self, diagonal: Vector) -> None:
        A, n, sizes = self._A, self._n, np.empty(self._m)
        self._hessian, self._shift = diagonal[:n] + self._curvature, diagonal[n:]
        self._root = np.sqrt(1 / self._hessian)
        if isinstance(A, Sparse):
            normal_diagonal(A, 1 / self._hessian, sizes)
        else:
            A.normal_diagonal(1 / self._hessian, sizes)
        self._damping = np.sqrt(np.maximum(self._shift, MIN_SHIFT * sizes))
        self._row_scale = 1 / np.sqrt(sizes + self._shift)

    def _forward(self, x: Vector) -> Vector:
        self._run.poll()
        self._A.multiply(np.ascontiguousarray(x), out := np.empty(self._m))
        return out

    def _backward(self, y: Vector) -> Vector:
        self._A.multiply_transposed(np.ascontiguousarray(y), out := np.empty(self._n))
        return out

    def solve(self, rhs: Vector, out: Vector) -> None:
        n, size = self._n, self._n + self._m
        x, y = out[:n], out[n:size]
        x[:], y[:] = -rhs[:n] / self._hessian, 0
        for _ in range(MAX_LSMR_CALLS):
            dual = rhs[:n] + self._hessian * x - self._backward(y)
            primal = rhs[n:size] - self._forward(x) - self._shift * y
            error = (np.abs(np.append(dual, primal)) * self._weights).max(initial=0)
            if not error > 1:
                return
            dx, dy = (self._in_dy if self._m <= n else self._in_dx)(dual, primal, max(0.1 / error, 1e-8))
            x += dx
            y += dy

    def _lsmr(self, shape: tuple[int, int], products: tuple[object, object], b: Vector, tolerance: float) -> Vector:
        from scipy.sparse.linalg import LinearOperator, lsmr

        operator = LinearOperator(shape, *products, dtype=float)
        # Its test is |M'r| <= atol |M| |r|, while ours is against the first |M'r|.
        atol = tolerance * min(
            1.0, np.linalg.norm(operator.rmatvec(b)) / (np.linalg.norm(b) * np.sqrt(shape[1]) + 1e-300)
        )
        return np.asarray(lsmr(operator, b, atol=max(atol, EPSILON), btol=0, conlim=0, maxiter=MAX_STEPS)[0])

    def _in_dy(self, dual: Vector, primal: Vector, tolerance: float) -> tuple[Vector, Vector]:
        """Solve the least-squares problem (33) for dy, with its columns scaled to unit length."""
        n, root, damping, scale = self._n, self._root, self._damping, self._row_scale
        products = (
            lambda v: np.append(root * self._backward(scale * v), damping * scale * v),
            lambda u: scale * (self._forward(root * u[:n]) + damping * u[n:]),
        )
        dy = scale * self._lsmr((n + self._m, self._m), products, np.append(root * dual, primal / damping), tolerance)
        return (self._backward(dy) - dual) / self._hessian, dy

    def _in_dx(self, dual: Vector, primal: Vector, tolerance: float) -> tuple[Vector, Vector]:
        """Solve the least-squares problem (32) for H^(1/2) dx."""
        m, root, damping = self._m, self._root, self._damping
        products = (
            lambda v: np.append(self._forward(root * v) / damping, v),
            lambda u: root * self._backward(u[:m] / damping) + u[m:],
        )
        dx = root * self._lsmr((m + self._n, self._n), products, np.append(primal / damping, -root * dual), tolerance)
        return dx, (primal - self._forward(dx)) / damping**2
