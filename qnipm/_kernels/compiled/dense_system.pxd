cimport cython

from qnipm._kernels.compiled.system cimport Data, System


@cython.final
cdef class DenseSystem(System):
    cdef int capacity      # the most rows that can be equations
    cdef int equations
    cdef const double* Q   # NULL if it is zero
    cdef const double* A
    cdef const double* checked_Q  # the last one that was found convex
    cdef int* equation     # the held rows
    cdef double* H         # the Cholesky factor, by columns
    cdef double* V         # inv(H) times each held row
    cdef double* S         # the Cholesky factor of V'V
    cdef double* block

    cdef bint load(self, const Data* data) noexcept nogil
    cdef bint is_convex(self) noexcept nogil
    cdef bint factor(self, double proximal, double shift, const double* row_proximal) noexcept nogil
    cdef void solve(self, double* rhs, double* change) noexcept nogil
