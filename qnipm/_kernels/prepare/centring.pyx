"""Finding the columns that are nearly a multiple of an intercept, as time stamps are in a regression."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from qnipm._kernels.common cimport ROUNDING, doubles, zeros
from qnipm._kernels.core.sparse cimport Sparse

cdef int SHORTEST_INTERCEPT = 4  # entries, as in a minimax fit through two points
cdef double NEARLY_PARALLEL = 1e-2  # the share by which a column's entries may differ from such a multiple


def intercept_multiples(Sparse A not None, Sparse Q not None, lower_array, upper_array):
    """(the intercept, for each column the multiple of it that is near, or 0); None if there is no such column.

    The intercept is the longest free column without curvature whose entries all have one magnitude.
    """
    cdef const double* lower = doubles(lower_array, A.columns)
    cdef const double* upper = doubles(upper_array, A.columns)
    cdef int j, p, count, intercept = -1, length = SHORTEST_INTERCEPT - 1
    for j in range(A.columns):
        count, p = A.start[j + 1] - A.start[j], 0
        if count > length and lower[j] == -INFINITY and upper[j] == INFINITY and Q.start[j] == Q.start[j + 1]:
            while p < count and fabs(A.value[A.start[j] + p]) == fabs(A.value[A.start[j]]):
                p += 1
            if p == count:
                intercept, length = j, count
    result = None
    cdef int own, first = A.start[max(intercept, 0)]
    cdef double ratio, spread
    for j in range(A.columns if intercept >= 0 else 0):
        if j == intercept or A.start[j + 1] - A.start[j] != length:
            continue
        own, p, spread = A.start[j], 0, 0
        ratio = A.value[own + length // 2] / A.value[first + length // 2]
        while p < length and A.index[own + p] == A.index[first + p] and spread < NEARLY_PARALLEL:
            spread = max(spread, fabs(A.value[own + p] / (ratio * A.value[first + p]) - 1))
            p += 1
        if p == length and ROUNDING < spread < NEARLY_PARALLEL:
            result = result or (intercept, zeros(A.columns, cnp.NPY_DOUBLE))
            doubles(result[1], A.columns)[j] = ratio
    return result
