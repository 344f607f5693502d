"""The layout of a point: one vector (x, y, s, z), with a slack s and a multiplier z for each finite bound.

Residuals and right-hand sides have the same layout: (dual, primal, bound, complementarity).
"""

cimport numpy as cnp

from qnipm._kernels.common cimport combine, ints

cnp.import_array()


cdef class Space:
    def __init__(self, int n, int m, owners, int lower_count, team=None):
        self.n, self.m, self.k, self.lower_count = n, m, len(owners), lower_count
        self.size = <Py_ssize_t> n + m + 2 * <Py_ssize_t> self.k
        self.owners, self.owner = owners, ints(owners, self.k)
        if team is not None and team.spread:
            self.team = team
            self.copied_columns, self.copied_rows = team.copies
        cdef double[3] whole = [n - self.copied_columns, m - self.copied_rows, self.k]
        combine(self.team, whole, 3, 0)
        self.whole_n, self.whole_m, self.whole_k = <Py_ssize_t> whole[0], <Py_ssize_t> whole[1], <Py_ssize_t> whole[2]
