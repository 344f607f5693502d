"""The layout of a point: one vector (x, y, s, z), with a slack s and a multiplier z for each finite bound.

Residuals and right-hand sides have the same layout: (dual, primal, bound, complementarity).
Where several processes hold the point, the space makes their sums and maxima those of the whole.
"""

cimport numpy as cnp
from libc.string cimport memcpy

from qnipm._kernels.common cimport doubles, empty, ints


cdef class Space:
    def __init__(self, int n, int m, owners, int lower_count, team):
        self.n, self.m, self.k, self.lower_count = n, m, len(owners), lower_count
        self.size = <Py_ssize_t> n + m + 2 * <Py_ssize_t> self.k
        self.owners, self.owner = owners, ints(owners, self.k)
        self.team, self.spread, self.shared_columns, self.shared_rows = team, team.spread, team.columns, team.rows
        self.copied_columns, self.copied_rows = team.copies
        cdef double[3] whole = [n - self.copied_columns, m - self.copied_rows, self.k]
        self.combine(whole, 3, 0)
        self.whole_n, self.whole_m, self.whole_k = <Py_ssize_t> whole[0], <Py_ssize_t> whole[1], <Py_ssize_t> whole[2]

    cdef int combine(self, double* values, int sums, int maxima) except -1:
        if self.spread:
            array = empty(sums + maxima, cnp.NPY_DOUBLE)  # a copy, as a traceback may outlive the kernel's memory
            memcpy(doubles(array, 0), values, (sums + maxima) * sizeof(double))
            self.team.combine(array, sums)
            memcpy(values, doubles(array, 0), (sums + maxima) * sizeof(double))
        return 0

    cpdef double sum(self, double value) except? -1:
        self.combine(&value, 1, 0)
        return value

    cpdef double max(self, double value) except? -1:
        self.combine(&value, 0, 1)
        return value

    def complete(self, by_column, by_row=()):
        """Finish products, of which each process has computed its part."""
        if self.spread:
            self.team.complete(by_column, by_row)

    def agree(self, x):
        if self.spread:
            self.team.broadcast(x[:self.shared_columns])

    def drop_copies(self, vector):
        if self.spread:
            vector[:self.copied_columns] = vector[self.n:self.n + self.copied_rows] = 0
