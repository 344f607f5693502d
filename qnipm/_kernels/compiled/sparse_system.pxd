cimport cython

from qnipm._kernels.compiled.system cimport System
from qnipm._kernels.core.sparse cimport Sparse


@cython.final
cdef class SparseSystem(System):
    cdef readonly Sparse A, Q
    cdef Sparse rows       # the transpose of A
    cdef object reduction, factorization
    cdef object diagonal, rhs, out, reduced  # the arrays that those two are given
    cdef double* diagonal_values
    cdef double* rhs_values
    cdef double* out_values
