"""The KKT system of a large problem whose matrices are mostly full, by dense Cholesky factors and with no ordering."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.thread_pool import ThreadPool
from qnipm._kernels.kkt.dense import DenseFactor
from qnipm._kernels.kkt.reduced import Reduction, column_costs
from qnipm.core import memory
from qnipm.core.model import UNSHARED
from qnipm.core.operators import Matrix
from qnipm.core.rounding import FEW_ULPS
from qnipm.core.run import Run
from qnipm.factor.base import WITHOUT_FACTOR
from qnipm.factor.threads import serial_blas
from qnipm.kkt.base import FAILED_SOLVE_RATIO, INEXACT_SOLVE_RATIO, Pivoting
from qnipm.kkt.costs import dense_cost
from qnipm.kkt.direct import MAX_SHIFT
from qnipm.kkt.modes import SINGLE_SAVES, SINGLE_SHIFT
from qnipm.kkt.partition import COUPLED
from qnipm.kkt.refinement import Refinement

MIN_DENSITY = 0.6  # of the entries that could be there; two equal blocks on a diagonal, at 0.5, are cheaper apart
MIN_THIN_DENSITY = 0.2  # the same for a data matrix, whose small block fills in any case
MIN_DENSE_ENTRIES = 50_000  # with fewer, an ordering costs next to nothing
# Where Q has most of the entries, quasi-Newton steps save a fifth from about 1,000 variables, when a factorization
# costs so many solves. Where the rows have, the steps that they add cost what they save, or more.
CHEAP_STEPS_ON_HESSIANS_FROM = 5.0
UNCHECKED_ERROR_RATIO = 0.3  # far more than for a sparse factor, as a residual costs as much as a solve here


class DensePlan(NamedTuple):
    """The columns that are kept, the rows that are eliminated before them, and the size of the factor."""

    keep: NDArray[np.bool_]
    first_rows: NDArray[np.bool_]
    flops: float
    entries: float


def dense_plan(A: Sparse, Q: Sparse) -> DensePlan | None:
    """The cheaper of the normal equations in y and those in x; None if the matrices are small or not mostly full."""
    if A.nnz + Q.nnz < MIN_DENSE_ENTRIES:
        return None
    costs, m = column_costs(A, Q), A.rows
    coupled, long = (int(np.count_nonzero(mask)) for mask in (costs == COUPLED, costs > 1))
    density = (2 * A.nnz + Q.nnz) / (2 * m * long + coupled**2 or 1)
    is_thin = not coupled and 10 * min(m, long) < max(m, long)
    if density < (MIN_THIN_DENSITY if is_thin else MIN_DENSITY):
        return None
    has_slack = np.zeros(m, dtype=bool)
    has_slack[A.indices[A.indptr[:-1][costs == 1]]] = True

    def plan(keep: NDArray[np.bool_], first_rows: NDArray[np.bool_], terms: int, height: int) -> DensePlan:
        size = float(np.count_nonzero(keep) + m - np.count_nonzero(first_rows))
        return DensePlan(keep, first_rows, size**3 / 3 + float(terms) * height**2, size**2 / 2 + terms * height)

    in_y = plan(costs == COUPLED, np.zeros(m, dtype=bool), long - coupled, m)
    in_x = plan(costs > 1, has_slack, int(np.count_nonzero(has_slack)), long)
    best = in_x if in_x.flops < in_y.flops else in_y
    return best if density >= MIN_DENSITY or best.flops < 2 * min(m, long) ** 2 * max(m, long) else None


class DenseFactorization:
    """Memory, precision and threads around the kernel."""

    def __init__(self, A: Sparse, Q: Sparse, plan: DensePlan, run: Run) -> None:
        self._plan, self._run, self._is_allocated = plan, run, False
        self.kernel = DenseFactor(A, Q, plan.keep, plan.first_rows)

    def factorize(self, diagonal: Vector, shift: float, single: bool = False) -> bool:
        """True if pivots needed repair."""
        kernel, run = self.kernel, self._run
        if not self._is_allocated or kernel.single != single:
            self._is_allocated = False
            memory.require(
                (4 if single else 8) * (self._plan.entries + kernel.size**2 / 2), "the factor", WITHOUT_FACTOR
            )
            kernel.allocate(single)
            self._is_allocated = True
        run.factorizations += 1
        with ThreadPool(run.threads), serial_blas(run.threads):
            kernel.factorize(diagonal, shift, run.poll)
        return kernel.repairs > 0

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._run.backsolves += 1
        self.kernel.solve(rhs, out)


class DenseSolver:
    """It factorizes in single precision for as long as refinement converges quickly."""

    iterative = False

    def __init__(self, A: Sparse, Q: Sparse, plan: DensePlan, run: Run, pivoting: Pivoting) -> None:
        self._reduction = Reduction(A, Q, plan.keep, UNSHARED, with_matrix=False)
        self._factorization, self._pivoting = DenseFactorization(A, Q, plan, run), pivoting
        self._refinement = Refinement(self._reduction, A.rows + A.columns, UNCHECKED_ERROR_RATIO)
        self.cost = dense_cost(A, Q, plan.flops, plan.entries)
        if Q.nnz > A.nnz:
            self.cost = self.cost._replace(cheap_steps_from=CHEAP_STEPS_ON_HESSIANS_FROM)
        self.description = f"a dense factor that has {plan.entries:,.0f} entries and takes {plan.flops:.1e} flops"
        self._restart()

    def _restart(self) -> None:
        self._single, self._shift = self._pivoting is Pivoting.FAST, self._pivoting.value * FEW_ULPS
        self._repaired, self.error = False, 0.0

    def load(self, A: Matrix, Q: Matrix) -> None:
        assert isinstance(A, Sparse) and isinstance(Q, Sparse)
        self._reduction.load(A, Q)
        self._factorization.kernel.load(A, Q)
        self._restart()

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        self._refinement.require(weights, dual, primal)

    def factor(self, diagonal: Vector) -> None:
        spent = self._refinement.steps * self.cost.solve / self.cost.factor
        self._single &= self.error <= INEXACT_SOLVE_RATIO and spent <= SINGLE_SAVES
        self._shift = min(10 * self._shift, MAX_SHIFT) if self._repaired else self._shift
        self._diagonal = diagonal
        self._reduction.set_diagonal(diagonal)
        repaired = self._factorization.factorize(diagonal, SINGLE_SHIFT if self._single else self._shift, self._single)
        self._repaired, self.error = repaired and not self._single, 0.0
        self._refinement.restart()

    def solve(self, rhs: Vector, out: Vector) -> None:
        self.error = max(self._refinement.solve(self._factorization, rhs, out), self.error)
        if self._single and not self.error <= FAILED_SOLVE_RATIO:
            self.factor(self._diagonal)
            self.solve(rhs, out)
