"""From the full Newton system to the KKT system and back, by eliminating the bounds.

    -Q dx + A'dy + E'dz = dual        E dx - ds = bound
                   A dx = primal    Z ds + S dz = complementarity

Each row of E is +1 or -1 at the variable that owns the bound.
"""

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy

from qnipm._kernels.common cimport cloned, doubles, empty
from qnipm._kernels.core.thread_pool cimport Sweep, sweep_over
from qnipm._kernels.core.space cimport Space


cdef cloned _divide(int k, const double* s, const double* z, double* inverse, double* ratio) noexcept nogil:
    cdef int i
    for i in range(k):
        inverse[i] = 1 / s[i]
        ratio[i] = z[i] * inverse[i]


@cython.final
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
        cdef int head = self.space.n + self.space.m
        cdef Sweep sweep
        sweep.owner, sweep.first, sweep.out = <void*> self, doubles(rhs, self.space.size), doubles(out, head)
        with nogil:
            sweep_over(_reduce, &sweep, head, head + 4 * <Py_ssize_t> self.space.k)

    def recover(self, rhs, direction):
        """Complete a direction whose dx and dy are known."""
        cdef Sweep sweep
        sweep.owner, sweep.first = <void*> self, doubles(rhs, self.space.size)
        sweep.out = doubles(direction, self.space.size)
        with nogil:
            sweep_over(_recover, &sweep, self.space.k, 6 * <Py_ssize_t> self.space.k)

    cdef inline void _reduce(self, const double* r, int begin, int end, double* out) noexcept nogil:
        cdef int i, k = self.space.k, lows = self.space.lower_count
        cdef const double* bound = r + self.space.n + self.space.m
        cdef const double* pairs = bound + k
        cdef const int* owner = self.space.owner
        memcpy(out + begin, r + begin, (end - begin) * sizeof(double))
        for i in range(_first_from(owner, 0, lows, begin), _first_from(owner, 0, lows, end)):
            out[owner[i]] -= pairs[i] * self.inverse[i] + bound[i] * self.ratio[i]
        for i in range(_first_from(owner, lows, k, begin), _first_from(owner, lows, k, end)):
            out[owner[i]] += pairs[i] * self.inverse[i] + bound[i] * self.ratio[i]

    cdef inline void _recover(self, const double* r, int begin, int end, double* dx) noexcept nogil:
        cdef int i, head = self.space.n + self.space.m, k = self.space.k, lows = self.space.lower_count
        cdef const double* bound = r + head
        cdef const double* pairs = bound + k
        cdef const int* owner = self.space.owner
        cdef double* ds = dx + head
        cdef double* dz = ds + k
        cdef double step
        for i in range(begin, min(end, lows)):
            ds[i] = step = dx[owner[i]] - bound[i]
            dz[i] = pairs[i] * self.inverse[i] - self.ratio[i] * step
        for i in range(max(begin, lows), end):
            ds[i] = step = -dx[owner[i]] - bound[i]
            dz[i] = pairs[i] * self.inverse[i] - self.ratio[i] * step


cdef inline int _first_from(const int* owner, int low, int high, int variable) noexcept nogil:
    """The first bound from `low` to `high` whose variable is at least `variable`, by bisection."""
    cdef int middle
    while low < high:
        middle = low + (high - low) // 2
        if owner[middle] < variable:
            low = middle + 1
        else:
            high = middle
    return low


cdef void _reduce(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    (<BoundElimination> s.owner)._reduce(s.first, begin, end, s.out)


cdef void _recover(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    (<BoundElimination> s.owner)._recover(s.first, begin, end, s.out)
