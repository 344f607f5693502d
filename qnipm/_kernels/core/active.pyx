"""The guess of which limits are active at a point near an optimum."""

cimport numpy as cnp

from qnipm._kernels.common cimport doubles, empty


cdef bint is_active(double slack, double multiplier) noexcept nogil:
    """Whether the slack is the smaller of its pair. Both must be in one unit, such as that of a scaled model."""
    return max(slack, 0) < multiplier


def guess_active(slacks, multipliers):
    """The mask of `is_active`."""
    cdef Py_ssize_t i, size = len(slacks)
    cdef const double* s = doubles(slacks, size)
    cdef const double* z = doubles(multipliers, size)
    result = empty(size, cnp.NPY_BOOL)
    cdef cnp.npy_bool* mask = <cnp.npy_bool*> cnp.PyArray_DATA(result)
    for i in range(size):
        mask[i] = is_active(s[i], z[i])
    return result
