"""Choosing a KKT solver by the settings, the cost model and the memory there is.

The solvers that most solves never need are imported on first use.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from qnipm._kernels.core.sparse import Sparse
from qnipm.core import memory
from qnipm.core.operators import Matrix
from qnipm.core.run import Run
from qnipm.factor.cholmod import CholmodFactorization
from qnipm.factor.pivoted import pivoted_if_cheap
from qnipm.kkt.base import KKTSolver, Pivoting
from qnipm.kkt.costs import predicted_cost, step_cost
from qnipm.kkt.dense import DenseSolver, dense_plan
from qnipm.kkt.direct import DirectSolver
from qnipm.kkt.partition import choose_plan, is_diagonal
from qnipm.kkt.staged import StagedSolver
from qnipm.settings import Settings

if TYPE_CHECKING:
    from qnipm.kkt.matrix_free import MatrixFreeSolver

STAGED_FROM = 600  # steps of conjugate gradients that a factorization must cost for them to be tried first
GRADIENT_BUDGET_SHARE = 0.7  # the share of that cost which one iteration may spend on them
DEFERRED_ANALYSIS_FROM = (
    200_000  # entries of A from which a well-conditioned problem is not analysed until it has to be
)
ANALYSIS_STEPS = 500  # of conjugate gradients, which cost about as much as that analysis


def _matrix_free(A: Matrix, Q: Matrix, run: Run, rank: int | None) -> MatrixFreeSolver:
    from qnipm.kkt.matrix_free import MatrixFreeSolver

    return MatrixFreeSolver(A, Q, run, rank)


def _pivoting_solver(A: Sparse, Q: Sparse, run: Run) -> KKTSolver:
    """A solver that pivots by value if that is cheap, for a basis that is too ill-conditioned to square."""
    plan = choose_plan(A, Q, "augmented", run)
    if (factorization := pivoted_if_cheap(plan.reduction.lower, run)) is None:
        return DirectSolver(A, Q, plan, run, pivoting=Pivoting.CAUTIOUS)
    solver = DirectSolver(A, Q, plan, run, factorization, Pivoting.BY_VALUE)
    solver.description = f"{plan.system}, with pivoting"
    return solver


def choose_kkt(
    A: Matrix, Q: Matrix, settings: Settings, run: Run, pivoting: Pivoting = Pivoting.FAST,
    well_conditioned: bool = False,
) -> KKTSolver:  # fmt: skip
    """The KKT solver for these matrices.

    `well_conditioned` says that conjugate gradients may last to the end, as they do for an entropy.
    """
    choice = settings.linear_solver
    rank = settings.rank if settings.method != "modified-newton" else None
    if choice == "lsmr":
        from qnipm.kkt.least_squares import LeastSquaresSolver

        return LeastSquaresSolver(A, Q, run)
    if not (isinstance(A, Sparse) and isinstance(Q, Sparse)):
        if choice in ("ldl", "cholmod"):
            raise ValueError(f"linear_solver={choice!r} needs the entries of A and Q, which an operator does not give")
        return _matrix_free(A, Q, run, rank)
    if choice == "matrix-free":
        return _matrix_free(A, Q, run, rank)
    if pivoting is Pivoting.BY_VALUE:
        if choice == settings.system == "auto":
            return _pivoting_solver(A, Q, run)
        pivoting = Pivoting.CAUTIOUS
    is_free = choice == settings.system == "auto"
    if is_free and (dense := dense_plan(A, Q)) and memory.fits(17 * dense.entries):
        return DenseSolver(A, Q, dense, run, pivoting)
    may_stage = choice == "auto" and pivoting is Pivoting.FAST and settings.method != "short-step" and is_diagonal(Q)
    if well_conditioned and may_stage and A.nnz > DEFERRED_ANALYSIS_FROM:
        early, analysed = _matrix_free(A, Q, run, 0), partial(choose_kkt, A, Q, settings, run)
        return StagedSolver(early, analysed, ANALYSIS_STEPS, early.cost, "a factor if need be")
    plan = choose_plan(A, Q, settings.system, run)
    if choice == "auto" and not memory.fits(9 * plan.tree.entries):
        iterative = _matrix_free(A, Q, run, rank)
        iterative.description += f", since a factor of {8e-9 * plan.tree.entries:.3g} GB would not fit"
        return iterative
    cost = predicted_cost(A, Q, plan)
    steps = cost.factor / step_cost(A, Q)
    if may_stage and steps > STAGED_FROM:
        late = partial(DirectSolver, A, Q, plan, run, late=True)
        return StagedSolver(
            _matrix_free(A, Q, run, 0), late, int(GRADIENT_BUDGET_SHARE * steps), cost, plan.description
        )
    if choice == "cholmod" and plan.reduction.size:
        definite = plan.reduction.kept_count == 0
        return DirectSolver(
            A, Q, plan, run, CholmodFactorization(plan.reduction.lower, plan.tree, definite, run), pivoting
        )
    return DirectSolver(A, Q, plan, run, pivoting=pivoting)
