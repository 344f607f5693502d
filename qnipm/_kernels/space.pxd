cdef class Space:
    cdef readonly int n, m, k, lower_count
    cdef readonly Py_ssize_t size
    cdef readonly Py_ssize_t whole_n, whole_m, whole_k  # over all processes
    cdef readonly object owners
    cdef object team  # None on a single process
    cdef int copied_columns, copied_rows
    cdef const int* owner
