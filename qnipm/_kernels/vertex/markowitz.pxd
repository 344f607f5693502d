cimport cython

from qnipm._kernels.core.sparse cimport Sparse
from qnipm._kernels.vertex.lists cimport Lists


@cython.final
cdef class Elimination:
    cdef list _memory
    cdef Sparse A, rows_of_A
    cdef int m, n
    cdef readonly int rank
    cdef readonly double work
    cdef double min_pivot
    cdef bint is_square
    # For each pivot in turn: its place and value, and its column of L and row of U, with the indices of A.
    cdef int* pivot_row
    cdef int* pivot_column
    cdef double* pivot
    cdef Lists L, U
    # The part that is left. A line is a column j or a row n + i.
    cdef Lists columns, rows  # the rows' values are not kept
    cdef int* count           # of each line's entries; -1 once it is gone
    cdef int* following       # the lines with one count form a ring, which has a head after the n + m lines
    cdef int* preceding
    cdef int longest
    cdef double* largest      # in each column; negative if not known
    cdef int* mark            # of each row: its place in the pivot's column, or -1
    cdef int* seen            # of each such place: whether the column being updated has an entry there, 1 or -1
