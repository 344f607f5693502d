"""Choosing an elimination order by the cost of the factor that it gives."""

import math
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Indices
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.thread_pool import call_holding
from qnipm._kernels.factor.graph import Graph, Tree
from qnipm._kernels.factor.ordering import minimum_fill
from qnipm._kernels.factor.peeling import simplicial_nodes, subgraph
from qnipm.core.cores import new_lock
from qnipm.core.run import Run
from qnipm.factor import cholmod
from qnipm.factor.costs import ENTRY_COST, tree_cost
from qnipm.factor.threads import side_by_side

# Nodes with more neighbours than this, or than so many roots of the size, go last: they would be scanned too often.
DENSE_DEGREE, DENSE_ROOTS = 800, 4
DENSE_RATIO, LEAST_DENSE = 40, 128  # in a large graph, so do those with this many times the mean degree, and this many
BOTH_RANKINGS_FROM = 150_000  # entries from which both ways of ranking pivots are tried: either wins by up to a third
# Costs are counted in the flops of a dense matrix product that take as long.
DISSECTION_COST = 500  # of nested dissection, for each edge and level
DISSECTION_NODE_EDGES = 6  # a node costs it as much as this many edges
# Nested dissection may save this many iterations' worth of linear algebra.
DISSECTION_GAIN = 4.0
MOST_PEELED = 5  # the factor by which leaving out simplicial and linking nodes may lower that cost
LINKING_DEGREE_RATIO, LEAST_LINKING_DEGREE = 10, 40  # the first is over the mean degree
SPARSE_DEGREE = 10
ARROW_FROM = 10_000  # entries, under which an ordering takes a few milliseconds at most

METIS_LOCK = new_lock()  # METIS draws on one random generator for the whole process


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
    """The tree of the greedy ordering; None as soon as its `tree_cost` is sure to pass the limit."""
    if lower.nnz * (ENTRY_COST + lower.nnz / max(lower.rows, 1)) > limit:
        return None
    graph, root = Graph(lower), math.sqrt(lower.rows)
    dense = int(max(32, min(10 * root, DENSE_DEGREE), DENSE_ROOTS * root))
    if lower.nnz >= BOTH_RANKINGS_FROM:
        dense = min(dense, max(LEAST_DENSE, DENSE_RATIO * len(graph.indices) // graph.size))

    def ordered(by_mean: bool, poll: Callable[[], None]) -> Tree | None:
        order = minimum_fill(graph, dense, poll, by_mean, limit, ENTRY_COST)
        return None if order is None else Tree(graph, order)

    degree = _arrow_degree(graph) if lower.nnz > ARROW_FROM else None
    dense = degree or dense
    if degree or lower.nnz < BOTH_RANKINGS_FROM:
        return ordered(mean, run.poll)
    trees = side_by_side(partial(ordered, mean), partial(ordered, not mean), run)
    return min(filter(None, trees), key=tree_cost, default=None)


def _arrow_degree(graph: Graph) -> int | None:
    """The degree above which a few nodes have nearly all the edges, as a data matrix's features do; or None.

    The rest falls apart without them, and fills their block: a sample of them each reach most others in two steps.
    """
    degrees = np.diff(graph.indptr)
    degree = int(2 * degrees.mean()) if graph.size else 0
    is_hub = degrees > degree
    hubs = np.flatnonzero(is_hub)
    if degree < SPARSE_DEGREE or not len(hubs):
        return None
    for hub in hubs[:: len(hubs) // 3 + 1]:
        near = graph.indices[graph.indptr[hub] : graph.indptr[hub + 1]]
        is_reached = np.zeros(graph.size, dtype=bool)
        for node in [hub, *near[~is_hub[near]][: 10 * SPARSE_DEGREE]]:
            is_reached[graph.indices[graph.indptr[node] : graph.indptr[node + 1]]] = True
        if 2 * np.count_nonzero(is_reached[hubs]) < len(hubs):
            return None
    between_others = np.count_nonzero(~is_hub[graph.indices] & np.repeat(~is_hub, degrees))
    return degree if 10 * between_others < degrees[hubs].sum() else None


def linking_nodes(degrees: Indices, ratio: float = LINKING_DEGREE_RATIO) -> NDArray[np.bool_]:
    """Mask of the nodes that tie the graph together, as an investment ties all hours. They spoil every separator."""
    return np.asarray(degrees > max(LEAST_LINKING_DEGREE, ratio * degrees.sum() / max(len(degrees), 1)))


def improved(tree: Tree, run: Run) -> Tree:
    """The better of a tree and nested dissection, which is tried only where it could repay its own cost.

    Nodes that fill nothing come first and linking nodes last, so METIS gets only the rest.
    """
    graph = tree.graph
    # It cannot win if there is little fill, nor if the factor is so full that no small separator exists.
    hopeless = len(graph.indices) / 2 > tree.entries / 3 or tree.entries > graph.size**2 / 6
    if hopeless or DISSECTION_GAIN * tree.flops <= _dissection_cost(graph) / MOST_PEELED:
        return tree
    degrees = np.diff(graph.indptr)
    last = np.flatnonzero(placed := linking_nodes(degrees))
    first = [simplicial_nodes(graph, placed) for _ in range(2)]
    core = subgraph(graph, rest := np.flatnonzero(~placed).astype(np.intc))
    # METIS cannot be interrupted, and takes up to four times its predicted time.
    cost = _dissection_cost(core)
    if DISSECTION_GAIN * tree.flops <= cost * _unevenness(core) or not run.has_time_for(4 * cost):
        return tree
    run.announce(f"ordering {core.size:,} nodes by nested dissection", cost)
    run.poll()
    order = call_holding(METIS_LOCK, nested_dissection, core) if len(core.indices) else np.arange(core.size)
    if order is None:
        return tree
    whole = np.concatenate([*first, rest[order], last[np.argsort(degrees[last], kind="stable")]]).astype(np.intc)
    return min(tree, Tree(graph, whole), key=tree_cost)


def _dissection_cost(graph: Graph) -> float:
    return DISSECTION_COST * (len(graph.indices) + DISSECTION_NODE_EDGES * graph.size) * math.log2(graph.size + 2)


def _unevenness(graph: Graph) -> float:
    """The mean square of the degrees over their squared mean. METIS is slower by that, as stars are hard to coarsen."""
    degrees = np.diff(graph.indptr).astype(float)
    return max(float(graph.size * (degrees * degrees).sum()) / max(len(graph.indices), 1) ** 2, 1.0)


def nested_dissection(graph: Graph) -> Indices | None:
    """The order by METIS, through PyMetis or else CHOLMOD; None if neither is installed."""
    if find_spec("pymetis") is None:
        return cholmod.nested_dissection(graph) if cholmod.is_installed() else None
    import pymetis

    # On graphs as sparse as those of augmented systems, uneven halves and plain matching save up to a fifth.
    options = {"ufactor": 500, "no2hop": 1} if len(graph.indices) < SPARSE_DEGREE * graph.size else {}
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    return np.array(pymetis.nested_dissection(adjacency, options=pymetis.Options(**options))[0], dtype=np.intc)
