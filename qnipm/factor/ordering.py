"""Choosing an elimination order by the cost of the factor that it gives."""

import math
import threading
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Indices
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.factor.graph import Graph, Tree
from qnipm._kernels.factor.ordering import minimum_fill
from qnipm.core.run import Run
from qnipm.factor import cholmod
from qnipm.factor.threads import side_by_side

# Nodes with more neighbours than this, or than so many roots of the size, go last: they would be scanned too often.
DENSE, DENSE_ROOTS = 800, 4
TWICE_FROM = 150_000  # entries from which both ways of ranking pivots are tried: either wins by up to a third
# Costs are counted in the flops of a dense matrix product that take as long.
ENTRY_COST = 150  # of an entry of the factor in one iteration: setting it up, and reading it in backsolves
DISSECTION_COST = 500  # of nested dissection, for each edge and level
DISSECTION_NODE_EDGES = 6  # a node costs it as much as this many edges
# Nested dissection may save this many iterations' worth of linear algebra.
DISSECTION_GAIN = 3.0

METIS_LOCK = threading.Lock()  # METIS draws on one random generator for the whole process


def iteration_cost(tree: Tree) -> float:
    return tree.flops + ENTRY_COST * tree.entries


def isolated(lower: Sparse, nodes: NDArray[np.bool_]) -> tuple[Sparse, NDArray[np.intp]]:
    """The pattern in which some nodes have only their diagonal entries, and the entries that it keeps."""
    rows, columns = lower.indices[: lower.nnz], np.repeat(np.arange(lower.rows), np.diff(lower.indptr))
    source = np.flatnonzero((rows == columns) | ~(nodes[rows] | nodes[columns]))
    starts = np.searchsorted(source, lower.indptr).astype(np.intc)
    return Sparse(lower.rows, lower.rows, starts, rows[source], np.empty(len(source))), source


def greedy_tree(lower: Sparse, run: Run, mean: bool = True) -> Tree:
    tree = affordable_tree(lower, run, math.inf, mean)
    assert tree is not None
    return tree


def affordable_tree(lower: Sparse, run: Run, limit: float, mean: bool = True) -> Tree | None:
    """None if its `iteration_cost` would pass the limit, which shows long before the ordering is complete."""
    if lower.nnz * (ENTRY_COST + lower.nnz / max(lower.rows, 1)) > limit:
        return None
    graph, root = Graph(lower), math.sqrt(lower.rows)
    dense = int(max(32, min(10 * root, DENSE), DENSE_ROOTS * root))

    def ordered(by_mean: bool, poll: Callable[[], None]) -> Tree | None:
        order = minimum_fill(graph, dense, poll, by_mean, limit, ENTRY_COST)
        return None if order is None else Tree(graph, order)

    if lower.nnz < TWICE_FROM:
        return ordered(mean, run.poll)
    trees = side_by_side(partial(ordered, mean), partial(ordered, not mean), run)
    return min(filter(None, trees), key=iteration_cost, default=None)


def improved(tree: Tree, run: Run) -> Tree:
    """The better of a tree and nested dissection, which is tried only where it could repay its own cost."""
    graph = tree.graph
    size = len(graph.indices) + DISSECTION_NODE_EDGES * graph.size
    effort = DISSECTION_COST * size * math.log2(graph.size + 2)
    # It cannot win if there is little fill, nor if the factor is so full that no small separator exists.
    hopeless = len(graph.indices) / 2 > tree.entries / 3 or tree.entries > graph.size**2 / 6
    if hopeless or DISSECTION_GAIN * tree.flops <= effort:
        return tree
    run.poll()
    with METIS_LOCK:
        order = nested_dissection(graph)
    return tree if order is None else min(tree, Tree(graph, order), key=iteration_cost)


def nested_dissection(graph: Graph) -> Indices | None:
    """By CHOLMOD or PyMetis, whichever is installed."""
    if cholmod.is_installed():
        return cholmod.nested_dissection(graph)
    if find_spec("pymetis") is None:
        return None
    import pymetis

    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))
    return np.array(order, dtype=np.intc)
