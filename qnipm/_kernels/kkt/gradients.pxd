cdef class Map:
    cdef int size
    cdef double work
    cdef object function, vector, image

    cdef int apply(self, const double* v, double* out) except -1 nogil
