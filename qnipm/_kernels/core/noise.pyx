"""Data without the entries that rounding has left where zeros were meant, such as cos(pi / 2)."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from qnipm._kernels.common cimport ROUNDING, cost_noise, doubles, empty, noise_level, zero_doubles
from qnipm._kernels.core.sparse cimport Sparse, allocate


def significant_entries(Sparse A not None):
    """A without its noise, or A itself if it has none.

    An entry is noise if it is rounding beside the largest entries of both its row and its column, or under the noise
    level of the whole matrix.
    """
    cdef double smallest = INFINITY, largest = 0, column, size
    cdef int j, p, count = 0, total = A.start[A.columns]
    for p in range(total):
        smallest, largest = min(smallest, fabs(A.value[p])), max(largest, fabs(A.value[p]))
    if smallest >= ROUNDING * largest:
        return A
    cdef list scratch = []
    cdef double* row = zero_doubles(scratch, A.rows)
    cdef Sparse B = allocate(A.rows, A.columns, total)
    for p in range(total):
        row[A.index[p]] = max(row[A.index[p]], fabs(A.value[p]))
    for j in range(A.columns):
        column = 0
        for p in range(A.start[j], A.start[j + 1]):
            column = max(column, fabs(A.value[p]))
        for p in range(A.start[j], A.start[j + 1]):
            size = fabs(A.value[p])
            if size >= ROUNDING * min(row[A.index[p]], column) and size >= noise_level(largest):
                B.index[count], B.value[count] = A.index[p], A.value[p]
                count += 1
        B.start[j + 1] = count
    return B if count < total else A


def significant_costs(costs, double largest_limit):
    """The costs with zeros in place of their noise, or the same array if they have none."""
    cdef int j, n = len(costs)
    cdef const double* c = doubles(costs, n)
    cdef double smallest = INFINITY, largest = 0
    for j in range(n):
        smallest, largest = min(smallest, fabs(c[j]) if c[j] != 0 else INFINITY), max(largest, fabs(c[j]))
    cdef double noise = cost_noise(largest, largest_limit)
    if smallest >= noise:
        return costs
    result = empty(n, cnp.NPY_DOUBLE)
    cdef double* kept = doubles(result, n)
    for j in range(n):
        kept[j] = c[j] if fabs(c[j]) >= noise else 0
    return result
