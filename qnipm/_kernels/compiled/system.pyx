"""What the compiled loop asks of a problem: its limits, its products and its Newton system.

The constraints are B = [A; I]. With a weight for each, and E the rows that are held as equations, the system is

    (Q + B' diag(weight) B) dx - E' dy = rhs - B' pull,    E dx = change

The held rows take no part in `pull`, and their weights only give their scale.
"""

cimport numpy  # no-cython-lint
from libc.math cimport INFINITY, fabs, isfinite

from qnipm._kernels.common cimport ROUNDING, new_doubles

cdef double INFINITE = 1e19  # a bound from which there is none, as in `Problem`


cdef class System:
    def __init__(self, int n, int m):
        self._memory, self.n, self.m, self.size = [], n, m, m + n
        cdef Py_ssize_t size = m + n
        self.low = self.vector(6 * size + 2 * n + m)
        self.high, self.norm, self.weight = self.low + size, self.low + 2 * size, self.low + 3 * size
        self.work, self.is_held, self.row_norm = self.low + 4 * size, <bint*> (self.low + 5 * size), self.low + 6 * size
        self.column_norm, self.hessian_norm = self.row_norm + m, self.row_norm + size

    cdef double* vector(self, Py_ssize_t size) except NULL:
        return new_doubles(self._memory, size)

    cdef bint take_limits(self, const Data* data) noexcept nogil:
        """Take the costs and the limits; False if a cost is not finite or two limits cross. Equal ones are held."""
        cdef int i, m = self.m
        cdef double low, high, total = 0
        self.c = data.c
        for i in range(self.n):
            total += fabs(data.c[i])
        for i in range(self.size):
            low = data.row_lower[i] if i < m else data.lower[i - m]
            high = data.row_upper[i] if i < m else data.upper[i - m]
            if not (low <= high and low < INFINITE and high > -INFINITE):
                return False
            self.low[i], self.high[i] = low if low > -INFINITE else -INFINITY, high if high < INFINITE else INFINITY
            self.is_held[i] = low == high
        return isfinite(total)

    cdef bint finish_norms(self) noexcept nogil:
        """Give a norm of one to each variable, and each row that has only rounding noise. False if one is infinite."""
        cdef int i
        cdef double total = 0, largest = 0, curvature = 0
        for i in range(self.n):
            total, curvature, self.norm[self.m + i] = total + self.column_norm[i], curvature + self.hessian_norm[i], 1
        for i in range(self.m):
            largest = max(largest, self.row_norm[i])
        for i in range(self.m):
            if not self.row_norm[i] > ROUNDING * min(largest, 1):
                self.row_norm[i] = self.norm[i] = 1
        self.is_curved = curvature != 0
        return isfinite(total + curvature)

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        """out = B x."""

    cdef void subtract_transposed(self, const double* multipliers, double* out) noexcept nogil:
        """out -= B' multipliers."""

    cdef void subtract_hessian(self, const double* x, double* out) noexcept nogil:
        """out -= Q x."""

    cdef void multiply_all(self, const double* x, const double* y, Products out) noexcept nogil:
        """The products that the test of optimality needs."""

    cdef int factor_newton(self, double proximal, double curvature, double shift) except -1 nogil:
        """Factorize, with `proximal` added for each variable and the share `shift` to each pivot; False if it fails.

        `curvature` is a typical multiplier over a typical slack.
        """
        return False

    cdef int find_direction(self, double* dx, double* dvalue, double* dmultiplier) except -1 nogil:
        """Solve in place. The arguments hold rhs, pull and change, and get dx, B dx and dy."""
        return 0
