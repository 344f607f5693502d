"""Preconditioned conjugate gradients, and the partial Cholesky preconditioner."""

cimport numpy as cnp
from libc.math cimport fabs, isfinite
from libc.string cimport memcpy, memset

from qnipm._kernels.common cimport (
    POLLED_WORK, cloned, dot, doubles, empty, ints, new_doubles, subtract_dots, subtract_product,
)


cdef class Map:
    """A linear map that the loop can apply without the GIL. This one calls a function of (vector, out)."""

    def __init__(self, int size, function):
        self.size, self.function, self.work = size, function, POLLED_WORK
        self.vector, self.image = empty(size, cnp.NPY_DOUBLE), empty(size, cnp.NPY_DOUBLE)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        with gil:
            memcpy(doubles(self.vector, 0), v, self.size * sizeof(double))
            self.function(self.vector, self.image)
            memcpy(out, doubles(self.image, 0), self.size * sizeof(double))
        return 0

    def __call__(self, vector, out):
        self.apply(doubles(vector, self.size), doubles(out, self.size))


cdef class PartialCholesky(Map):
    """The inverse of L L' + D, where L has a column for each pivot, and D is diagonal and zero on the pivots."""

    cdef list _memory
    cdef int rank
    cdef double* L
    cdef const int* pivots
    cdef const double* inverse
    cdef double* t

    def __init__(self, columns, pivots, inverse):
        """`columns` holds those of L as its rows. `inverse` is 1 / D, and zero on the pivots."""
        self._memory, self.size, self.rank = [columns, pivots, inverse], len(inverse), len(pivots)
        self.work = 2.0 * self.size * self.rank
        self.L, self.pivots = doubles(columns, <Py_ssize_t> self.size * self.rank), ints(pivots, 0)
        self.inverse, self.t = doubles(inverse, 0), new_doubles(self._memory, self.rank)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t i, size = self.size
        cdef int k
        memcpy(out, v, size * sizeof(double))
        for k in range(self.rank):
            self.t[k] = out[self.pivots[k]] / self.L[k * size + self.pivots[k]]
            subtract_product(size, 1, self.L + k * size, size, self.t + k, out)
        for i in range(size):
            out[i] *= self.inverse[i]
        for k in range(self.rank - 1, -1, -1):
            subtract_dots(size, 1, self.L + k * size, size, out, self.t + k)
            out[self.pivots[k]] = self.t[k] / self.L[k * size + self.pivots[k]]
        return 0


cdef cloned _advance(int size, double step, const double* p, const double* q, double* x, double* r) noexcept nogil:
    cdef int i
    for i in range(size):
        x[i] += step * p[i]
        r[i] -= step * q[i]


cdef cloned _turn(int size, double beta, const double* z, double* p) noexcept nogil:
    cdef int i
    for i in range(size):
        p[i] = z[i] + beta * p[i]


cdef inline bint _within(int size, const double* r, const double* weights) noexcept nogil:
    cdef int i
    for i in range(size):
        if not fabs(r[i]) * weights[i] <= 1:
            return False
    return True


def conjugate_gradients(Map matrix not None, Map preconditioner not None, residual, weights, out, int limit, poll):
    """Solve from zero until no weighted residual is over 1. Returns (steps, whether it got there).

    `residual` is the right-hand side on entry, and what is left of it on exit.
    """
    cdef int size = matrix.size, steps = 0
    if preconditioner.size != size:
        raise ValueError("the preconditioner has another size")
    cdef list scratch = []
    cdef double* r = doubles(residual, size)
    cdef const double* w = doubles(weights, size)
    cdef double* x = doubles(out, size)
    cdef double* p = new_doubles(scratch, size)
    cdef double* q = new_doubles(scratch, size)
    cdef double energy = 1, previous, step, work = 0
    with nogil:
        memset(x, 0, size * sizeof(double))
        memset(p, 0, size * sizeof(double))
        while steps < limit and not _within(size, r, w):
            preconditioner.apply(r, q)
            previous, energy = energy, dot(size, r, q)
            _turn(size, energy / previous, q, p)
            matrix.apply(p, q)
            step = energy / dot(size, p, q)
            if not isfinite(step) or step == 0:
                break
            _advance(size, step, p, q, x, r)
            steps += 1
            work += matrix.work + preconditioner.work + size
            if work > POLLED_WORK:
                work = 0
                with gil:
                    poll()
    return steps, _within(size, r, w)
