"""Finding parts in a model: which columns and rows each process gets, and which few all of them share.

METIS cuts the graph that has a node for each column and row, and an edge for each entry of A and Q. The fewest nodes
that cover the cut edges are the border.
"""

from functools import partial
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from qnipm._kernels import Indices
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.thread_pool import call_holding
from qnipm.core import arrays
from qnipm.factor.ordering import LINKING_DEGREE_RATIO, METIS_LOCK, linking_nodes

SHARED = -1  # in place of a process's number
# Linking nodes would pull all parts together, so they are shared from the start. Each of these ratios to the mean
# degree is tried: on energy models, either can give a border several times smaller than the other's.
SHARED_DEGREE_RATIOS = (25, LINKING_DEGREE_RATIO)
NODE_WEIGHT = 4  # of a column or a row, in entries: its share of the work on vectors
IMBALANCE = 10  # thousandths by which a part may be heavier than the mean


def find_parts(A: Sparse, Q: Sparse, count: int) -> Indices:
    """For each column and then each row, its part or SHARED. No entry joins two parts."""
    if find_spec("pymetis") is None:
        raise ImportError("splitting a model needs PyMetis: install the extra qnipm[mpi]")
    n, size = A.columns, A.columns + A.rows
    entries, curvature = arrays.to_scipy(A).tocoo(), sp.tril(arrays.to_scipy(Q), -1, format="coo")
    first, second = np.append(entries.col, curvature.col), np.append(entries.row + n, curvature.row)
    degrees = np.bincount(first, minlength=size) + np.bincount(second, minlength=size)
    masks = {mask.tobytes(): mask for mask in (linking_nodes(degrees, ratio) for ratio in SHARED_DEGREE_RATIOS)}
    cuts = (_cut(first, second, is_linking, n, count) for is_linking in masks.values())
    return min(cuts, key=lambda part: np.count_nonzero(part == SHARED))


def _cut(first: Indices, second: Indices, is_linking: NDArray[np.bool_], n: int, count: int) -> Indices:
    """The parts of the graph with these edges, in which the linking nodes are shared. The first `n` are columns."""
    inner = ~(is_linking[first] | is_linking[second])
    part = _partition(first[inner], second[inner], len(is_linking), count)
    part[is_linking] = SHARED

    def crossing() -> NDArray[np.bool_]:
        return np.asarray((part[first] != part[second]) & (part[first] != SHARED) & (part[second] != SHARED))

    part[second[crossing() & (second < n)]] = SHARED
    part[_cover(first[cut := crossing()], second[cut])] = SHARED
    _return_unneeded(part, np.append(first, second), np.append(second, first), count)
    return part


def _partition(first: Indices, second: Indices, size: int, count: int) -> Indices:
    """The part of each node, by METIS. A node with one neighbour joins that neighbour's part without METIS."""
    import pymetis

    degrees = np.bincount(first, minlength=size) + np.bincount(second, minlength=size)
    leader = np.arange(size)
    leaf = degrees[first] == 1
    leader[first[leaf]] = second[leaf]
    other = (degrees[second] == 1) & ~leaf
    leader[second[other]] = first[other]
    is_leader, kept = leader == np.arange(size), ~(leaf | other)
    node = (np.cumsum(is_leader) - 1)[leader]
    if (nodes := int(is_leader.sum())) <= 2 * count:  # METIS complains aloud of so few
        return np.asarray(node % count, dtype=np.intc)
    ends = node[first[kept]], node[second[kept]]
    graph = sp.csr_array((np.ones(2 * len(ends[0]), bool), (np.append(*ends), np.append(*ends[::-1]))), (nodes, nodes))
    weights = np.bincount(node, NODE_WEIGHT + degrees).astype(np.int64)
    options, adjacency = pymetis.Options(ufactor=IMBALANCE), pymetis.CSRAdjacency(graph.indptr, graph.indices)
    partition = partial(pymetis.part_graph, count, adjacency, vweights=weights, recursive=False, options=options)
    _, part = call_holding(METIS_LOCK, partition)
    return np.asarray(np.take(part, node), dtype=np.intc)


def _cover(columns: Indices, rows: Indices) -> Indices:
    """The fewest nodes that touch all these edges, from a largest matching by König's theorem."""
    if not len(columns):
        return columns
    (left, i), (right, j) = np.unique(columns, return_inverse=True), np.unique(rows, return_inverse=True)
    a, source = len(left), len(left) + len(right)
    edges = sp.csr_array((np.ones(len(i)), (i.astype(np.intc), j.astype(np.intc))), (a, len(right)))
    mate = maximum_bipartite_matching(edges, perm_type="column")
    matched, single = np.flatnonzero(mate >= 0), np.flatnonzero(mate < 0)
    tails = np.concatenate([i, a + mate[matched], np.full(len(single), source)]).astype(np.intc)
    heads = np.concatenate([a + j, matched, single]).astype(np.intc)
    paths, reached = sp.csr_array((np.ones(len(tails)), (tails, heads)), (source + 1,) * 2), np.zeros(source + 1, bool)
    reached[breadth_first_order(paths, source, return_predecessors=False)] = True
    return np.append(left[~reached[:a]], right[reached[a:source]])


def _return_unneeded(part: Indices, nodes: Indices, neighbours: Indices, count: int) -> None:
    """Give each shared node whose neighbours are all in one part to that part."""
    asked = part[nodes] == SHARED
    nodes, seen = nodes[asked], part[neighbours[asked]]
    least, most = np.full(len(part), count, np.intc), np.full(len(part), SHARED, np.intc)
    np.minimum.at(least, nodes, seen)
    np.maximum.at(most, nodes, seen)
    part[least == most] = most[least == most]
