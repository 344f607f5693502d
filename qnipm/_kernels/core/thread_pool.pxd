cdef enum:
    MAX_PARTS = 16

ctypedef void (*Job)(void* context, int part) noexcept nogil


cdef struct Sweep:
    # The arguments of a loop over indices. Each kernel says what it keeps where.
    void* owner
    const double* a
    const double* b
    const double* c
    double* out
    double* other
    double[4] number


# It works on the indices from `begin` to before `end`, and may leave two figures in `found`.
ctypedef void (*RangeKernel)(const Sweep* sweep, int begin, int end, double* found) noexcept nogil


cdef struct RangeResult:
    # Over all stretches. Both figures start at zero.
    double[2] sum
    double[2] largest


cdef void share(Job job, void* context, int parts) noexcept nogil
cdef RangeResult sweep_over(RangeKernel kernel, const Sweep* sweep, int size, Py_ssize_t work) noexcept nogil
