cimport cython

from qnipm._kernels.prepare.postsolve cimport UndoStack
from qnipm._kernels.core.sparse cimport Sparse


cdef extern from *:
    const double SUM_ROUNDING "1e-13"  # sums that agree to this share of their terms are equal


cdef struct Entry:
    double value  # 0 once removed
    int row, column
    int below     # the next entry of the column, or -1


cdef struct Line:
    # A row or a column.
    double lower, upper
    double size   # its bounds are uncertain by SUM_ROUNDING times this: its unit, and what was added
    double tolerance  # by which they may be missed. It tightens nothing, as that could cut off all feasible points.
    int count     # of entries; -1 once removed
    bint queued


cdef struct Column:
    double cost, curvature
    int top       # its first entry, or -1
    int coupled   # off-diagonal entries of Q


cdef struct Range:
    double low, high, low_size, high_size


@cython.final
cdef class Editable:
    cdef list _memory
    cdef int m, n, queue_head, queue_length, changes
    cdef int used, capacity  # of `entry`
    cdef Py_ssize_t entries  # that there have ever been
    cdef Py_ssize_t work
    cdef double offset, objective_unit
    cdef Sparse Q
    cdef readonly UndoStack stack
    cdef int* start  # of each row's entries
    cdef int* stop
    cdef int* limit  # up to which the row can grow where it is
    cdef unsigned char* changed  # for each line: touched since a rule last cleared this
    cdef int* queue  # columns j, and rows n + i
    cdef const double* unit  # of each column, and then each row
    cdef Entry* entry
    cdef Line* row
    cdef Line* column
    cdef Column* extra

    cdef void touch(self, int line) noexcept nogil
    cdef int next_line(self) noexcept nogil
    cdef void remove_entry(self, int e) noexcept nogil
    cdef void remove_row(self, int i) noexcept nogil
    cdef void remove_column(self, int j) noexcept nogil
    cdef void shift_row(self, int i, double amount) noexcept nogil
    cdef void touch_rows(self, int j) noexcept nogil
    cdef void add_entry(self, int i, int j, double value) noexcept nogil
    cdef void move_entry(self, int e, int j, double value) noexcept nogil
    cdef bint has_capacity(self, Py_ssize_t count) noexcept nogil
    cdef int find(self, int i, int j) noexcept nogil
    cdef Range activity(self, int i, int skipped) noexcept nogil
