from libc.math cimport isfinite


cdef struct Solution:
    double* x
    double* y
    double* z
    const int* index     # the stack's saved entries
    const double* value
    bint ray             # costs and finite bounds count as zero


cdef struct Record

ctypedef void (*Transform)(const Record* record, Solution* solution) noexcept nogil


cdef struct Record:
    # One reduction. Its undo function says what the fields mean for its rule.
    Transform undo  # takes a solution from after the reduction to before it
    Transform redo  # takes x and y the other way; NULL if dropping their entries does that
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

    cdef Record* push(self, Transform undo, Transform redo, int row, int column, int other) noexcept nogil
    cdef void save(self, int index, double value) noexcept nogil


cdef inline double datum(const Solution* s, double value) noexcept nogil:
    return 0 if s.ray and isfinite(value) else value


cdef inline double saved_dot(const Record* r, const Solution* s, const double* vector) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t p
    for p in range(r.begin, r.end):
        total += s.value[p] * vector[s.index[p]]
    return total


cdef inline void move_multiplier(const Record* r, double* kept, double* removed) noexcept nogil:
    """Move the multiplier to the removed constraint, which is `ratio` times the kept one, if it gave that bound."""
    if r.gave_lower if kept[0] > 0 else r.gave_upper:
        removed[0], kept[0] = kept[0] / r.ratio, 0
