"""Choosing a KKT solver by the settings, the cost model and the memory there is.

The solvers that most solves never need are imported on first use.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from qnipm import memory
from qnipm._kernels.sparse import Sparse
from qnipm.factor.cholmod import CholmodFactorization
from qnipm.kkt.base import Cost, KKTSolver
from qnipm.kkt.costs import predicted_cost, step_cost
from qnipm.kkt.direct import DirectSolver
from qnipm.kkt.partition import choose_plan, is_diagonal
from qnipm.operators import Matrix
from qnipm.run import Run
from qnipm.settings import Settings
from qnipm.team import ALONE, Team

if TYPE_CHECKING:
    from qnipm.kkt.matrix_free import MatrixFreeSolver

STAGED_FROM = 600  # steps of conjugate gradients that a factorization must cost for them to be tried first
BUDGET = 1.5  # the share of that cost which one iteration may spend on them
LARGE = 200_000  # entries of A from which a well-conditioned problem is not analysed until it has to be
ANALYSIS_STEPS = 500  # of conjugate gradients, which cost about as much as that analysis


def _matrix_free(A: Matrix, Q: Matrix, run: Run, rank: int | None) -> MatrixFreeSolver:
    from qnipm.kkt.matrix_free import MatrixFreeSolver

    return MatrixFreeSolver(A, Q, run, rank)


def _staged(
    A: Matrix, Q: Matrix, run: Run, late: Callable[[], KKTSolver], budget: int, cost: Cost | None, description: str
) -> KKTSolver:
    from qnipm.kkt.staged import StagedSolver

    early = _matrix_free(A, Q, run, 0)
    return StagedSolver(early, late, budget, cost or early.cost, description)


def choose_kkt(
    A: Matrix,
    Q: Matrix,
    settings: Settings,
    run: Run,
    safety: float = 1.0,
    well_conditioned: bool = False,
    team: Team = ALONE,
) -> KKTSolver:
    """`well_conditioned` says that conjugate gradients may last to the end, as they do for an entropy."""
    choice = settings.linear_solver
    rank = settings.rank if settings.method != "modified-newton" else None
    if choice == "lsmr":
        from qnipm.kkt.least_squares import LeastSquaresSolver

        return LeastSquaresSolver(A, Q, run)
    if not (isinstance(A, Sparse) and isinstance(Q, Sparse)):
        if choice in ("ldl", "cholmod"):
            raise ValueError(f"linear_solver={choice!r} needs the entries of A and Q, which an operator does not give")
        return _matrix_free(A, Q, run, rank)
    if team.spread or team.columns or team.rows:
        from qnipm.kkt.schur import schur_solver

        return schur_solver(A, Q, settings.system, run, team, safety)
    if choice == "matrix-free":
        return _matrix_free(A, Q, run, rank)
    may_stage = choice == "auto" and safety == 1 and settings.method != "short-step" and is_diagonal(Q)
    if well_conditioned and may_stage and A.nnz > LARGE:
        return _staged(A, Q, run, lambda: choose_kkt(A, Q, settings, run), ANALYSIS_STEPS, None, "a factor if need be")
    plan = choose_plan(A, Q, settings.system, run)
    if choice == "auto" and not memory.fits(9 * plan.tree.entries):
        iterative = _matrix_free(A, Q, run, rank)
        iterative.description += f", since a factor of {8e-9 * plan.tree.entries:.3g} GB would not fit"
        return iterative
    cost = predicted_cost(A, Q, plan)
    steps = cost.factor / step_cost(A, Q)
    if may_stage and steps > STAGED_FROM:
        late = partial(DirectSolver, A, Q, plan, run, late=True)
        return _staged(A, Q, run, late, int(BUDGET * steps), cost, plan.description)
    if choice == "cholmod" and plan.reduction.size:
        definite = plan.reduction.kept_count == 0
        return DirectSolver(
            A, Q, plan, run, CholmodFactorization(plan.reduction.lower, plan.tree, definite, run), safety
        )
    return DirectSolver(A, Q, plan, run, safety=safety)
