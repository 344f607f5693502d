ctypedef void (*Job)(void* context, int part) noexcept nogil


cdef class Crew:
    cdef Job job
    cdef void* context
    # Parts are numbered on from one job to the next, so a helper that is late can never claim a stale one.
    cdef int first, claimed, offered, finished
    cdef int dismissed

    cdef void run(self, Job job, void* context, int parts) noexcept nogil
