"""From the full Newton system to the KKT system and back, by eliminating the bounds.

    -Q dx + A'dy + E'dz = dual        E dx - ds = bound
                   A dx = primal    Z ds + S dz = complementarity

Each row of E is +1 or -1 at the variable that owns the bound.
"""

cimport numpy as cnp
from libc.string cimport memcpy

from qnipm._kernels.common cimport cloned, doubles, empty
from qnipm._kernels.core.space cimport Space


cdef cloned _divide(int k, const double* s, const double* z, double* inverse, double* ratio) noexcept nogil:
    cdef int i
    for i in range(k):
        inverse[i] = 1 / s[i]
        ratio[i] = z[i] * inverse[i]


cdef class BoundElimination:
    cdef Space space
    cdef readonly object inverse_slacks, ratios  # 1 / s and z / s, at the Jacobian's point
    cdef double* inverse
    cdef double* ratio

    def __init__(self, Space space not None):
        self.space = space
        self.inverse_slacks, self.ratios = empty(space.k, cnp.NPY_DOUBLE), empty(space.k, cnp.NPY_DOUBLE)
        self.inverse, self.ratio = doubles(self.inverse_slacks, 0), doubles(self.ratios, 0)

    def linearize(self, point, proximity, diagonal):
        """Take the Jacobian at `point`. `diagonal` becomes `proximity` with E'(Z/S)E added to its first block."""
        cdef int i, head = self.space.n + self.space.m, k = self.space.k
        cdef const double* s = doubles(point, self.space.size) + head
        cdef const double* given = doubles(proximity, head)
        cdef double* d = doubles(diagonal, head)
        with nogil:
            _divide(k, s, s + k, self.inverse, self.ratio)
            memcpy(d, given, head * sizeof(double))
            for i in range(k):
                d[self.space.owner[i]] += self.ratio[i]

    def reduce(self, rhs, out):
        """The right-hand side of the KKT system."""
        cdef int i, head = self.space.n + self.space.m, k = self.space.k
        cdef const double* r = doubles(rhs, self.space.size)
        cdef const double* bound = r + head
        cdef const double* pairs = bound + k
        cdef const int* owner = self.space.owner
        cdef double* result = doubles(out, head)
        with nogil:
            memcpy(result, r, head * sizeof(double))
            for i in range(self.space.lower_count):
                result[owner[i]] -= pairs[i] * self.inverse[i] + bound[i] * self.ratio[i]
            for i in range(self.space.lower_count, k):
                result[owner[i]] += pairs[i] * self.inverse[i] + bound[i] * self.ratio[i]

    def recover(self, rhs, direction):
        """Complete a direction whose dx and dy are known."""
        cdef int i, head = self.space.n + self.space.m, k = self.space.k
        cdef const double* bound = doubles(rhs, self.space.size) + head
        cdef const double* pairs = bound + k
        cdef const int* owner = self.space.owner
        cdef double* dx = doubles(direction, self.space.size)
        cdef double* ds = dx + head
        cdef double* dz = ds + k
        cdef double step
        with nogil:
            for i in range(self.space.lower_count):
                ds[i] = step = dx[owner[i]] - bound[i]
                dz[i] = pairs[i] * self.inverse[i] - self.ratio[i] * step
            for i in range(self.space.lower_count, k):
                ds[i] = step = -dx[owner[i]] - bound[i]
                dz[i] = pairs[i] * self.inverse[i] - self.ratio[i] * step
