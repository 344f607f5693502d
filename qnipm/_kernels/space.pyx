"""The layout of a point: one vector (x, y, s, z), with a slack s and a multiplier z for each finite bound.

Residuals and right-hand sides have the same layout: (dual, primal, bound, complementarity).
"""

cimport numpy as cnp

from qnipm._kernels.common cimport ints

cnp.import_array()


cdef class Space:
    def __init__(self, int n, int m, owners, int lower_count):
        self.n, self.m, self.k, self.lower_count = n, m, len(owners), lower_count
        self.size = <Py_ssize_t> n + m + 2 * <Py_ssize_t> self.k
        self.owners, self.owner = owners, ints(owners, self.k)
