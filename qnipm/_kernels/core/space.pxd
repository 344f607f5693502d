cdef class Space:
    cdef readonly int n, m, k, lower_count, shared_columns, shared_rows, copied_columns, copied_rows
    cdef readonly Py_ssize_t size
    cdef readonly Py_ssize_t whole_n, whole_m, whole_k  # over all processes
    cdef readonly bint spread
    cdef readonly object owners, team
    cdef const int* owner

    cdef int combine(self, double* values, int sums, int maxima) except -1
    cpdef double sum(self, double value) except? -1
    cpdef double max(self, double value) except? -1
