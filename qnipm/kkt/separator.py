"""Keeping the few columns that would tie the sparse part of the normal equations together.

An ordering of the augmented system shows them: it leaves them for its final dense block, and eliminates the other
columns early. Without them the rows before that block fall apart into small groups, which fill far less.
"""

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Indices
from qnipm._kernels.factor.graph import Graph, Tree
from qnipm._kernels.kkt.reduced import Reduction
from qnipm.core.rounding import ROUNDING
from qnipm.core.run import Run
from qnipm.factor.ldl import LDLFactorization
from qnipm.factor.ordering import isolated
from qnipm.factor.pruned import DEPENDENT_PIVOT_SHARE

DENSE_BLOCK_SHARE = 0.9  # the share of its possible entries that each column of the final block has


class Separator:
    def __init__(self, tree: Tree, kept: NDArray[np.bool_]) -> None:
        """`tree` orders the system in which the columns `kept` are."""
        order, counts, columns = tree.permutation(), tree.counts(), np.flatnonzero(kept)
        start = int(np.argmax(counts >= DENSE_BLOCK_SHARE * np.arange(len(order), 0, -1)))
        early, late = order[:start], order[start:]
        self.columns = np.zeros(len(kept), dtype=bool)
        self.columns[columns[late[late < len(columns)]]] = True
        self._count = count = int(np.count_nonzero(self.columns))
        self._early, self._late = (part[part >= len(columns)] - len(columns) + count for part in (early, late))

    def tree(self, reduction: Reduction) -> Tree:
        """The elimination tree of the system that keeps only `columns`, which lead its dense block."""
        return Tree(Graph(reduction.lower), self._order(self._early, self._late))

    def stable_tree(self, reduction: Reduction, tree: Tree, run: Run) -> Tree:
        """That tree, with each early row moved behind the kept columns if it depends on earlier rows.

        Its pivot would be only rounding. Factorizing the early rows alone shows these, for a small part of the work.
        """
        waiting = np.ones(reduction.size, dtype=bool)
        waiting[self._early] = False
        pattern, source = isolated(reduction.lower, waiting)
        reduction.assemble(np.ones(len(self.columns) + reduction.size - self._count), ROUNDING, 1e-30)
        probe = LDLFactorization(pattern, Tree(Graph(pattern), tree.permutation()), run)
        probe.factorize(reduction.lower.data[source], reduction.magnitudes)
        dependent = probe.pivot_shares()[self._early] < DEPENDENT_PIVOT_SHARE
        return Tree(tree.graph, self._order(self._early[~dependent], np.append(self._late, self._early[dependent])))

    def _order(self, early: Indices, late: Indices) -> Indices:
        return np.concatenate([early, np.arange(self._count), late]).astype(np.intc)
