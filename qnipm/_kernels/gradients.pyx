"""Preconditioned conjugate gradients, and the partial Cholesky preconditioner."""

cimport numpy as cnp
from libc.math cimport fabs, isfinite
from libc.string cimport memcpy, memset

from qnipm._kernels.common cimport (
    cloned, dot, doubles, empty, filled_ints, ints, new_doubles, subtract_dots, subtract_product,
)
from qnipm._kernels.crew cimport Crew
from qnipm._kernels.sparse cimport Sparse, column_dot

cnp.import_array()

cdef double POLL_WORK = 3e7  # entries read between two calls of `poll`


cdef class Map:
    """A linear map that the loop can apply without the GIL. This one calls a function of (vector, out)."""

    cdef int size
    cdef double work
    cdef object function, vector, image

    def __init__(self, int size, function):
        self.size, self.function, self.work = size, function, POLL_WORK
        self.vector, self.image = empty(size, cnp.NPY_DOUBLE), empty(size, cnp.NPY_DOUBLE)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        with gil:
            memcpy(doubles(self.vector, 0), v, self.size * sizeof(double))
            self.function(self.vector, self.image)
            memcpy(out, doubles(self.image, 0), self.size * sizeof(double))
        return 0

    def __call__(self, vector, out):
        self.apply(doubles(vector, self.size), doubles(out, self.size))


cdef class NormalMap(Map):
    """A diag(theta) A' + diag(shift), in one pass over A.

    The columns are cut into `parts`, each with a sum of its own, so the result does not depend on who works on them.
    """

    cdef list _memory
    cdef Sparse A
    cdef Crew crew
    cdef int parts
    cdef int* bounds
    cdef const double* theta
    cdef const double* shift
    cdef const double* v
    cdef double* sums

    def __init__(self, Sparse A not None, theta, shift, Crew crew not None, int parts):
        cdef int j, part = 1
        self._memory, self.A, self.crew, self.parts = [theta, shift], A, crew, max(parts, 1)
        self.size, self.work = A.rows, 2.0 * A.start[A.columns]
        self.theta, self.shift = doubles(theta, A.columns), doubles(shift, A.rows)
        self.sums = new_doubles(self._memory, self.parts * <Py_ssize_t> A.rows)
        self.bounds = filled_ints(self._memory, self.parts + 1, A.columns)
        self.bounds[0] = 0
        for j in range(A.columns):
            if part < self.parts and A.start[j] >= <double> A.start[A.columns] * part / self.parts:
                self.bounds[part] = j
                part += 1

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t i, part
        self.v = v
        self.crew.run(_normal_part, <void*> self, self.parts)
        for i in range(self.size):
            out[i] = self.shift[i] * v[i] + self.sums[i]
        for part in range(1, self.parts):
            for i in range(self.size):
                out[i] += self.sums[part * self.size + i]
        return 0


cdef void _normal_part(void* context, int part) noexcept nogil:
    _add_columns(<NormalMap> context, part)


cdef inline void _add_columns(NormalMap self, int part) noexcept nogil:
    cdef double* out = self.sums + part * <Py_ssize_t> self.size
    cdef const int* start = self.A.start
    cdef const double* v = self.v
    cdef const double* a
    cdef const int* rows
    cdef int i, j, count
    cdef double amount
    memset(out, 0, self.size * sizeof(double))
    for j in range(self.bounds[part], self.bounds[part + 1]):
        a, rows, count = self.A.value + start[j], self.A.index + start[j], start[j + 1] - start[j]
        # With its length known to the compiler, a short column stays in registers.
        if count == 2:
            _add_outer_product(2, a, rows, self.theta[j], v, out)
        elif count == 3:
            _add_outer_product(3, a, rows, self.theta[j], v, out)
        elif count == 4:
            _add_outer_product(4, a, rows, self.theta[j], v, out)
        else:
            amount = self.theta[j] * column_dot(self.A, j, v)
            for i in range(count):
                out[rows[i]] += amount * a[i]


cdef inline void _add_outer_product(
    int count, const double* a, const int* rows, double theta, const double* v, double* out
) noexcept nogil:
    cdef double[4] entries
    cdef double amount = 0
    cdef int i
    for i in range(count):
        entries[i] = a[i]
        amount = amount + a[i] * v[rows[i]] if i else a[0] * v[rows[0]]
    amount *= theta
    for i in range(count):
        out[rows[i]] += amount * entries[i]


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


def normal_diagonal(Sparse A not None, theta, out):
    """The diagonal of A diag(theta) A'."""
    cdef const double* t = doubles(theta, A.columns)
    cdef double* result = doubles(out, A.rows)
    cdef int j, p
    with nogil:
        memset(result, 0, A.rows * sizeof(double))
        for j in range(A.columns):
            for p in range(A.start[j], A.start[j + 1]):
                result[A.index[p]] += t[j] * A.value[p] * A.value[p]


cdef cloned _advance(int size, double step, const double* p, const double* q, double* x, double* r) noexcept nogil:
    cdef int i
    for i in range(size):
        x[i] += step * p[i]
        r[i] -= step * q[i]


cdef cloned _turn(int size, double share, const double* z, double* p) noexcept nogil:
    cdef int i
    for i in range(size):
        p[i] = z[i] + share * p[i]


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
            if work > POLL_WORK:
                work = 0
                with gil:
                    poll()
    return steps, _within(size, r, w)
