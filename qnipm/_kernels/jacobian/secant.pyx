"""Products with an inverse Jacobian after Broyden updates (Gondzio and Sobral, Algorithms 1, 3 and 4)."""

cimport numpy  # no-cython-lint
from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from qnipm._kernels.common cimport dot, doubles, new_doubles, subtract_dots, subtract_product
from qnipm._kernels.core.space cimport Space


cdef class BadUpdates:
    """Broyden's "bad" updates, as a change of the complementarity block of the right-hand side.

    Inner products skip the first `skipped` entries: none for U1, the dual block for U2.
    """

    cdef readonly int count, capacity
    cdef list _memory
    cdef Space space
    cdef Py_ssize_t skipped, length
    cdef double* changes  # y, from `skipped` on
    cdef double* defects  # the complementarity block of y - J s
    cdef double* gram
    cdef double* alpha

    def __init__(self, Space space not None, int capacity, int skipped):
        self._memory, self.space, self.capacity = [], space, capacity
        self.skipped, self.length = skipped, space.size - skipped
        self.changes = new_doubles(self._memory, capacity * self.length)
        self.defects = new_doubles(self._memory, capacity * <Py_ssize_t> space.k)
        self.gram = new_doubles(self._memory, <Py_ssize_t> capacity * capacity)
        self.alpha = new_doubles(self._memory, capacity)

    def clear(self):
        self.count = 0

    def push(self, step, change, inverse_slacks, ratios):
        """Add the pair (s, y), given 1 / s and z / s at the factorized point. False if it is of no use."""
        cdef int i, k = self.space.k
        cdef const double* ds = doubles(step, self.space.size) + self.space.n + self.space.m
        cdef const double* source = doubles(change, self.space.size) + self.skipped
        cdef const double* inverse = doubles(inverse_slacks, k)
        cdef const double* ratio = doubles(ratios, k)
        if self.count == self.capacity:
            return False
        cdef double* y = self.changes + self.count * self.length
        cdef double* defect = self.defects + self.count * <Py_ssize_t> k
        cdef double* gram = self.gram + self.count * self.capacity
        with nogil:
            memcpy(y, source, self.length * sizeof(double))
            for i in range(k):
                defect[i] = y[self.length - k + i] - (ratio[i] * ds[i] + ds[k + i]) / inverse[i]
            for i in range(self.count + 1):
                gram[i] = dot(self.length, self.changes + i * self.length, y)
        self.space.combine(gram, self.count + 1, 0)
        if not (isfinite(gram[self.count]) and gram[self.count] > 0):
            return False
        self.count += 1
        return True

    def correct(self, rhs, out):
        """The right-hand side for which the factorized Jacobian gives H rhs."""
        cdef const double* v = doubles(rhs, self.space.size)
        cdef double* result = doubles(out, self.space.size)
        cdef double* alpha = self.alpha
        cdef int i, j, k = self.space.k
        with nogil:
            memset(alpha, 0, self.count * sizeof(double))
            subtract_dots(self.length, self.count, self.changes, self.length, <double*> v + self.skipped, alpha)
        self.space.combine(alpha, self.count, 0)
        with nogil:
            # The Gram matrix stands in for projecting v once for each pair, newest first.
            for i in range(self.count - 1, -1, -1):
                alpha[i] /= -self.gram[i * self.capacity + i]
                for j in range(i):
                    alpha[j] += alpha[i] * self.gram[i * self.capacity + j]
            memcpy(result, v, self.space.size * sizeof(double))
            subtract_product(k, self.count, self.defects, k, alpha, result + self.space.size - k)


cdef class GoodUpdates:
    """Broyden's "good" updates (U3), applied to a direction from the factorized Jacobian."""

    cdef readonly int count, capacity
    cdef list _memory
    cdef Space space
    cdef Py_ssize_t size
    cdef double* steps
    cdef double* defects  # (H y - s) / s'H y

    def __init__(self, Space space not None, int capacity):
        self._memory, self.space, self.size, self.capacity = [], space, space.size, capacity
        self.steps = new_doubles(self._memory, capacity * self.size)
        self.defects = new_doubles(self._memory, capacity * self.size)

    def clear(self):
        self.count = 0

    def push(self, step, predicted):
        """Add the pair (s, H y). False if the update would be nearly singular."""
        cdef const double* s = doubles(step, self.size)
        cdef const double* p = doubles(predicted, self.size)
        cdef double[3] dots = [dot(self.size, s, p), dot(self.size, s, s), dot(self.size, p, p)]
        self.space.combine(dots, 3, 0)
        cdef double rho = dots[0]
        cdef Py_ssize_t i, at = self.count * self.size
        if self.count == self.capacity or not fabs(rho) > 1e-10 * sqrt(dots[1] * dots[2]):
            return False
        with nogil:
            for i in range(self.size):
                self.steps[at + i] = s[i]
                self.defects[at + i] = (p[i] - s[i]) / rho
        self.count += 1
        return True

    def correct(self, direction):
        cdef double* r = doubles(direction, self.size)
        cdef double alpha
        cdef int i
        for i in range(self.count):
            with nogil:
                alpha = dot(self.size, self.steps + i * self.size, r)
            alpha = self.space.sum(alpha)
            with nogil:
                subtract_product(self.size, 1, self.defects + i * self.size, self.size, &alpha, r)
