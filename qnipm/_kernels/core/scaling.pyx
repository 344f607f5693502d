"""Row and column scales. They are powers of two, so scaling rounds nothing."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt

from qnipm._kernels.common cimport clip, doubles, empty, new_doubles
from qnipm._kernels.core.sparse cimport Sparse

cdef double SPREAD = 1e-8  # an entry further below the largest of its line is noise, and must not steer the scale
cdef double UNSETTLED = 4  # a pass that moves a scale by this factor has not yet undone the units of the data
cdef int MAX_PASSES = 10


cdef inline double _power_of_two(double value) noexcept nogil:
    cdef int exponent
    frexp(clip(value, 1e-30, 1e30) * 0.7071067811865476, &exponent)
    return ldexp(1, exponent)


cdef inline double _geometric_scale(double small, double large) noexcept nogil:
    return 1 / (sqrt(max(small, SPREAD * large)) * sqrt(large)) if large > 0 else 1


def equilibrate(Sparse A not None, int passes):
    """(row scales, column scales): geometric passes, after which each row's largest entry is about one.

    It stops after `passes` of them, unless the scales still move much, as they do from data in odd units.
    """
    cdef int m = A.rows, n = A.columns, i, j, p, turn
    cdef list scratch = []
    rows, columns = empty(m, cnp.NPY_DOUBLE), empty(n, cnp.NPY_DOUBLE)
    cdef double* row = doubles(rows, m)
    cdef double* column = doubles(columns, n)
    cdef double* smallest = new_doubles(scratch, m)
    cdef double* largest = new_doubles(scratch, m)
    cdef double a, small, large, scale, change
    cdef bint last = False
    with nogil:
        for j in range(n):
            column[j] = 1
        for turn in range(MAX_PASSES + 1):
            for i in range(m):
                smallest[i], largest[i] = INFINITY, 0
            change = 0 if turn > 0 else INFINITY
            for j in range(n):
                if turn > 0:
                    small, large = INFINITY, 0
                    for p in range(A.start[j], A.start[j + 1]):
                        a = fabs(A.value[p]) * row[A.index[p]]
                        small, large = min(small, a), max(large, a)
                    scale = _geometric_scale(small, large)
                    change = max(change, scale / column[j], column[j] / scale)
                    column[j] = scale
                for p in range(A.start[j], A.start[j + 1]):
                    i = A.index[p]
                    a = fabs(A.value[p]) * column[j]
                    smallest[i], largest[i] = min(smallest[i], a), max(largest[i], a)
            last = passes == 0 or turn == MAX_PASSES or change < (UNSETTLED if turn >= passes else 1.25)
            for i in range(m):
                row[i] = _geometric_scale(largest[i] if last else smallest[i], largest[i])
            if last:
                break
        for i in range(m):
            row[i] = _power_of_two(row[i])
        for j in range(n):
            column[j] = _power_of_two(column[j])
    return rows, columns
