from cpython cimport array


cdef struct Word:
    Py_ssize_t begin, end


cdef class Cursor:
    cdef const unsigned char[::1] text
    cdef public Py_ssize_t at, line
    cdef dict columns
    cdef array.array c, lower, upper, entry_rows, entry_columns, entry_values

    cdef str word(self, Word word)
    cdef Py_ssize_t number(self, Py_ssize_t at, double* value) except -1
    cdef int column(self, str name) except -1
    cdef int add_entry(self, int row, int column, double value) except -1


cdef inline int peek(Cursor cursor, Py_ssize_t at) noexcept:
    """Zero outside the text."""
    return cursor.text[at] if 0 <= at < cursor.text.shape[0] else 0


cdef inline Py_ssize_t blanks(Cursor cursor, Py_ssize_t at) noexcept:
    while peek(cursor, at) in b" \t":
        at += 1
    return at


cdef int append(array.array values, double value) except -1
cdef double* place(array.array values, Py_ssize_t index) except NULL
