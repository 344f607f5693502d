cimport cython
from libc.stdint cimport uint64_t

from qnipm._kernels.vertex.lists cimport Lists
from qnipm._kernels.vertex.markowitz cimport Elimination


cdef struct Packed:
    # A sparse vector, by the positions of the pivots.
    int size
    int* index
    double* value


@cython.final
cdef class BorderedLU:
    cdef list _memory
    cdef int size, rows, columns
    cdef double work
    cdef int* row_position     # among the pivots; -1 for one that is not in the matrix
    cdef int* column_position
    cdef int* row_at
    cdef int* column_at
    cdef double* pivot
    cdef Lists L, U, U_rows    # without their diagonals; the first two by columns
    cdef double* values        # of the right-hand side; zero between solves
    cdef uint64_t* bits        # one for each value that may not be zero
    cdef unsigned char* pages  # one for every 64 words of those

    cdef int load(self, Elimination found, const int* rows, const int* columns, bint transposed) except -1 nogil
    cdef void solve_L(self, Packed* out) noexcept nogil
    cdef void solve_U(self, Packed* out) noexcept nogil
    cdef void solve_U_transposed(self, Packed* out) noexcept nogil
    cdef int add(self, int row, int column, const Packed* L_row, const Packed* U_column, double pivot) except -1 nogil


cdef inline void set_entry(BorderedLU lu, int k, double value) noexcept nogil:
    """Give the next solve's right-hand side a value at position k."""
    lu.values[k], lu.pages[k >> 12] = value, True
    lu.bits[k >> 6] |= (<uint64_t> 1) << (k & 63)
