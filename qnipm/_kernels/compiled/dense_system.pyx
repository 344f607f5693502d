"""The compiled loop's Newton system for a dense problem, with all inequalities eliminated.

It takes a Cholesky factor of Q + B' diag(weight) B, and one of the Schur complement on the held rows. Those have their
weights in the first matrix too, which changes no solution and makes it definite.
"""

cimport cython
cimport numpy  # no-cython-lint
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

from qnipm._kernels.common cimport POLLED_WORK, cloned, dot, dot_and_size, subtract_dots, subtract_product
from qnipm._kernels.compiled.system cimport Data, Products, System
from qnipm._kernels.core.plain cimport asymmetry

cdef double CONVEXITY_SHIFT = 1e-12  # share of its diagonal that Q may need, for the rounding in it
cdef enum:
    SYRK_FROM = 14   # columns from which BLAS beats our own loops
    POTRF_FROM = 96  # the same for LAPACK's Cholesky factorization
    BLOCK_ROWS = 256  # of A, that are weighted at a time: they stay in the cache


@cython.final
cdef class DenseSystem(System):
    def __init__(self, int n, int m, int capacity):
        System.__init__(self, n, m)
        cdef Py_ssize_t rows = min(m, BLOCK_ROWS)
        self.capacity, self.is_long = capacity, <double> n * n * (n + m) > POLLED_WORK
        self.block = self.vector(m + (rows + n + capacity) * n + <Py_ssize_t> capacity * capacity)
        self.H = self.block + rows * n
        self.V = self.H + <Py_ssize_t> n * n
        self.S = self.V + <Py_ssize_t> capacity * n
        self.equation = <int*> (self.S + <Py_ssize_t> capacity * capacity)
        if n < SYRK_FROM:  # our own product also writes above the diagonal
            memset(self.H, 0, n * n * sizeof(double))

    cdef bint load(self, const Data* data) noexcept nogil:
        """False if a number is not finite or two bounds cross."""
        cdef int i, n = self.n, m = self.m
        self.A = data.A
        for i in range(n):
            self.work[i], self.column_norm[i], self.hessian_norm[i] = 1, 0, 0
        if data.Q != NULL:
            _add_magnitudes(n, n, data.Q, self.work, NULL, self.hessian_norm, NULL)
        for i in range(m):
            self.weight[i], self.norm[i] = 1, sqrt(dot(n, data.A + <Py_ssize_t> i * n, data.A + <Py_ssize_t> i * n))
        _add_magnitudes(m, n, data.A, self.work, self.weight, self.row_norm, self.column_norm)
        cdef bint is_finite = self.finish_norms()
        self.Q = data.Q if self.is_curved else NULL
        return is_finite and self.take_limits(data)

    cdef bint is_convex(self) noexcept nogil:
        """Whether Q is symmetric and positive semidefinite beyond doubt."""
        cdef Py_ssize_t j, n = self.n
        if self.Q == NULL or self.Q == self.checked_Q:
            return True
        for j in range(n):
            memcpy(self.H + j * n + j, self.Q + j * n + j, (n - j) * sizeof(double))
            self.H[j * n + j] = self.H[j * n + j] * (1 + CONVEXITY_SHIFT) + 1e-300
        if not (asymmetry(self.n, self.Q) < 2 and _cholesky(self.n, self.H, self.work)):
            return False
        self.checked_Q = self.Q
        return True

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        cdef int j
        for j in range(self.n):
            self.work[j], out[self.m + j] = -x[j], x[j]
        memset(out, 0, self.m * sizeof(double))
        subtract_dots(self.n, self.m, self.A, self.n, self.work, out)

    cdef void subtract_transposed(self, const double* multipliers, double* out) noexcept nogil:
        cdef int j
        subtract_product(self.n, self.m, self.A, self.n, multipliers, out)
        for j in range(self.n):
            out[j] -= multipliers[self.m + j]

    cdef void subtract_hessian(self, const double* x, double* out) noexcept nogil:
        if self.Q != NULL:
            subtract_product(self.n, self.n, self.Q, self.n, x, out)

    cdef void multiply_all(self, const double* x, const double* y, Products out) noexcept nogil:
        cdef int j, n = self.n, m = self.m
        for j in range(n):
            out.Aty[j] = out.Aty_terms[j] = out.Qx[j] = out.Qx_terms[j] = 0
        self.multiply(x, out.Ax)
        subtract_product(n, m, self.A, n, y, out.Aty)
        _add_magnitudes(m, n, self.A, x, y, out.Ax_terms, out.Aty_terms)
        if self.Q != NULL:
            self.subtract_hessian(x, out.Qx)
            _add_magnitudes(n, n, self.Q, x, NULL, out.Qx_terms, NULL)
        for j in range(n):
            out.Aty[j], out.Qx[j] = -out.Aty[j], -out.Qx[j]

    cdef int factor_newton(self, double proximal, double curvature, double shift) except -1 nogil:
        return self.factor(proximal, shift, NULL)

    cdef int find_direction(self, double* dx, double* dvalue, double* dmultiplier) except -1 nogil:
        cdef int k, i
        for k in range(self.equations):
            i = self.equation[k]
            dvalue[i] = -self.weight[i] * dmultiplier[i]
        self.subtract_transposed(dvalue, dx)
        self.solve(dx, dmultiplier)
        self.multiply(dx, dvalue)
        return 0

    cdef bint factor(self, double proximal, double shift, const double* row_proximal) noexcept nogil:
        """Factorize; False if a pivot is not positive.

        Each diagonal entry is raised by the share `shift`, and by `proximal` for a variable. For a held row it is
        raised by its entry of `row_proximal`, unless that is NULL.
        """
        cdef Py_ssize_t i, j, n = self.n
        cdef double* H = self.H
        for j in range(n):
            if self.Q != NULL:
                memcpy(H + j * n + j, self.Q + j * n + j, (n - j) * sizeof(double))
            else:
                memset(H + j * n + j, 0, (n - j) * sizeof(double))
        _add_weighted_rows(self)
        for j in range(n):
            H[j * n + j] = (H[j * n + j] + self.weight[self.m + j] + proximal) * (1 + shift)
            if self.is_held[self.m + j]:
                for i in range(n):
                    H[min(i, j) * n + max(i, j)] = i == j
        self.equations = 0
        for i in range(self.m):
            if self.is_held[i]:
                self.equation[self.equations] = i
                self.equations += 1
        if self.equations > self.capacity or not _cholesky(self.n, H, self.work):
            return False
        return _factor_schur(self, shift, row_proximal)

    cdef void solve(self, double* rhs, double* change) noexcept nogil:
        """`rhs` becomes dx. `change` has an entry for each row, and those of the held rows become dy."""
        cdef int j, count = self.equations
        cdef double* dy = self.work
        for j in range(self.n):
            rhs[j] = 0 if self.is_held[self.m + j] else rhs[j]
        _forward(self.n, self.H, rhs)
        if count:
            for j in range(count):
                dy[j] = change[self.equation[j]]
            subtract_dots(self.n, count, self.V, self.n, rhs, dy)
            _forward(count, self.S, dy)
            _backward(count, self.S, dy)
            for j in range(count):
                change[self.equation[j]], dy[j] = dy[j], -dy[j]
            subtract_product(self.n, count, self.V, self.n, dy, rhs)
        _backward(self.n, self.H, rhs)


cdef cloned _scale(int size, double factor, const double* source, double* target) noexcept nogil:
    cdef int j
    for j in range(size):
        target[j] = factor * source[j]


cdef void _add_weighted_rows(DenseSystem s) noexcept nogil:
    """The lower triangle of H += A' diag(weight) A."""
    cdef int i, j, n = s.n, count = 0
    cdef double one = 1
    if n < SYRK_FROM:
        for j in range(n):
            for i in range(s.m):
                s.work[i] = -s.weight[i] * s.A[i * n + j]
            subtract_product(n - j // 4 * 4, s.m, s.A + j // 4 * 4, n, s.work, s.H + j * n + j // 4 * 4)
        return
    for i in range(s.m):
        if s.weight[i] != 0:
            _scale(n, sqrt(s.weight[i]), s.A + <Py_ssize_t> i * n, s.block + <Py_ssize_t> count * n)
            count += 1
        if count == BLOCK_ROWS or (count and i == s.m - 1):
            dsyrk("L", "N", &n, &count, &one, s.block, &n, &one, s.H, &n)
            count = 0


cdef bint _factor_schur(DenseSystem s, double shift, const double* row_proximal) noexcept nogil:
    cdef int j, k, n = s.n, count = s.equations
    cdef double one = 1, zero = 0
    cdef double* column
    for k in range(count):
        column = s.V + <Py_ssize_t> k * n
        for j in range(n):
            column[j] = 0 if s.is_held[s.m + j] else s.A[<Py_ssize_t> s.equation[k] * n + j]
        if min(count, n) < SYRK_FROM:
            _forward(n, s.H, column)
            for j in range(k + 1):
                s.S[j * count + k] = dot(n, s.V + <Py_ssize_t> j * n, column)
    if min(count, n) >= SYRK_FROM:
        dtrsm("L", "L", "N", "N", &n, &count, &one, s.H, &n, s.V, &n)
        dsyrk("L", "T", &count, &n, &one, s.V, &n, &zero, s.S, &count)
    for k in range(count):  # dependent rows need the shift, and one with no free variable needs a pivot
        column = s.S + <Py_ssize_t> k * count + k
        column[0] += row_proximal[s.equation[k]] if row_proximal != NULL else 0
        column[0] = column[0] * (1 + 100 * shift) if column[0] > 0 else 1e300
    return _cholesky(count, s.S, s.work)


cdef bint _cholesky(int n, double* H, double* row) noexcept nogil:
    """In place, on the lower triangle of a matrix that is stored by columns. `row` is scratch."""
    cdef int j, k, failed = 0
    cdef double* column
    cdef double inverse
    if n >= POTRF_FROM:
        dpotrf("L", &n, H, &n, &failed)
        return not failed
    for j in range(n):
        column = H + j * n + j
        for k in range(j):
            row[k] = H[k * n + j]
        subtract_product(n - j, j, H + j, n, row, column)
        if not column[0] > 0:
            return False
        inverse = 1 / sqrt(column[0])
        for k in range(n - j):
            column[k] *= inverse
    return True


cdef void _forward(Py_ssize_t n, const double* L, double* x) noexcept nogil:
    """x = inv(L) x, four columns at a time."""
    cdef Py_ssize_t i, k, end, j = 0
    while j < n:
        end = min(j + 4, n)
        for k in range(j, end):
            x[k] /= L[k * n + k]
            for i in range(k + 1, end):
                x[i] -= L[k * n + i] * x[k]
        subtract_product(n - end, <int> (end - j), L + j * n + end, n, x + j, x + end)
        j = end


cdef void _backward(Py_ssize_t n, const double* L, double* x) noexcept nogil:
    """x = inv(L') x."""
    cdef Py_ssize_t i, k, j, end = n
    while end > 0:
        j = (end - 1) // 4 * 4
        subtract_dots(n - end, <int> (end - j), L + j * n + end, n, x + end, x + j)
        for k in range(end - 1, j - 1, -1):
            for i in range(k + 1, end):
                x[k] -= L[k * n + i] * x[i]
            x[k] /= L[k * n + k]
        end = j


cdef cloned _add_scaled_magnitudes(int size, double factor, const double* source, double* target) noexcept nogil:
    cdef int j
    for j in range(size):
        target[j] += factor * fabs(source[j])


cdef void _add_magnitudes(
    int rows, int columns, const double* A, const double* x, const double* y, double* by_row, double* by_column
) noexcept nogil:
    """by_row = |A||x|, and by_column += |A|'|y| unless y is NULL."""
    cdef Py_ssize_t i
    for i in range(rows):
        dot_and_size(columns, A + i * columns, x, by_row + i)
        if y != NULL:
            _add_scaled_magnitudes(columns, fabs(y[i]), A + i * columns, by_column)
