"""The compiled loop's Newton system for a sparse problem, by the main loop's reduction and factorization.

Each row i gets a multiplier v with  a'dx + v / weight = -pull / weight,  which makes the system quasi-definite.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, sqrt

from qnipm._kernels.common cimport doubles, empty
from qnipm._kernels.compiled.system cimport Products, System
from qnipm._kernels.core.sparse cimport Sparse, column_dot, column_dot_and_size

cdef double EQUATION_REGULARIZATION = 1e-9  # over an equation's weight; refinement takes it out again
# Share of a typical curvature for a variable that has none: eliminating it divides its rounding by its pivot.
cdef double MIN_PROXIMAL = 1e-9
cdef double RIGID = 1e100  # the diagonal entry of a variable that is held, or of a row that has no limit


@cython.final
cdef class SparseSystem(System):
    def __init__(self, Sparse A not None, Sparse Q not None, reduction, factorization):
        System.__init__(self, A.columns, A.rows)
        self.reduction, self.factorization, self.has_inexact_rows = reduction, factorization, True
        self.diagonal, self.rhs, self.out = [empty(self.size, cnp.NPY_DOUBLE) for _ in range(3)]
        self.diagonal_values, self.rhs_values = doubles(self.diagonal, 0), doubles(self.rhs, 0)
        self.out_values, self.reduced = doubles(self.out, 0), empty(reduction.size, cnp.NPY_DOUBLE)
        self.load(A, Q)

    def load(self, Sparse A not None, Sparse Q not None):
        """Take matrices with the patterns of the first ones."""
        cdef int i, p
        if self.A is not None:
            self.reduction.load(A, Q)
        self.A, self.Q, self.rows = A, Q, A.transpose()
        for i in range(self.n):
            self.work[i] = 1
        for i in range(self.n):
            column_dot_and_size(Q, i, self.work, self.hessian_norm + i)
            self.column_norm[i] = 0
        for i in range(self.m):
            self.row_norm[i] = self.norm[i] = 0
            for p in range(self.rows.start[i], self.rows.start[i + 1]):
                self.row_norm[i] += fabs(self.rows.value[p])
                self.norm[i] += self.rows.value[p] * self.rows.value[p]
                self.column_norm[self.rows.index[p]] += fabs(self.rows.value[p])
            self.norm[i] = sqrt(self.norm[i])
        self.finish_norms()

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        cdef int i
        for i in range(self.m):
            out[i] = column_dot(self.rows, i, x)
        for i in range(self.n):
            out[self.m + i] = x[i]

    cdef void subtract_transposed(self, const double* multipliers, double* out) noexcept nogil:
        cdef int j
        for j in range(self.n):
            out[j] -= column_dot(self.A, j, multipliers) + multipliers[self.m + j]

    cdef void subtract_hessian(self, const double* x, double* out) noexcept nogil:
        cdef int j
        for j in range(self.n):
            out[j] -= column_dot(self.Q, j, x)

    cdef void multiply_all(self, const double* x, const double* y, Products out) noexcept nogil:
        cdef int i
        for i in range(self.m):
            out.Ax[i] = column_dot_and_size(self.rows, i, x, out.Ax_terms + i)
        for i in range(self.n):
            out.Aty[i] = column_dot_and_size(self.A, i, y, out.Aty_terms + i)
            out.Qx[i] = column_dot_and_size(self.Q, i, x, out.Qx_terms + i)

    cdef int factor_newton(self, double proximal, double curvature, double shift) except -1 nogil:
        cdef int i, n = self.n, m = self.m
        cdef double compliance
        for i in range(n):
            self.diagonal_values[i] = RIGID if self.is_held[m + i] else self.weight[m + i] + proximal
            self.diagonal_values[i] += 0 if self.hessian_norm[i] else MIN_PROXIMAL * curvature
        for i in range(m):
            compliance = (EQUATION_REGULARIZATION if self.is_held[i] else 1) / self.weight[i]
            self.diagonal_values[n + i] = min(compliance, RIGID)
        with gil:
            self.reduction.assemble(self.diagonal, shift)
            self.factorization.factorize(self.reduction.lower.data, self.reduction.magnitudes)
        return True

    cdef int find_direction(self, double* dx, double* dvalue, double* dmultiplier) except -1 nogil:
        cdef int i, n = self.n, m = self.m
        cdef const double* compliance = self.diagonal_values + n
        cdef const double* v = self.out_values + n
        for i in range(n):
            self.rhs_values[i] = 0 if self.is_held[m + i] else dvalue[m + i] - dx[i]
        for i in range(m):
            self.rhs_values[n + i] = dmultiplier[i] if self.is_held[i] else -compliance[i] * dvalue[i]
        with gil:
            self.reduction.reduce(self.rhs, self.reduced)
            self.factorization.solve(self.reduced, self.reduced)
            self.reduction.expand(self.rhs, self.reduced, self.out)
        for i in range(n):
            dx[i] = dvalue[m + i] = 0 if self.is_held[m + i] else self.out_values[i]
        for i in range(m):  # an inequality's own weight would multiply the rounding in A dx
            dvalue[i] = column_dot(self.rows, i, dx) if self.is_held[i] else -compliance[i] * (v[i] + dvalue[i])
            dmultiplier[i] = v[i] if self.is_held[i] else 0
        return 0
