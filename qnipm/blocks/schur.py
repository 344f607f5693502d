"""Factorizing a matrix whose blocks, on several processes, meet only in a shared border."""

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.factor.graph import Graph, Tree
from qnipm.core import memory
from qnipm.core.run import Run
from qnipm.core.team import Team
from qnipm.factor.ldl import LDLFactorization
from qnipm.kkt.base import Cost, KKTSolver
from qnipm.kkt.choice import choose_kkt
from qnipm.kkt.direct import DirectSolver
from qnipm.kkt.partition import choose_plan
from qnipm.pipeline.values import Task
from qnipm.prepare.standard import StandardForm

BYTES_PER_ENTRY = 44  # of the Schur complement on the root, with its factor and the maps into it
MAX_BORDER = 40_000  # beyond which its entries cannot be indexed


class SchurFactorization:
    """Each process eliminates its own nodes. The root factorizes the sum of what that leaves on the border."""

    def __init__(self, lower: Sparse, tree: Tree, run: Run, team: Team) -> None:
        size = tree.border
        entries = size * (size + 1) // 2
        if size > MAX_BORDER:
            raise MemoryError(f"{size:,} shared variables and rows are too many for a dense Schur complement")
        memory.require(BYTES_PER_ENTRY * entries, f"the Schur complement of {size:,} shared variables and rows")
        self._team, self._own = team, LDLFactorization(lower, tree, run)
        self._border = tree.permutation()[lower.rows - size :]
        self._complement = np.empty(entries)
        self._dense: LDLFactorization | None = None
        if size and team.rank == 0:
            starts = np.append(0, np.cumsum(np.arange(size, 0, -1))).astype(np.intc)
            nodes = np.arange(size, dtype=np.intc)
            full = Sparse(size, size, starts, np.concatenate([nodes[j:] for j in range(size)]), self._complement)
            self._dense = LDLFactorization(full, Tree(Graph(full), nodes), Run(threads=run.threads))
        self.repairs = 0

    def factorize(self, values: Vector, magnitudes: Vector, single: bool = False) -> None:
        self._own.factorize(values, magnitudes)
        self._own.complement(self._complement)
        sizes, repairs = magnitudes[self._border], self._own.repairs
        self._team.collect(self._complement)
        self._team.collect(sizes)
        if self._dense:
            self._dense.factorize(self._complement, sizes)
            repairs += self._dense.repairs
        self.repairs = int(self._team.sum(repairs))

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._own.solve(rhs, out, self._solve_border)

    def _solve_border(self, reduced: Vector) -> None:
        self._team.collect(reduced)
        if self._dense:
            self._dense.solve(reduced, reduced)
        self._team.share(reduced)


def schur_solver(task: Task, form: StandardForm) -> KKTSolver:
    A, Q, space, run = form.A, form.Q, form.space, task.run
    assert isinstance(A, Sparse) and isinstance(Q, Sparse)
    if not (space.spread or space.shared_columns or space.shared_rows):
        return choose_kkt(A, Q, task.settings, run, task.safety)
    plan = choose_plan(A, Q, task.settings.system, run, space)
    factorization = SchurFactorization(plan.reduction.lower, plan.tree, run, task.model.team)
    solver = DirectSolver(A, Q, plan, run, factorization, task.safety)
    # The slowest process sets the pace, and all must decide alike.
    solver.cost = Cost(space.max(solver.cost.factor), space.max(solver.cost.solve), shortcuts=False)
    solver.description += f", with a Schur complement of size {plan.tree.border:,}"
    return solver
