"""Factorizing a matrix whose blocks, on several processes, meet only in a shared border."""

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.blocks.border import Border, is_summed, own_flops, touched_nodes, triangle
from qnipm.core.run import Run
from qnipm.core.team import Team
from qnipm.factor.costs import READ_COST, WRITE_COST
from qnipm.factor.ldl import LDLFactorization
from qnipm.kkt.base import Cost, KKTSolver, Pivoting
from qnipm.kkt.choice import choose_kkt
from qnipm.kkt.costs import predicted_cost
from qnipm.kkt.direct import DirectSolver
from qnipm.kkt.partition import Plan, choose_plan, shared_nodes
from qnipm.pipeline.task import Task
from qnipm.prepare.standard import Form

# No early factor is put off or made in single precision here, so cheap steps pay sooner; measured on two-stage LPs.
CHEAP_STEPS_IN_BLOCKS_FROM = 30.0


class SchurFactorization:
    """Each process eliminates its own nodes. The root factorizes the sum of what that leaves on the border.

    A shared node that a process does not touch has only a diagonal entry there, which goes to the root as it is.
    """

    def __init__(self, plan: Plan, run: Run, team: Team) -> None:
        self._shared, self._touched = np.flatnonzero(shared_nodes(plan.reduction)), touched_nodes(plan)
        self._loose = np.setdiff1d(np.arange(len(self._shared)), self._touched)
        self._loose_nodes = self._shared[self._loose]
        self._loose_entries = plan.reduction.lower.indptr[self._loose_nodes]
        everyones = team.everyone(self._touched)
        self.border = None if team.rank else Border(len(self._shared), everyones, run)
        self._team, self._is_summed = team, is_summed(everyones)
        self._own = LDLFactorization(plan.reduction.lower, plan.tree, run)
        self._block, self._unknowns = np.empty(triangle(len(self._touched))), np.empty(len(self._shared))
        if self.border:
            self._root = LDLFactorization(self.border.lower, self.border.tree, Run(threads=run.threads))
        self.repairs = 0

    def factorize(self, values: Vector, magnitudes: Vector, single: bool = False) -> None:
        team, border, sizes, diagonal = self._team, self.border, magnitudes[self._shared], np.zeros(len(self._shared))
        diagonal[self._loose] = values[self._loose_entries]
        values[self._loose_entries] = magnitudes[self._loose_nodes] = 1  # both are assembled anew for the next factor
        self._own.factorize(values, magnitudes)
        self._own.complement(blocks := self._block)
        if self._is_summed:
            team.collect(blocks)
        else:
            blocks = team.gather(blocks, border.sizes if border else ())
        team.collect(sizes, diagonal)
        repairs = self._own.repairs
        if border:
            total = np.bincount(border.places, blocks, border.lower.nnz).astype(float, copy=False)
            total[border.lower.indptr[:-1]] += diagonal
            self._root.factorize(total, sizes)
            repairs += self._root.repairs
        self.repairs = int(team.sum(repairs))

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._unknowns[self._loose] = rhs[self._loose_nodes]
        self._own.solve(rhs, out, self._solve_border)
        if not len(self._touched):
            self._solve_border(np.empty(0))
        out[self._loose_nodes] = self._unknowns[self._loose]

    def _solve_border(self, reduced: Vector) -> None:
        unknowns = self._unknowns
        unknowns[self._touched] = reduced
        self._team.collect(unknowns)
        if self.border:
            self._root.solve(unknowns, unknowns)
        self._team.broadcast(unknowns)
        reduced[:] = unknowns[self._touched]


def part_cost(A: Sparse, Q: Sparse, plan: Plan) -> Cost:
    """The cost of one process's part, without the work on the border, which is the root's."""
    cost = predicted_cost(A, Q, plan)
    return Cost(cost.factor - plan.tree.flops + own_flops(plan), cost.solve - READ_COST * triangle(plan.tree.border))


def border_cost(border: Border) -> Cost:
    tree = border.tree
    return Cost(tree.flops + WRITE_COST * (tree.entries + sum(border.sizes)), READ_COST * tree.entries)


def schur_solver(task: Task, form: Form) -> KKTSolver:
    A, Q, space, run = form.A, form.Q, form.space, task.run
    assert isinstance(A, Sparse) and isinstance(Q, Sparse)
    pivoting = Pivoting.FAST if task.strategy.reuses_analysis else Pivoting.CAUTIOUS
    if not (space.spread or space.shared_columns or space.shared_rows):
        return choose_kkt(A, Q, task.settings, run, pivoting)
    plan = choose_plan(A, Q, task.settings.system, run, space)
    factorization = SchurFactorization(plan, run, space.team)
    solver = DirectSolver(A, Q, plan, run, factorization, pivoting)
    own, root = part_cost(A, Q, plan), border_cost(factorization.border) if factorization.border else Cost(0, 0)
    # The slowest process sets the pace and the root adds to it. All must decide alike.
    factor, solve = (space.max(own[i]) + space.max(root[i]) for i in range(2))
    solver.cost = Cost(factor, solve, CHEAP_STEPS_IN_BLOCKS_FROM)
    solver.description += f", with a Schur complement of size {space.shared_columns + space.shared_rows:,}"
    return solver
