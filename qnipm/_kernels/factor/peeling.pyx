"""The part of a graph that nested dissection needs to see: without dense nodes, and without those that fill nothing."""

cimport numpy as cnp

from qnipm._kernels.common cimport buffer, empty, filled_ints, ints
from qnipm._kernels.factor.graph cimport Graph

cdef int MOST_NEIGHBOURS = 24  # of a node that is tested for being simplicial, which costs their degrees


def simplicial_nodes(Graph graph not None, absent):
    """Nodes whose neighbours are all joined, in an order in which they can be eliminated without fill.

    The nodes of the boolean mask `absent` do not count, and those that are found are added to it.
    """
    cdef unsigned char* gone = <unsigned char*> buffer(absent, cnp.NPY_BOOL, graph.size)
    cdef list scratch = []
    cdef int* mark = filled_ints(scratch, graph.size, -1)
    result = empty(graph.size + 1, cnp.NPY_INT)
    cdef int* order = ints(result, graph.size)
    cdef int v, count = 0
    with nogil:
        for v in range(graph.size):
            if not gone[v] and _is_simplicial(graph, v, gone, mark):
                gone[v], order[count] = True, v
                count += 1
    return result[:count]


cdef bint _is_simplicial(Graph graph, int v, const unsigned char* gone, int* mark) noexcept nogil:
    cdef int p, q, u, joined, degree = 0
    if graph.start[v + 1] - graph.start[v] > MOST_NEIGHBOURS:
        return False
    for p in range(graph.start[v], graph.start[v + 1]):
        if not gone[graph.index[p]]:
            mark[graph.index[p]] = v
            degree += 1
    for p in range(graph.start[v], graph.start[v + 1]):
        u, joined = graph.index[p], 1
        if not gone[u] and degree > 1:
            for q in range(graph.start[u], graph.start[u + 1]):
                joined += mark[graph.index[q]] == v
            if joined < degree:
                return False
    return True


def subgraph(Graph graph not None, nodes):
    """The graph on these nodes, numbered in their order."""
    cdef int k, p, count = 0, size = len(nodes)
    cdef const int* given = ints(nodes, size)
    cdef list scratch = []
    cdef int* local = filled_ints(scratch, graph.size, -1)
    cdef Py_ssize_t room = 0
    for k in range(size):
        if not 0 <= given[k] < graph.size or local[given[k]] >= 0:
            raise ValueError("the nodes are not distinct ones of the graph")
        local[given[k]] = k
        room += graph.start[given[k] + 1] - graph.start[given[k]]
    cdef Graph result = Graph.__new__(Graph)
    result.size, result.indptr, result.indices = size, empty(size + 1, cnp.NPY_INT), empty(room + 1, cnp.NPY_INT)
    result.start, result.index = ints(result.indptr, 0), ints(result.indices, 0)
    with nogil:
        result.start[0] = 0
        for k in range(size):
            for p in range(graph.start[given[k]], graph.start[given[k] + 1]):
                result.index[count] = local[graph.index[p]]
                count += result.index[count] >= 0
            result.start[k + 1] = count
    result.indices = result.indices[:count]
    return result
