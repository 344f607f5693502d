"""The matrix that the root factorizes: the sum of a dense block from each process, on the shared nodes that it touches.

Where most nodes are touched by only two processes, as along the hours of a year, that sum is sparse.
"""

import math
from collections.abc import Sequence

import numpy as np

from qnipm._kernels import Indices
from qnipm._kernels.core.sparse import Sparse
from qnipm.core import memory
from qnipm.core.run import Run
from qnipm.factor.ordering import greedy_tree, improved
from qnipm.kkt.partition import Plan, shared_nodes

BYTES_PER_BORDER_ENTRY = 60  # of a block on the root, with the factor and the maps into it
MAX_TOUCHED = 40_000  # beyond which the entries of a block cannot be indexed


def touched_nodes(plan: Plan) -> Indices:
    """The border of the plan's tree, by their places among all shared nodes."""
    last = plan.tree.permutation()[plan.reduction.size - plan.tree.border :]
    return np.searchsorted(np.flatnonzero(shared_nodes(plan.reduction)), last).astype(np.intc)


def triangle(size: int) -> int:
    return size * (size + 1) // 2


def is_summed(touched: Sequence[Indices]) -> bool:
    """Whether all blocks are alike, so that MPI can add them on their way to the root."""
    return all(np.array_equal(nodes, touched[0]) for nodes in touched)


class Border:
    def __init__(self, size: int, touched: Sequence[Indices], run: Run) -> None:
        """`places` says where in `lower` each entry of the blocks goes; they come as lower triangles, by columns."""
        blocks = touched[:1] if is_summed(touched) else touched
        self.sizes = [triangle(len(nodes)) for nodes in blocks]
        if (most := max(map(len, blocks))) > MAX_TOUCHED:
            raise MemoryError(f"{most:,} shared variables and rows are too many for a dense Schur complement")
        memory.require(
            BYTES_PER_BORDER_ENTRY * sum(self.sizes), f"the Schur complement of {size:,} shared variables and rows"
        )
        keys = [np.arange(size) * (size + 1)]
        for nodes in blocks:
            keys += [int(column) * size + nodes[j:].astype(np.int64) for j, column in enumerate(nodes)]
        entries, places = np.unique(np.concatenate(keys), return_inverse=True)
        starts = np.searchsorted(entries, np.arange(size + 1) * size).astype(np.intc)
        self.lower = Sparse(size, size, starts, (entries % max(size, 1)).astype(np.intc), np.zeros(len(entries)))
        self.places, self.tree = places[size:], improved(greedy_tree(self.lower, run), run)


def own_flops(plan: Plan) -> float:
    """The flops of a process's own factor, without those of the border, which the root factorizes."""
    return plan.tree.flops - math.fsum(count * count for count in range(plan.tree.border + 1))
