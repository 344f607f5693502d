cdef class Graph:
    cdef readonly int size
    cdef readonly object indptr, indices
    cdef int* start
    cdef int* index


cdef class Tree:
    cdef readonly Graph graph
    cdef readonly int border
    cdef readonly double flops, entries
    cdef list _memory
    cdef int* order   # the node at each position
    cdef int* parent  # by position; -1 at a root
    cdef int* count   # entries in each column of the factor, with the diagonal


cdef void postorder(int size, const int* parent, int* child, const int* sibling, int* out) noexcept nogil
