"""The KKT system of a problem in blocks, through the Schur complement on what they share."""

from __future__ import annotations

from qnipm._kernels.sparse import Sparse
from qnipm.factor.schur import SchurFactorization
from qnipm.kkt.base import Cost
from qnipm.kkt.direct import DirectSolver
from qnipm.kkt.partition import choose_plan
from qnipm.run import Run
from qnipm.team import Team


def schur_solver(A: Sparse, Q: Sparse, system: str, run: Run, team: Team, safety: float) -> DirectSolver:
    """A and Q are the parts that this process holds."""
    plan = choose_plan(A, Q, system, run, team)
    solver = DirectSolver(A, Q, plan, run, SchurFactorization(plan.reduction.lower, plan.tree, run, team), safety)
    # The slowest process sets the pace, and all must decide alike.
    solver.cost = Cost(team.max(solver.cost.factor), team.max(solver.cost.solve), shortcuts=False)
    solver.description += f", with a Schur complement of size {plan.tree.border:,}"
    return solver
