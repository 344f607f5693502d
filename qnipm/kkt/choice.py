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
from qnipm.factor.pivoted import PivotedFactorization
from qnipm.kkt.base import KKTSolver
from qnipm.kkt.costs import predicted_cost, step_cost
from qnipm.kkt.direct import DirectSolver
from qnipm.kkt.partition import choose_plan, is_diagonal
from qnipm.kkt.staged import StagedSolver
from qnipm.settings import Settings

if TYPE_CHECKING:
    from qnipm.kkt.matrix_free import MatrixFreeSolver

STAGED_FROM = 600  # steps of conjugate gradients that a factorization must cost for them to be tried first
GRADIENT_BUDGET_SHARE = 1.5  # the share of that cost which one iteration may spend on them
DEFERRED_ANALYSIS_FROM = (
    200_000  # entries of A from which a well-conditioned problem is not analysed until it has to be
)
PIVOTED_UP_TO = 3e7  # flops of our own factor; pivoting may take a hundred times that, and cannot be interrupted
ANALYSIS_STEPS = 500  # of conjugate gradients, which cost about as much as that analysis


def _matrix_free(A: Matrix, Q: Matrix, run: Run, rank: int | None) -> MatrixFreeSolver:
    from qnipm.kkt.matrix_free import MatrixFreeSolver

    return MatrixFreeSolver(A, Q, run, rank)


def pivoting_solver(A: Sparse, Q: Sparse, run: Run) -> KKTSolver:
    """A solver that pivots by value if the system is small, for a basis that is too ill-conditioned to square."""
    plan = choose_plan(A, Q, "augmented", run)
    if not 0 < plan.tree.flops < PIVOTED_UP_TO:
        return DirectSolver(A, Q, plan, run, safety=2.0)
    solver = DirectSolver(A, Q, plan, run, PivotedFactorization(plan.reduction.lower, run), safety=0.0)
    solver.description = f"{plan.system}, with pivoting"
    return solver


def choose_kkt(
    A: Matrix, Q: Matrix, settings: Settings, run: Run, safety: float = 1.0, well_conditioned: bool = False
) -> KKTSolver:
    """The KKT solver for these matrices.

    `safety` multiplies the pivot shift, and above 1 rules out the shortcuts. `well_conditioned` says that conjugate
    gradients may last to the end, as they do for an entropy.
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
    may_stage = choice == "auto" and safety == 1 and settings.method != "short-step" and is_diagonal(Q)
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
            A, Q, plan, run, CholmodFactorization(plan.reduction.lower, plan.tree, definite, run), safety
        )
    return DirectSolver(A, Q, plan, run, safety=safety)
