"""The KKT system by a sparse factorization of its reduced form."""

from __future__ import annotations

import numpy as np

from qnipm._kernels.sparse import Sparse
from qnipm.arrays import Vector
from qnipm.factor.base import Factorization
from qnipm.factor.cholmod import CholmodFactorization
from qnipm.factor.ldl import LDLFactorization
from qnipm.factor.ordering import ENTRY_COST
from qnipm.kkt.base import Cost
from qnipm.kkt.partition import PRODUCT_COST, Plan
from qnipm.kkt.refinement import MAX_STEPS, Refinement
from qnipm.run import Run

# Each pivot is moved outward by this share of its natural size. Refinement takes the shift out again.
DEFINITE_SHIFT = 3e-16
INDEFINITE_SHIFT = 1e-14
SINGLE_SHIFT = 1e-6
TRUSTED = 1e-3  # after a solve this far inside the tolerance, the rest of the iteration's are not checked
SINGLE_FROM = 30.0  # solves that a factorization must cost for single precision to pay
READ_COST = 10  # of an entry of the factor in a backsolve
SPARSE_COST = 25  # of an entry of A or Q in a solve
VECTOR_COST = 200  # of a row or column in a solve, with the corrector around it
TRACE = False


class DirectSolver:
    def __init__(self, A: Sparse, Q: Sparse, plan: Plan, run: Run, cholmod: bool = False, safety: float = 1.0) -> None:
        self._reduction = reduction = plan.reduction
        self._tree = tree = plan.tree
        self._factorization: Factorization = (
            CholmodFactorization(reduction.lower, tree, reduction.kept_count == 0, run)
            if cholmod and reduction.size
            else LDLFactorization(reduction.lower, tree, run)
        )
        self._refinement = Refinement(reduction, self._factorization, A.rows + A.columns)
        self._work, self._weights = np.empty(reduction.size), np.full(reduction.size, 1e10)
        self._shift = safety * (INDEFINITE_SHIFT if reduction.kept_count else DEFINITE_SHIFT)
        self._trusted, self.error = False, 0.0
        self.cost = Cost(
            tree.flops + (ENTRY_COST / 3) * tree.entries + PRODUCT_COST * reduction.products + VECTOR_COST * reduction.size,
            READ_COST * tree.entries + SPARSE_COST * (A.nnz + Q.nnz) + VECTOR_COST * (A.rows + A.columns),
        )
        self._single = not cholmod and safety == 1 and self.cost.factor > SINGLE_FROM * self.cost.solve

    @property
    def description(self) -> str:
        kept = self._reduction.kept_count
        system = f"augmented system with {kept:,} columns" if kept else "normal equations"
        return f"{system}, order {self._reduction.size:,}; factor of {self._tree.entries:,.0f} entries, {self._tree.flops:.1e} flops"

    def require(self, weights: Vector, dual: float, primal: float) -> None:
        self._reduction.select(weights, 1 / dual, 1 / primal, self._weights)
        self._trusted = False

    def factor(self, diagonal: Vector) -> None:
        reduction = self._reduction
        # Single precision saves half a factorization, so it may spend that much on refinement.
        if self._single and self._refinement.steps * self.cost.solve * 0.6 > self.cost.factor / 2:
            self._single = False
        self._refinement.steps, self._trusted, self._diagonal, self.error = 0, False, diagonal, 0.0
        reduction.assemble(diagonal, SINGLE_SHIFT if self._single else self._shift)
        self._factorization.factorize(reduction.lower.data, reduction.magnitudes, self._single)

    def solve(self, rhs: Vector, out: Vector) -> None:
        reduction, work = self._reduction, self._work
        reduction.reduce(rhs, work)
        self._factorization.solve(work, work)
        reduction.expand(rhs, work, out)
        if self._trusted:
            return
        first = error = reduction.residual(rhs, out, self._weights, work)
        self._trusted = error < TRUSTED
        if error > 1:
            error = self._refinement.improve(out, work, self._weights, error, MAX_STEPS)
            if TRACE:
                print(f"      refine {first:.1e} -> {error:.1e} steps {self._refinement.steps} single {self._single} rep {self._factorization.repairs}")
            if self._single and error > 10:
                self._single = False
                self.factor(self._diagonal)
                self.solve(rhs, out)
            else:
                self.error = max(self.error, error)
