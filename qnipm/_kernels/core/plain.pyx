"""Copying a problem that is given in plain arrays of doubles, and needs no conversion and no message."""

cimport numpy as cnp
from libc.math cimport INFINITY, copysign, fabs

from qnipm._kernels.common cimport ROUNDING, doubles, empty
from qnipm._kernels.core.sparse cimport Sparse, allocate, from_dense, from_dense_columns

cdef enum:
    TILE = 32  # rows and columns that are compared with their mirror images at a time, within the cache


cdef bint _is_plain(value, int axes):
    return (
        type(value) is cnp.ndarray and cnp.PyArray_NDIM(value) == axes and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISNOTSWAPPED(value)
    )


cdef object _vector(value, Py_ssize_t size, double default, double infinite):
    """A copy, broadcast from a number or from `default` for None. None for a NaN, or for anything not plain."""
    cdef Py_ssize_t i
    cdef bint is_number = value is None or type(value) is float or (type(value) is int and abs(value) < 2 ** 53)
    if not (is_number or (_is_plain(value, 1) and len(value) == size)):
        return None
    result = empty(size, cnp.NPY_DOUBLE) if is_number else cnp.PyArray_NewCopy(value, cnp.NPY_CORDER)
    cdef double* v = doubles(result, size)
    cdef double number = value if is_number and value is not None else default
    for i in range(size):
        v[i] = number if is_number else v[i]
        if v[i] != v[i] or (fabs(v[i]) == INFINITY and infinite == INFINITY):
            return None
        v[i] = copysign(INFINITY, v[i]) if fabs(v[i]) >= infinite else v[i]
    return result if number == number else None


cdef int asymmetry(Py_ssize_t n, const double* Q) noexcept nogil:
    """0 for a symmetric matrix, 1 if it is so but for rounding, and otherwise 2."""
    cdef Py_ssize_t i, j, top, left
    cdef double difference
    cdef int found = 0
    for top in range((n + TILE - 1) // TILE):
        for left in range(top + 1):
            for i in range(TILE * top, min(TILE * (top + 1), n)):
                for j in range(TILE * left, min(TILE * (left + 1), i)):
                    difference = Q[i * n + j] - Q[j * n + i]
                    if difference != 0:
                        if not difference * difference <= ROUNDING * ROUNDING * fabs(Q[i * n + i] * Q[j * n + j]):
                            return 2
                        found = 1
    return found


cdef Sparse _hessian(Q, Py_ssize_t n):
    if not (_is_plain(Q, 2) and cnp.PyArray_DIM(Q, 0) == cnp.PyArray_DIM(Q, 1) == n):
        return None
    Q = cnp.PyArray_GETCONTIGUOUS(Q)
    cdef int kind = asymmetry(n, doubles(Q, 0))
    return None if kind == 2 else from_dense_columns(cnp.PyArray_GETCONTIGUOUS(Q / 2 + Q.T / 2) if kind else Q)


def plain_model(c, Q, A, row_lower, row_upper, lower, upper, double infinite):
    """The seven data of a `Model`; None unless all are plain, valid and of matching shapes.

    A limit of magnitude `infinite` or more becomes infinite.
    """
    if not (_is_plain(c, 1) and (_is_plain(A, 2) or (A is None and row_lower is None and row_upper is None))):
        return None
    cdef Py_ssize_t n = len(c), m = 0 if A is None else len(A)
    if A is not None and cnp.PyArray_DIM(A, 1) != n:
        return None
    cdef Sparse hessian = allocate(n, n, 0) if Q is None else _hessian(Q, n)
    if hessian is None:
        return None
    cdef tuple data = (
        _vector(c, n, 0, INFINITY), hessian,
        allocate(0, n, 0) if A is None else from_dense(cnp.PyArray_GETCONTIGUOUS(A)),
        _vector(row_lower, m, -INFINITY, infinite), _vector(row_upper, m, INFINITY, infinite),
        _vector(lower, n, -INFINITY, infinite), _vector(upper, n, INFINITY, infinite),
    )
    for datum in data:
        if datum is None:
            return None
    return data
