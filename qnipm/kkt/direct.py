"""The KKT system by a sparse factorization of its reduced form."""

import math

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.operators import Matrix
from qnipm.core.rounding import EPSILON, FEW_ULPS
from qnipm.core.run import Run
from qnipm.factor.base import Factorization
from qnipm.factor.ldl import LDLFactorization
from qnipm.kkt.base import FAILED_SOLVE_RATIO, INEXACT_SOLVE_RATIO, Pivoting
from qnipm.kkt.costs import outlook, predicted_cost
from qnipm.kkt.modes import Plain, Revealing, Single
from qnipm.kkt.partition import Plan
from qnipm.kkt.refinement import Refinement

# Each pivot is moved outward by a rounding of its natural size, and refinement takes that out again.
# Repaired pivots show that rounding outweighs the shift, which then grows tenfold.
MAX_SHIFT = 1e-10
SINGLE_FROM = 15.0  # solves that a factorization must cost for single precision to pay


class DirectSolver:
    iterative = False

    def __init__(
        self, A: Sparse, Q: Sparse, plan: Plan, run: Run, given: Factorization | None = None,
        pivoting: Pivoting = Pivoting.FAST, late: bool = False,
    ) -> None:  # fmt: skip
        """It factorizes by our LDL' unless another factorization is `given`. `late` rules out single precision."""
        self.description, self.cost = plan.description, predicted_cost(A, Q, plan)
        self.description += outlook(A, Q, plan, run.threads) if run.say else ""
        self._matrices, self._refinement = (A, Q), Refinement(plan.reduction, A.rows + A.columns)
        definite = plan.reduction.kept_count == 0 or plan.separated
        costly = not given and pivoting is Pivoting.FAST and self.cost.factor > SINGLE_FROM * self.cost.solve
        if given:
            self._mode = Plain(plan, given)
        else:
            own = LDLFactorization(plan.reduction.lower, plan.tree, run)
            self._mode = Revealing(plan, own, run, not late) if costly and definite else Plain(plan, own)
        if costly and not (definite or late):
            self._mode = Single(self._mode)
        self._shift = self._first_shift = pivoting.value * (EPSILON if definite and not costly else FEW_ULPS)
        self._repaired, self.error = False, 0.0

    def load(self, A: Matrix, Q: Matrix) -> None:
        assert isinstance(A, Sparse) and isinstance(Q, Sparse)
        if A is not self._matrices[0] or Q is not self._matrices[1]:
            self._mode.plan.reduction.load(A, Q)
        self._matrices, self._shift, self._repaired = (A, Q), self._first_shift, False

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        self._refinement.require(weights, dual, primal)

    def factor(self, diagonal: Vector) -> None:
        self._shift = min(10 * self._shift, MAX_SHIFT) if self._repaired else self._shift
        spent = self._refinement.steps * self.cost.solve / (self.cost.factor or 1)
        plan, self._diagonal = self._mode.plan, diagonal
        self._mode = self._mode.following(math.inf if self.error > INEXACT_SOLVE_RATIO else spent)
        if self._mode.plan is not plan:
            self.cost = predicted_cost(*self._matrices, self._mode.plan)
        self._factorize()

    def _factorize(self) -> None:
        self._repaired, self.error = self._mode.factorize(self._diagonal, self._shift), 0.0
        self._refinement.restart()

    def solve(self, rhs: Vector, out: Vector) -> None:
        error = self._refinement.solve(self._mode.factorization, rhs, out)
        if error > FAILED_SOLVE_RATIO and (safer := self._mode.safer()):
            self._mode = safer
            self._factorize()
            self.solve(rhs, out)
        elif error > self.error:
            self.error = error
