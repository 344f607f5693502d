cdef class Space:
    cdef readonly int n, m, k, lower_count
    cdef readonly Py_ssize_t size
    cdef readonly object owners
    cdef const int* owner
