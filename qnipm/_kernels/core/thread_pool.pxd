cdef enum:
    MAX_PARTS = 16

ctypedef void (*Job)(void* context, int part) noexcept nogil


cdef struct Sweep:
    # The arguments of a loop over indices. Threads can be handed only one pointer, so all loops pack theirs into this.
    void* owner           # the object whose method started the loop
    const double* first   # up to three vectors that it reads, in the order of that method's arguments
    const double* second
    const double* third
    double* out           # up to two that it writes
    double* also_out
    double[4] scalars     # its numbers, likewise in order


# It works on the indices from `begin` to before `end`, and may leave two figures in `found`.
ctypedef void (*RangeKernel)(const Sweep* sweep, int begin, int end, double* found) noexcept nogil


cdef struct RangeResult:
    # Over all stretches. Both figures start at zero.
    double[2] sum
    double[2] largest


cdef void run_parts(Job job, void* context, int parts) noexcept nogil
cdef RangeResult sweep_over(RangeKernel kernel, const Sweep* sweep, int size, Py_ssize_t work) noexcept nogil
