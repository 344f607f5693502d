"""Leaving dependent rows out of a definite factorization.

They show in a first factorization, in double precision, as pivots that are only rounding. They also
come late in the order, where the factor is dense, so a few of them can be half of the work. The
solution is zero on them; whether that satisfies them is for the caller's residual to show.
"""

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.factor.graph import Graph, Tree
from qnipm.core.run import Run
from qnipm.factor.ldl import LDLFactorization
from qnipm.factor.ordering import isolated

DEPENDENT_PIVOT_SHARE = 1e-8  # a pivot under this share of its natural size is zero: it has lost half its digits
MIN_PIVOT_GAP = 10  # by which the other pivots must exceed that, or the line between them is a guess
MAX_PRUNED_FLOP_SHARE = 0.9  # share of the flops that may remain, to repay the second analysis
DROPPED_PIVOT = 1e30  # a pivot that makes its unknown zero


class PrunedFactorization:
    def __init__(
        self, lower: Sparse, tree: Tree, source: NDArray[np.intp], dropped: NDArray[np.intp], run: Run
    ) -> None:
        self.tree, self._inner = tree, LDLFactorization(lower, tree, run)
        self._source, self._dropped = source, lower.indptr[dropped]

    @property
    def repairs(self) -> int:
        return self._inner.repairs

    def factorize(self, values: Vector, magnitudes: Vector, single: bool = False) -> None:
        kept = values[self._source]
        kept[self._dropped] = DROPPED_PIVOT
        self._inner.factorize(kept, magnitudes, single)

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._inner.solve(rhs, out)


def without_dependent_rows(first: LDLFactorization, lower: Sparse, run: Run) -> PrunedFactorization | None:
    """A factorization without the rows that `first` shows to be dependent; None if that gains little."""
    shares = first.pivot_shares()
    dependent = shares < DEPENDENT_PIVOT_SHARE
    if not dependent.any() or np.count_nonzero(
        shares < MIN_PIVOT_GAP * DEPENDENT_PIVOT_SHARE
    ) > 1.05 * np.count_nonzero(dependent):
        return None
    smaller, source = isolated(lower, dependent)
    tree = Tree(Graph(smaller), first.tree.permutation())
    if tree.flops > MAX_PRUNED_FLOP_SHARE * first.tree.flops:
        return None
    return PrunedFactorization(smaller, tree, source, np.flatnonzero(dependent), run)
