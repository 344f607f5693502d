"""The two ways to hold and factorize the equations of a face: in dense arrays, and in sparse matrices."""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.string cimport memcpy, memset

from qnipm._kernels.common cimport cloned, doubles, empty, new_doubles, subtract_dots, subtract_product
from qnipm._kernels.compiled.dense_system cimport DenseSystem
from qnipm._kernels.derivatives.adjoint cimport Adjoint, Member
from qnipm._kernels.derivatives.face cimport Face, Pair

cdef double LAST_PIVOT_SHIFT = 1e-9  # the shift grows a hundredfold while a pivot fails


cdef cloned _square(Py_ssize_t size, const double* values, double* out) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(size):
        out[p] = values[p] * values[p]


cdef inline void _negate(int size, double* values) noexcept nogil:
    cdef int i
    for i in range(size):
        values[i] = -values[i]


cdef class DenseFace(Face):
    """It adds each held row to Q, with its stiffness as the weight. That changes no solution, and makes Q definite."""

    def __init__(self, DenseSystem system not None):
        Face.__init__(self, system.n, system.m)
        self.system, self.low, self.high = system, system.low, system.high
        self.squares = new_doubles(self._memory, <Py_ssize_t> self.m * self.n)

    cdef void load(self) noexcept nogil:
        """Take the problem that the system has loaded."""
        cdef Py_ssize_t j
        self.c = self.system.c
        _square(<Py_ssize_t> self.m * self.n, self.system.A, self.squares)
        for j in range(self.n):
            self.curvature[j] = self.system.Q[j * (self.n + 1)] if self.system.Q != NULL else 0

    cdef int multiply(self, const double* x, double* by_row, bint squared) except -1 nogil:
        memset(by_row, 0, self.m * sizeof(double))
        subtract_dots(self.n, self.m, self.squares if squared else self.system.A, self.n, x, by_row)
        _negate(self.m, by_row)
        return 0

    cdef int multiply_transposed(self, const double* y, double* by_column, bint squared) except -1 nogil:
        memset(by_column, 0, self.n * sizeof(double))
        subtract_product(self.n, self.m, self.squares if squared else self.system.A, self.n, y, by_column)
        _negate(self.n, by_column)
        return 0

    cdef int multiply_hessian(self, const double* x, double* out) except -1 nogil:
        memset(out, 0, self.n * sizeof(double))
        self.system.subtract_hessian(x, out)
        _negate(self.n, out)
        return 0

    cdef bint factor(self) except -1 nogil:
        cdef int i
        cdef double shift = DBL_EPSILON
        for i in range(self.size):
            self.system.is_held[i] = self.is_held[i]
            self.system.weight[i] = self.weight[i] + (self.proximal[i] if i >= self.m else 0)
            if i < self.m and self.is_held[i]:
                self.system.weight[i] = self.stiffness[i]
        while shift < LAST_PIVOT_SHIFT:
            if self.system.factor(0, shift, self.proximal):
                return True
            shift *= 100
        return False

    cdef int solve_regularized(self, Pair rhs) except -1 nogil:
        cdef int i
        for i in range(self.m):
            self.system.weight[i] = -self.stiffness[i] * rhs.v[i]
        subtract_product(self.n, self.m, self.system.A, self.n, self.system.weight, rhs.u)
        self.system.solve(rhs.u, rhs.v)
        _negate(self.m, rhs.v)
        return 0


cdef object _copied(const double* values, int size):
    result = empty(size, cnp.NPY_DOUBLE)
    memcpy(doubles(result, size), values, size * sizeof(double))
    return result


cdef int _fill(double* target, int size, values) except -1:
    memcpy(target, doubles(values, size), size * sizeof(double))
    return 0


cdef class SparseFace(Face):
    """It asks an object with the methods of `derivatives.sparse.SparseEquations`."""

    cdef object equations

    def __init__(self, equations, c, curvature, low, high):
        Face.__init__(self, len(c), len(low) - len(c))
        self.equations, self.c = equations, doubles(c, self.n)
        self.low, self.high = doubles(low, self.size), doubles(high, self.size)
        self._memory += [c, low, high]
        _fill(self.curvature, self.n, curvature)

    cdef int multiply(self, const double* x, double* by_row, bint squared) except -1 nogil:
        with gil:
            return _fill(by_row, self.m, self.equations.rows[squared] @ _copied(x, self.n))

    cdef int multiply_transposed(self, const double* y, double* by_column, bint squared) except -1 nogil:
        with gil:
            return _fill(by_column, self.n, self.equations.columns[squared] @ _copied(y, self.m))

    cdef int multiply_hessian(self, const double* x, double* out) except -1 nogil:
        with gil:
            return _fill(out, self.n, self.equations.Q @ _copied(x, self.n))

    cdef bint factor(self) except -1 nogil:
        cdef int i
        for i in range(self.size):
            self.work[i] = self.is_held[i]
        with gil:
            return self.equations.factor(
                _copied(self.work, self.size) > 0, _copied(self.weight, self.size),
                _copied(self.stiffness, self.size), _copied(self.proximal, self.size),
            )

    cdef int solve_regularized(self, Pair rhs) except -1 nogil:
        with gil:
            return _fill(rhs.u, self.n + self.m, self.equations.solve(_copied(rhs.u, self.n + self.m)))

    def differentiate(self, x, multiplier, u, v, lower_share, weight, *, double smoothing, int verdict):
        """In place, on the vectors of a `Member`. Returns the `Verdict`."""
        cdef Member member = Member(
            doubles(x, self.n), doubles(multiplier, self.size), doubles(u, self.n), doubles(v, self.size),
            doubles(lower_share, self.size), doubles(weight, self.size),
        )
        return Adjoint(self).differentiate(member, smoothing, verdict)
