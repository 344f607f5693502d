from qnipm._kernels.factor.panels cimport Panels


cdef class Factor:
    cdef readonly Panels panels
    cdef readonly bint single
    cdef list _memory
    cdef void* values   # the panels of L, whose unit diagonal is not read
    cdef void* pivots   # D
    cdef void* inverse  # 1 / D
    cdef int* done
    cdef int widest_tiled
    cdef int next_task, cancelled, repaired
    cdef object _matrix, _magnitudes, _shares
    cdef double* shares
    cdef const double* matrix
    cdef const double* magnitudes
    cdef double smallest, replacement
