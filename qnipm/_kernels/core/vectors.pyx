"""Scans of vectors that would take NumPy several temporaries."""

cimport numpy as cnp
from libc.math cimport INFINITY, copysign, fabs, isfinite, isnan

from qnipm._kernels.common cimport doubles, zeros


def first_unusable(values, double infinite):
    """The index of the first NaN or infinity, or -1.

    If `infinite` is positive, infinities are allowed, and magnitudes from there on become infinite in place.
    """
    cdef Py_ssize_t i, size = len(values)
    cdef double* v = doubles(values, size)
    for i in range(size):
        if isnan(v[i]) or (infinite == 0 and not isfinite(v[i])):
            return i
        if infinite > 0 and fabs(v[i]) >= infinite:
            v[i] = copysign(INFINITY, v[i])
    return -1


def first_crossed(lower, upper):
    """The index of the first pair of bounds that no finite number satisfies, or -1."""
    cdef Py_ssize_t i, size = len(lower)
    cdef const double* low = doubles(lower, size)
    cdef const double* high = doubles(upper, size)
    for i in range(size):
        if low[i] > high[i] or low[i] == INFINITY or high[i] == -INFINITY:
            return i
    return -1


def largest_finite(values):
    """The largest finite magnitude, or 0."""
    cdef Py_ssize_t i, size = len(values)
    cdef const double* v = doubles(values, size)
    cdef double largest = 0
    for i in range(size):
        largest = max(largest, fabs(v[i]) if isfinite(v[i]) else 0)
    return largest


def fixed_magnitudes(lower, upper):
    """|value| of each fixed variable and 0 for the others; None if that is 0 for all."""
    cdef Py_ssize_t i, size = len(lower)
    cdef const double* low = doubles(lower, size)
    cdef const double* high = doubles(upper, size)
    result = None
    for i in range(size):
        if low[i] >= high[i] and low[i] != 0:
            if result is None:
                result = zeros(size, cnp.NPY_DOUBLE)
            doubles(result, size)[i] = fabs(low[i])
    return result
