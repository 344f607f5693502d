"""Factorizing a matrix whose blocks, on several processes, meet only in a shared border."""

from __future__ import annotations

import numpy as np

from qnipm import memory
from qnipm._kernels import Vector
from qnipm._kernels.graph import Graph, Tree
from qnipm._kernels.sparse import Sparse
from qnipm.factor.ldl import LDLFactorization
from qnipm.run import Run
from qnipm.team import Team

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
