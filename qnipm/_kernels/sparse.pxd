from libc.math cimport fabs

from qnipm._kernels.common cimport dot, dot_and_size

cdef enum:
    DENSE_RUN = 24  # from this length, a column of consecutive rows is read without its indices


cdef class Sparse:
    cdef readonly int rows, columns
    cdef readonly object indptr, indices, data
    cdef int* start
    cdef int* index
    cdef double* value
    cdef Sparse _transpose

    cpdef Sparse transpose(self)


cdef Sparse allocate(int rows, int columns, Py_ssize_t capacity)


cdef inline double column_dot(Sparse A, int j, const double* x) noexcept nogil:
    cdef int p, begin = A.start[j], end = A.start[j + 1]
    cdef double total = 0
    if end - begin >= DENSE_RUN and A.index[end - 1] - A.index[begin] == end - begin - 1:
        return dot(end - begin, A.value + begin, x + A.index[begin])
    # A slack at the end of a row must not spoil the run before it.
    if end - begin > DENSE_RUN and A.index[end - 2] - A.index[begin] == end - begin - 2:
        return dot(end - begin - 1, A.value + begin, x + A.index[begin]) + A.value[end - 1] * x[A.index[end - 1]]
    for p in range(begin, end):
        total += A.value[p] * x[A.index[p]]
    return total


cdef inline double column_dot_and_size(Sparse A, int j, const double* x, double* size) noexcept nogil:
    cdef int p, begin = A.start[j], end = A.start[j + 1]
    cdef double term, total = 0, magnitude = 0
    if end - begin > DENSE_RUN and A.index[end - 2] - A.index[begin] == end - begin - 2:
        total = dot_and_size(end - begin - 1, A.value + begin, x + A.index[begin], size)
        magnitude = size[0]
        begin = end - 1
    for p in range(begin, end):
        term = A.value[p] * x[A.index[p]]
        total += term
        magnitude += fabs(term)
    size[0] = magnitude
    return total
