"""The KKT system by a sparse factorization of its reduced form."""

from __future__ import annotations

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.sparse import Sparse
from qnipm.factor.base import Factorization
from qnipm.factor.ldl import LDLFactorization
from qnipm.factor.pruned import PrunedFactorization, without_dependent_rows
from qnipm.kkt.costs import predicted_cost
from qnipm.kkt.partition import Plan
from qnipm.kkt.refinement import Refinement
from qnipm.operators import Matrix
from qnipm.run import Run

# Each pivot is moved outward by this share of its natural size. Refinement takes the shift out again.
SHIFT = 3e-16
WIDE_SHIFT = 1e-14  # for indefinite or dense factors, which round more
SINGLE_SHIFT = 4e-7
PRUNED_SHIFT = 0.05  # the share of it that is needed, and can be borne, without dependent rows
REVEALING = 1e-4  # the share of the rows' regularization in the first factor, as all of it would hide dependent rows
# Repaired pivots show that rounding outweighs the shift. It then grows by a factor, up to a limit.
AFTER_REPAIRS, AFTER_FAILURE = (10, 1e-13), (30, 1e-10)
FAILURE = 10.0  # times the error allowed
TRUSTED = 1e-3  # after a solve this far inside the tolerance, the rest of the iteration's are not checked
SINGLE_FROM = 15.0  # solves that a factorization must cost for single precision to pay
SINGLE_SAVES = 0.7  # of a factorization's cost, which it may spend on refinement


class DirectSolver:
    iterative = False

    def __init__(
        self,
        A: Sparse,
        Q: Sparse,
        plan: Plan,
        run: Run,
        factorization: Factorization | None = None,
        safety: float = 1.0,
        late: bool = False,
    ) -> None:
        """Without a `factorization` it is our LDL', which may use single precision and leave out dependent rows.

        `late`: the well-conditioned iterations, for which single precision would do, are over.
        """
        self.description = plan.description
        self._plan, self._reduction, self._run, self._matrices = plan, plan.reduction, run, (A, Q)
        reduction, definite = plan.reduction, plan.reduction.kept_count == 0 or plan.separated
        self._factorization = factorization or LDLFactorization(reduction.lower, plan.tree, run)
        self._refinement = Refinement(reduction, A.rows + A.columns)
        self._work, self._weights = np.empty(reduction.size), np.full(reduction.size, 1e10)
        self.cost = predicted_cost(A, Q, plan)
        self._costly = not factorization and safety == 1 and self.cost.factor > SINGLE_FROM * self.cost.solve
        # Dependent rows are found in double precision, so a definite system starts with that.
        self._may_prune, self._may_be_single = self._costly and definite, self._costly and not late
        self._single = self._may_be_single and not definite
        self._shift = safety * (SHIFT if definite and not self._costly else WIDE_SHIFT)
        self._trusted, self._repaired, self.error = False, False, 0.0

    def load(self, A: Matrix, Q: Matrix) -> None:
        assert isinstance(A, Sparse) and isinstance(Q, Sparse)
        self._reduction.load(A, Q)

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        self._reduction.select(weights, 1 / dual, 1 / primal, self._weights)
        self._trusted = False

    def factor(self, diagonal: Vector) -> None:
        if self._single and self._refinement.steps * self.cost.solve > SINGLE_SAVES * self.cost.factor:
            self._single = False
        if self._repaired:
            growth, limit = AFTER_FAILURE if self.error > FAILURE else AFTER_REPAIRS
            self._shift = max(self._shift, min(growth * self._shift, limit))
        if self._may_prune and isinstance(self._factorization, LDLFactorization) and self._factorization.is_ready:
            self._may_prune = False
            pruned = without_dependent_rows(self._factorization, self._reduction.lower, self._run)
            self._factorization, self._single = pruned or self._factorization, self._may_be_single
            if pruned:
                self.cost = predicted_cost(*self._matrices, Plan(self._reduction, pruned.tree))
        self._diagonal = diagonal
        self._factorize()

    def _factorize(self) -> None:
        reduction = self._reduction
        pruned = isinstance(self._factorization, PrunedFactorization)
        shift = (SINGLE_SHIFT if self._single else self._shift) * (PRUNED_SHIFT if pruned else 1)
        reduction.assemble(self._diagonal, shift, REVEALING if self._may_prune else 1)
        self._factorization.factorize(reduction.lower.data, reduction.magnitudes, self._single)
        self._repaired = not self._single and self._factorization.repairs > 0
        self._refinement.steps, self._trusted, self.error = 0, False, 0.0

    def solve(self, rhs: Vector, out: Vector) -> None:
        reduction, work = self._reduction, self._work
        reduction.reduce(rhs, work)
        self._factorization.solve(work, work)
        reduction.expand(rhs, work, out)
        if self._trusted:
            return
        error = reduction.residual(rhs, out, self._weights, work)
        self._trusted = error < TRUSTED
        if error <= 1:
            return
        error = self._refinement.improve(self._factorization, out, work, self._weights, error)
        if error > FAILURE and self._drop_a_shortcut():
            self._factorize()
            self.solve(rhs, out)
        else:
            self.error = max(self.error, error)

    def _drop_a_shortcut(self) -> bool:
        if self._single:
            self._single = False
            return True
        if isinstance(self._factorization, PrunedFactorization):
            self._factorization = LDLFactorization(self._reduction.lower, self._plan.tree, self._run)
            return True
        return False
