# Checked access to NumPy buffers, and the C helpers that every kernel shares.
#
# Kernels take raw pointers after one check of type, layout and length. Acquiring a typed
# memoryview instead costs more than a whole kernel does on a small problem.
# A kernel that uses these helpers must cimport numpy itself, which starts NumPy's C API for it.

cimport numpy as cnp
from libc.math cimport INFINITY, ldexp, lround
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

# A column's residual counts against its own terms, but those count for at most this many times the
# largest entry of the gradient. Multipliers that grow and cancel must not excuse a residual.
cdef enum:
    MAX_TERMS_OVER_GRADIENT = 20

ctypedef fused real:
    float
    double

cdef extern from "portable.h" nogil:
    const double ROUNDING "QN_ROUNDING"
    const double FEW_ULPS "QN_FEW_ULPS"
    const double POLLED_WORK "QN_POLLED_WORK"  # between two looks at the clock and at Ctrl-C
    # The return type of a function that is compiled once for each vector instruction set.
    ctypedef void cloned "QN_CLONED void"
    int atomic_load "qn_load"(int* flag)
    void atomic_store "qn_store"(int* flag, int value)
    int atomic_next "qn_next"(int* counter)
    bint atomic_claim "qn_claim"(int* counter, int value)  # advances it only if it still has that value
    void pause_core "qn_pause"()
    void yield_core "qn_yield"()
    void nap "qn_nap"()
    void prefetch "qn_prefetch"(const void* address)
    unsigned flush_subnormals "qn_flush_subnormals"()
    void restore_mode "qn_restore_mode"(unsigned mode)

cdef extern from "dense.h" nogil:
    # For floats or for doubles, as `y` is.
    void subtract_product "qn_subtract_product"(
        Py_ssize_t rows, int columns, const void* A, Py_ssize_t stride, const void* x, void* y
    )
    void subtract_dots "qn_subtract_dots"(
        Py_ssize_t rows, int columns, const void* A, Py_ssize_t stride, const void* x, void* y
    )
    double dot "qn_dot"(Py_ssize_t size, const double* a, const double* b)
    double dot_and_size "qn_dot_and_size"(Py_ssize_t size, const double* a, const double* b, double* total)
    double sum_of_magnitudes "qn_sum_of_magnitudes"(Py_ssize_t size, const double* a)
    double sum_of_roots "qn_sum_of_roots"(Py_ssize_t size, const double* a)
    double largest_weighted "qn_largest_weighted"(Py_ssize_t size, const double* a, const double* weights)


cdef inline void* buffer(cnp.ndarray array, int kind, Py_ssize_t size) except NULL:
    cdef Py_ssize_t length = 1
    cdef int axis
    if array is None or cnp.PyArray_TYPE(array) != kind or not cnp.PyArray_IS_C_CONTIGUOUS(array):
        raise TypeError("a kernel needs a contiguous array of its own number type")
    for axis in range(cnp.PyArray_NDIM(array)):
        length *= cnp.PyArray_DIM(array, axis)
    if length < size:
        raise ValueError("an array is too short for the kernel")
    return cnp.PyArray_DATA(array)


cdef inline double* doubles(cnp.ndarray array, Py_ssize_t size) except NULL:
    return <double*> buffer(array, cnp.NPY_DOUBLE, size)


cdef inline int* ints(cnp.ndarray array, Py_ssize_t size) except NULL:
    return <int*> buffer(array, cnp.NPY_INT, size)


cdef inline cnp.ndarray empty(cnp.npy_intp size, int kind):
    return cnp.PyArray_EMPTY(1, &size, kind, 0)


cdef inline cnp.ndarray zeros(cnp.npy_intp size, int kind):
    return cnp.PyArray_ZEROS(1, &size, kind, 0)


# Scratch memory lives as long as the list `owner`, so no error path can leak it.
cdef inline void* new_bytes(list owner, Py_ssize_t size) except NULL:
    cdef cnp.ndarray array = empty(size + 8, cnp.NPY_UINT8)
    owner.append(array)
    return cnp.PyArray_DATA(array)


cdef inline int* new_ints(list owner, Py_ssize_t size) except NULL:
    return <int*> new_bytes(owner, size * sizeof(int))


cdef inline double* new_doubles(list owner, Py_ssize_t size) except NULL:
    return <double*> new_bytes(owner, size * sizeof(double))


cdef inline int* filled_ints(list owner, Py_ssize_t size, int value) except NULL:
    cdef int* data = new_ints(owner, size)
    cdef Py_ssize_t i
    for i in range(size):
        data[i] = value
    return data


cdef inline double* zero_doubles(list owner, Py_ssize_t size) except NULL:
    return <double*> memset(new_doubles(owner, size), 0, size * sizeof(double))


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef inline double noise_level(double largest) noexcept nogil:
    """Under this, a datum is a zero that rounding has spoiled. A large penalty must not turn real data into noise."""
    return ROUNDING * min(largest, 1)


cdef inline double cost_noise(double largest, double largest_limit) noexcept nogil:
    """The same for a cost, which is no noise if a limit is so far that the cost can rival the largest on the way."""
    return min(noise_level(largest), largest / (1000 * largest_limit + 1))


cdef inline double rough_log2(double value) noexcept nogil:
    """A double's bits are its binary logarithm to within 0.09, and exactly so for a power of two."""
    cdef int64_t bits
    memcpy(&bits, &value, 8)
    return bits * 2.220446049250313e-16 - 1023


cdef inline double power_of_two(double exponent) noexcept nogil:
    return ldexp(1, <int> lround(clip(exponent, -300, 300)))


cdef struct Mean:
    # A geometric mean in the making: the sum of binary logarithms, and their number.
    double total, count


cdef inline void add_to_mean(Mean* mean, double value) noexcept nogil:
    """Zeros and infinities are left out."""
    if 0 < value < INFINITY:
        mean.total += rough_log2(value)
        mean.count += 1


cdef inline double mean_of(Mean mean) noexcept nogil:
    """The binary logarithm of the mean; infinite if there are no values."""
    return mean.total / mean.count if mean.count else INFINITY
