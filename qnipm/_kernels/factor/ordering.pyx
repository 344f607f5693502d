"""A greedy fill-reducing ordering on the quotient graph.

The bookkeeping is that of approximate minimum degree (Amestoy, Davis and Duff). Pivots are
ranked by Rothberg and Eisenstat's approximate fill, which gives smaller factors.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memmove

from qnipm._kernels.common cimport empty, filled_ints, ints, new_ints
from qnipm._kernels.factor.graph cimport Graph

cdef enum:
    POLL_VISITS = 20000000  # list entries visited between two calls of `poll`

# A visit takes as long as 100 flops of a matrix product, and a search may take as long as three iterations.
cdef double VISIT_COST = 33


cdef struct Node:
    int start     # of its list: in `links` for a variable, in `members` for a clique
    int length
    int cliques   # a variable's list holds this many cliques, then variables
    int weight    # variables merged into it; 0 once gone, negative while in the pivot's clique
    int degree    # a variable's approximate degree; the weight of a clique, or 0 if absorbed
    int outside   # the part of a clique's weight that is not in the pivot's clique
    int visit     # the pivot for which `outside` holds
    int key       # its bucket: by rank, or by hash while in the pivot's clique
    int before
    int after


@cython.final
cdef class _Elimination:
    cdef list memory
    cdef Node* node
    cdef int* links
    cdef int* members
    cdef int* bucket
    cdef int* hashed
    cdef int* mark
    cdef int* follower  # the chain of variables that are eliminated with this one
    cdef int* tail
    cdef int* pivots
    cdef int size, remaining, lowest, pivot_count, used, capacity, stamp
    cdef Py_ssize_t work
    cdef double cost, limit, entry_cost  # of the columns so far: flops, and so much for each entry
    cdef double visits                   # of list entries, in all
    cdef bint mean

    def __init__(self, Graph graph):
        cdef int n = graph.size
        self.memory, self.size = [], n
        self.capacity = graph.start[n] + 2 * n
        self.node = <Node*> filled_ints(self.memory, n * (sizeof(Node) // sizeof(int)), 0)
        self.links = new_ints(self.memory, graph.start[n])
        self.members = new_ints(self.memory, self.capacity)
        self.bucket = filled_ints(self.memory, n + 1, -1)
        self.hashed = filled_ints(self.memory, n, -1)
        self.mark = filled_ints(self.memory, n, 0)
        self.follower = filled_ints(self.memory, n, -1)
        self.tail = new_ints(self.memory, n)
        self.pivots = new_ints(self.memory, n)

    cdef void load(self, Graph graph, int dense) noexcept nogil:
        """Take in the nodes with at most `dense` neighbours."""
        cdef int i, p
        cdef Node* v
        memcpy(self.links, graph.index, graph.start[self.size] * sizeof(int))
        for i in range(self.size):
            v = self.node + i
            v.start, v.length, v.visit = graph.start[i], graph.start[i + 1] - graph.start[i], -1
            v.weight = v.length <= dense
            self.remaining += v.weight
            self.tail[i] = i
        for i in range(self.size - 1, -1, -1):
            v = self.node + i
            if v.weight == 0:
                continue
            v.degree = v.length
            if self.remaining < self.size:
                for p in range(v.start, v.start + v.length):
                    v.degree -= 1 - self.node[self.links[p]].weight
            self.enqueue(i, v.degree)

    cdef inline void enqueue(self, int i, int key) noexcept nogil:
        cdef Node* v = self.node + i
        v.key, v.before, v.after = key, -1, self.bucket[key]
        if v.after >= 0:
            self.node[v.after].before = i
        self.bucket[key] = i
        self.lowest = min(self.lowest, key)

    cdef inline void dequeue(self, int i) noexcept nogil:
        cdef Node* v = self.node + i
        if v.after >= 0:
            self.node[v.after].before = v.before
        if v.before >= 0:
            self.node[v.before].after = v.after
        else:
            self.bucket[v.key] = v.after

    cdef inline void attach(self, int leader, int i) noexcept nogil:
        self.follower[self.tail[leader]] = i
        self.tail[leader] = self.tail[i]
        self.node[i].weight = 0

    cdef void compact(self) noexcept nogil:
        cdef int k
        cdef Node* clique
        self.used = 0
        for k in range(self.pivot_count):
            clique = self.node + self.pivots[k]
            if clique.degree > 0:
                memmove(self.members + self.used, self.members + clique.start, clique.length * sizeof(int))
                clique.start = self.used
                self.used += clique.length

    cdef inline int gather(self, const int* variables, int count) noexcept nogil:
        """Add variables to the pivot's clique, and return the weight added."""
        cdef int p, i, weight, total = 0
        for p in range(count):
            i = variables[p]
            weight = self.node[i].weight
            if weight > 0:
                total += weight
                self.node[i].weight = -weight
                self.members[self.used] = i
                self.used += 1
                self.dequeue(i)
        return total

    cdef void form_clique(self, int pivot) noexcept nogil:
        cdef Node* v = self.node + pivot
        cdef Node* clique
        cdef int p, begin, total = 0, weight = v.weight
        if self.used + self.remaining > self.capacity:
            self.compact()
        begin = self.used
        self.remaining -= v.weight
        v.weight = 0
        for p in range(v.start, v.start + v.cliques):
            clique = self.node + self.links[p]
            if clique.degree > 0:
                total += self.gather(self.members + clique.start, clique.length)
                clique.degree = 0
        total += self.gather(self.links + v.start + v.cliques, v.length - v.cliques)
        v.start, v.length, v.degree = begin, self.used - begin, total
        self.cost += <double> weight * total * (total + self.entry_cost)
        self.pivots[self.pivot_count] = pivot
        self.pivot_count += 1

    cdef void measure_overlaps(self, int pivot) noexcept nogil:
        cdef int p, q, weight
        cdef Node* v
        cdef Node* clique
        for p in range(self.node[pivot].start, self.used):
            v = self.node + self.members[p]
            weight = v.weight
            self.work += v.length
            for q in range(v.start, v.start + v.cliques):
                clique = self.node + self.links[q]
                clique.outside = (clique.outside if clique.visit == pivot else clique.degree) + weight
                clique.visit = pivot

    cdef void prune(self, int i, int pivot) noexcept nogil:
        """Drop from a variable's list all that the pivot's clique covers, and bound its degree."""
        cdef Node* v = self.node + i
        cdef int* links = self.links + v.start
        cdef int p, j, amount, cliques, kept = 0
        cdef Py_ssize_t degree = 0
        cdef unsigned code = 0
        for p in range(v.cliques):
            j = links[p]
            amount = self.node[j].outside
            if amount > 0:
                degree += amount
                code += j
                links[kept] = j
                kept += 1
            else:
                self.node[j].degree = 0
        cliques = kept
        for p in range(v.cliques, v.length):
            j = links[p]
            amount = max(self.node[j].weight, 0)
            degree += amount
            code += j if amount else 0
            links[kept] = j
            kept += amount > 0
        if kept == 0:
            self.node[pivot].degree += v.weight
            self.remaining += v.weight
            self.attach(pivot, i)
            return
        links[kept] = links[cliques]
        links[cliques] = pivot
        v.cliques, v.length = cliques + 1, kept + 1
        v.degree = <int> min(degree, v.degree)
        v.key = code % <unsigned> self.size
        v.after = self.hashed[v.key]
        self.hashed[v.key] = i

    cdef void merge_twins(self, int key) noexcept nogil:
        """Merge the variables of one hash chain that have the same neighbours."""
        cdef int p, j, i = self.hashed[key]
        cdef Node* v
        cdef Node* w
        self.hashed[key] = -1
        while i >= 0:
            v = self.node + i
            j = v.after
            if v.weight != 0 and j >= 0:
                if self.stamp == 2000000000:
                    self.stamp = 0
                    for p in range(self.size):
                        self.mark[p] = 0
                self.stamp += 1
                for p in range(v.start, v.start + v.length):
                    self.mark[self.links[p]] = self.stamp
                while j >= 0:
                    w = self.node + j
                    if w.weight != 0 and w.length == v.length and w.cliques == v.cliques:
                        for p in range(w.start, w.start + w.length):
                            if self.mark[self.links[p]] != self.stamp:
                                break
                        else:
                            v.weight += w.weight
                            self.attach(i, j)
                    j = w.after
            i = v.after

    cdef void rank_members(self, int pivot) noexcept nogil:
        cdef Node* clique = self.node + pivot
        cdef Node* v
        cdef int p, i, end = self.used
        cdef double joined, fill
        self.used = clique.start
        for p in range(clique.start, end):
            i = self.members[p]
            v = self.node + i
            if v.weight == 0:
                continue
            v.weight = -v.weight
            joined = clique.degree - v.weight
            v.degree = min(v.degree + clique.degree, self.remaining) - v.weight
            # Neighbours inside this clique are joined already. The root maps fill to a degree's range.
            fill = (<double> v.degree * v.degree - joined * joined) / (v.weight if self.mean else 1)
            self.enqueue(i, <int> sqrt(max(fill, 0)))
            self.members[self.used] = i
            self.used += 1
        clique.length = self.used - clique.start

    cdef inline bint is_affordable(self) noexcept nogil:
        return max(self.cost, VISIT_COST * (self.visits + self.work)) <= self.limit

    cdef void advance(self) noexcept nogil:
        cdef int p, pivot
        self.visits += self.work
        self.work = 0
        while self.remaining > 0 and self.work < POLL_VISITS and self.is_affordable():
            while self.bucket[self.lowest] < 0:
                self.lowest += 1
            pivot = self.bucket[self.lowest]
            self.dequeue(pivot)
            self.form_clique(pivot)
            self.measure_overlaps(pivot)
            for p in range(self.node[pivot].start, self.used):
                self.prune(self.members[p], pivot)
            for p in range(self.node[pivot].start, self.used):
                if self.node[self.members[p]].weight != 0:
                    self.merge_twins(self.node[self.members[p]].key)
            self.rank_members(pivot)


def minimum_fill(Graph graph not None, int dense, poll, bint mean=True, double limit=INFINITY, double entry_cost=0):
    """An elimination order. Nodes with more than `dense` neighbours come last, by rising degree.

    With `mean`, the fill of nodes that are eliminated together is divided by their number. The result is None
    as soon as the flops, with `entry_cost` for each entry of the factor, are sure to pass `limit`, or the search has
    taken longer than a cheaper factor could repay.
    """
    cdef _Elimination state = _Elimination(graph)
    state.mean, state.limit, state.entry_cost = mean, limit, entry_cost
    result = empty(graph.size, cnp.NPY_INT)
    cdef int* order = ints(result, graph.size)
    cdef int i, k, degree, done = 0
    with nogil:
        state.load(graph, dense)
        state.advance()
    while state.remaining > 0:
        if not state.is_affordable():
            return None
        poll()
        with nogil:
            state.advance()
    for k in range(state.pivot_count):
        i = state.pivots[k]
        while i >= 0:
            order[done] = i
            done += 1
            i = state.follower[i]
    if done < graph.size:
        for i in range(graph.size - 1, -1, -1):
            degree = graph.start[i + 1] - graph.start[i]
            if degree > dense:
                state.enqueue(i, degree)
        for degree in range(dense + 1, graph.size):
            i = state.bucket[degree]
            while i >= 0:
                order[done] = i
                done += 1
                i = state.node[i].after
    return result
