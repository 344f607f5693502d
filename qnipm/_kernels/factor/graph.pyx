"""The graph of a symmetric matrix, and what eliminating its nodes in a given order costs."""

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.string cimport memcpy

from qnipm._kernels.common cimport empty, filled_ints, ints, new_ints, zeros
from qnipm._kernels.core.sparse cimport Sparse


cdef class Graph:
    """Neighbour lists, from a lower triangle in which each column starts with its diagonal entry."""

    def __init__(self, Sparse lower not None):
        cdef int n = lower.columns, i, j, p
        cdef Py_ssize_t edges = 2 * <Py_ssize_t> (lower.start[n] - n)
        cdef list scratch = []
        if edges + 4 * <Py_ssize_t> n > INT_MAX:
            raise MemoryError(f"a matrix with {edges:,} entries is too large to factorize")
        cdef int* cursor = new_ints(scratch, n)
        self.size = n
        self.indptr, self.indices = zeros(n + 1, cnp.NPY_INT), empty(edges, cnp.NPY_INT)
        self.start, self.index = ints(self.indptr, 0), ints(self.indices, 0)
        with nogil:
            for j in range(n):
                self.start[j + 1] += lower.start[j + 1] - lower.start[j] - 1
                for p in range(lower.start[j] + 1, lower.start[j + 1]):
                    self.start[lower.index[p] + 1] += 1
            for j in range(n):
                cursor[j] = self.start[j]
                self.start[j + 1] += self.start[j]
            for j in range(n):
                for p in range(lower.start[j] + 1, lower.start[j + 1]):
                    i = lower.index[p]
                    self.index[cursor[j]] = i
                    self.index[cursor[i]] = j
                    cursor[j] += 1
                    cursor[i] += 1


cdef class Tree:
    """The elimination tree of an ordering, with the size and flop count of the factor.

    The last `border` nodes are not eliminated. They count as a dense block, whose first node is the parent of every
    subtree that touches it, so that they stay last in any postorder.
    """

    def __init__(self, Graph graph not None, order, int border=0):
        cdef int n = graph.size, j
        if not 0 <= border <= n:
            raise ValueError("the border is larger than the graph")
        cdef const int* given = ints(order, n)
        cdef list scratch = []
        cdef int* position = filled_ints(scratch, n, -1)
        cdef int* work = filled_ints(scratch, 4 * <Py_ssize_t> n, -1)
        self.graph, self._memory, self.border = graph, [], border
        self.order = new_ints(self._memory, n)
        self.parent = filled_ints(self._memory, n, -1)
        self.count = filled_ints(self._memory, n, 0)
        for j in range(n):
            if not 0 <= given[j] < n or position[given[j]] >= 0:
                raise ValueError("the ordering is not a permutation")
            self.order[j] = given[j]
            position[given[j]] = j
        with nogil:
            _find_parents(self, position, work)
            _count_columns(self, position, work)
            for j in range(n):
                if j >= n - border:
                    self.parent[j], self.count[j] = j + 1 if j + 1 < n else -1, n - j
                else:
                    self.parent[j] = min(self.parent[j], n - border)
                self.entries += self.count[j]
                self.flops += <double> self.count[j] * self.count[j]

    def permutation(self):
        return _copied(self.order, self.graph.size)

    def counts(self):
        """The entries in each column of the factor."""
        return _copied(self.count, self.graph.size)


cdef _copied(const int* values, int size):
    result = empty(size, cnp.NPY_INT)
    memcpy(ints(result, 0), values, size * sizeof(int))
    return result


cdef void _find_parents(Tree tree, const int* position, int* shortcut) noexcept nogil:
    """Liu's algorithm, with path compression."""
    cdef int i, j, p, above
    for j in range(tree.graph.size):
        for p in range(tree.graph.start[tree.order[j]], tree.graph.start[tree.order[j] + 1]):
            i = position[tree.graph.index[p]]
            while i < j:
                above = shortcut[i]
                shortcut[i] = j
                if above < 0:
                    tree.parent[i] = j
                    break
                i = above


cdef void postorder(int size, const int* parent, int* child, const int* sibling, int* out) noexcept nogil:
    """Children before parents, in the order of the sibling lists. Uses up `child`."""
    cdef int root, node, below, done = 0
    for root in range(size):
        if parent[root] >= 0:
            continue
        node = root
        while node >= 0:
            below = child[node]
            if below >= 0:
                child[node] = sibling[below]
                node = below
            else:
                out[done] = node
                done += 1
                node = parent[node]


cdef void _count_columns(Tree tree, const int* position, int* work) noexcept nogil:
    """Gilbert, Ng and Peyton's count, in time almost linear in the matrix rather than the factor.

    Row i of the factor is a subtree. Each of its entries adds one at its column, and takes one
    off where its path joins that of the entry before it; summing up the tree gives the counts.
    """
    cdef int n = tree.graph.size, i, j, k, p, meet, node, above
    cdef int* group = work
    cdef int* previous = work + n
    cdef int* sequence = work + 2 * <Py_ssize_t> n
    cdef int* child = work + 3 * <Py_ssize_t> n
    for j in range(n - 1, -1, -1):
        if tree.parent[j] >= 0:
            group[j] = child[tree.parent[j]]
            child[tree.parent[j]] = j
    postorder(n, tree.parent, child, group, sequence)
    for j in range(n):
        group[j] = j
    for k in range(n):
        j = sequence[k]
        if previous[j] < 0:
            tree.count[j] += 1
        for p in range(tree.graph.start[tree.order[j]], tree.graph.start[tree.order[j] + 1]):
            i = position[tree.graph.index[p]]
            if i < j:
                continue
            tree.count[j] += 1
            node = previous[i]
            previous[i] = j
            if node >= 0:
                meet = node
                while group[meet] != meet:
                    meet = group[meet]
                while node != meet:
                    above = group[node]
                    group[node] = meet
                    node = above
                tree.count[meet] -= 1
        if tree.parent[j] >= 0:
            group[j] = tree.parent[j]
            tree.count[tree.parent[j]] += tree.count[j] - 1
