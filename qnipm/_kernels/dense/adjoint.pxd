from qnipm._kernels.dense.loop cimport Loop
from qnipm._kernels.dense.system cimport System


cdef bint differentiate(
    Loop loop, System p, const double* w, double smoothing, double* u, double* by_lower, double* by_upper
) noexcept nogil
