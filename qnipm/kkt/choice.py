"""Choosing a KKT solver by the settings, the cost model and the memory there is."""

from __future__ import annotations

from qnipm import memory
from qnipm._kernels.sparse import Sparse
from qnipm.kkt.base import KKTSolver
from qnipm.kkt.direct import DirectSolver
from qnipm.kkt.least_squares import LeastSquaresSolver
from qnipm.kkt.matrix_free import MatrixFreeSolver, is_diagonal, step_cost
from qnipm.kkt.partition import choose_plan
from qnipm.kkt.staged import StagedSolver
from qnipm.operators import Matrix
from qnipm.run import Run
from qnipm.settings import Settings

STAGED_FROM = 600  # steps of conjugate gradients that a factorization must cost for them to be tried first
BUDGET = 0.4  # the share of that cost which is left in single precision and on all cores


def choose_kkt(A: Matrix, Q: Matrix, settings: Settings, run: Run, safety: float = 1.0) -> KKTSolver:
    choice = settings.linear_solver
    rank = settings.rank if settings.method != "modified-newton" else None
    if choice == "lsmr":
        return LeastSquaresSolver(A, Q, run)
    if not (isinstance(A, Sparse) and isinstance(Q, Sparse)):
        if choice in ("ldl", "cholmod"):
            raise ValueError(f"linear_solver={choice!r} needs the entries of A and Q, which an operator does not give")
        return MatrixFreeSolver(A, Q, run, rank)
    if choice == "matrix-free":
        return MatrixFreeSolver(A, Q, run, rank)
    plan = choose_plan(A, Q, settings.system, run)
    if choice == "auto" and not memory.fits(9 * plan.tree.entries):
        iterative = MatrixFreeSolver(A, Q, run, rank)
        iterative.description += f", since a factor of {8e-9 * plan.tree.entries:.3g} GB would not fit"
        return iterative
    direct = DirectSolver(A, Q, plan, run, choice == "cholmod", safety)
    steps = direct.cost.factor / step_cost(A, Q)
    if choice == "auto" and safety == 1 and steps > STAGED_FROM and is_diagonal(Q):
        return StagedSolver(MatrixFreeSolver(A, Q, run, 0), direct, int(BUDGET * steps))
    return direct
