cdef enum Rule:
    FIXED_COLUMN
    SINGLETON_ROW
    FORCING_ROW
    DUPLICATE_ROW
    SINGLETON_COLUMN
    DOUBLETON
    DUPLICATE_COLUMN
    SUBSTITUTION
    FOLDED_ROW
    FOLDED_COLUMN


cdef struct Record:
    # One reduction. Each undo function in postsolve.pyx says what the fields mean for its rule.
    Rule rule
    int row, column, other
    Py_ssize_t begin, end  # its saved entries
    bint gave_lower, gave_upper
    double pivot, ratio, cost, curvature, lower, upper, other_lower, other_upper


cdef class UndoStack:
    cdef list _memory
    cdef readonly int rows, columns, count
    cdef readonly object kept_rows, kept_columns
    cdef Record* record
    cdef Py_ssize_t used, capacity
    cdef int* index
    cdef double* value

    cdef Record* push(self, Rule rule, int row, int column, int other) noexcept nogil
    cdef void save(self, int index, double value) noexcept nogil
