"""How far a point is from optimal, on the problem as the user gave it."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from qnipm._kernels.common cimport CANCELLATION, clip, doubles, empty


def tidy(values, multipliers, lower, upper):
    """In place: clip values (or None) to their bounds, and zero the multipliers of infinite bounds."""
    cdef int i, size = len(multipliers)
    cdef double* v = NULL if values is None else doubles(values, size)
    cdef double* w = doubles(multipliers, size)
    cdef const double* low = doubles(lower, size)
    cdef const double* high = doubles(upper, size)
    for i in range(size):
        if v != NULL:
            v[i] = clip(v[i], low[i], high[i])
        if not isfinite(low[i] if w[i] > 0 else high[i]):
            w[i] = 0


cdef struct Sums:
    double support, total, violation, unpriced


cdef void _add_side(
    Sums* sums, int begin, int end, const double* value, const double* terms, const double* dual,
    const double* lower, const double* upper,
) noexcept nogil:
    cdef double bound
    cdef int i
    for i in range(begin, end):
        sums.violation = max(sums.violation, max(lower[i] - value[i], value[i] - upper[i]) / (1 + fabs(terms[i])))
        sums.total += fabs(value[i]) + fabs(dual[i])
        bound = lower[i] if dual[i] > 0 else upper[i]
        if isfinite(bound):
            sums.support += bound * dual[i]
        else:
            sums.unpriced = max(sums.unpriced, fabs(dual[i]))


def optimality(model, x_array, y_array, z_array):
    """(objective without its constant, primal residual, dual residual, gap), the last three relative."""
    cdef int n = len(model.c), m = len(model.row_lower), j, first_column, first_row
    cdef const double* x = doubles(x_array, n)
    cdef const double* y = doubles(y_array, m)
    cdef const double* z = doubles(z_array, n)
    cdef const double* c = doubles(model.c, n)
    arrays = [empty(size, cnp.NPY_DOUBLE) for size in (m, m, n, n, n, n)]
    cdef const double* Ax = doubles(arrays[0], m)
    cdef const double* Ax_terms = doubles(arrays[1], m)
    cdef const double* Aty = doubles(arrays[2], n)
    cdef const double* Aty_terms = doubles(arrays[3], n)
    cdef const double* Qx = doubles(arrays[4], n)
    cdef const double* Qx_terms = doubles(arrays[5], n)
    model.A.multiply(x_array, arrays[0], arrays[1])
    model.A.multiply_transposed(y_array, arrays[2], arrays[3])
    model.Q.multiply_transposed(x_array, arrays[4], arrays[5])
    model.complete(arrays[2:], arrays[:2])
    first_column, first_row = model.copies
    cdef Sums sums = Sums(0, 0, 0, 0)
    _add_side(&sums, first_row, m, Ax, Ax_terms, y, doubles(model.row_lower, m), doubles(model.row_upper, m))
    _add_side(&sums, first_column, n, x, x, z, doubles(model.lower, n), doubles(model.upper, n))
    sums = Sums(model.sum(sums.support), model.sum(sums.total), model.max(sums.violation), model.max(sums.unpriced))
    cdef double terms, scale = 0, linear = 0, quadratic = 0
    for j in range(first_column, n):
        scale = max(scale, fabs(c[j]), fabs(Qx[j]), fabs(Aty[j]))
        linear += c[j] * x[j]
        quadratic += x[j] * Qx[j] / 2
    scale, linear, quadratic = model.max(scale), model.sum(linear), model.sum(quadratic)
    cdef double dual = sums.unpriced / (1 + scale), objective = linear + quadratic
    for j in range(first_column, n):
        terms = min(fabs(c[j]) + Qx_terms[j] + Aty_terms[j] + fabs(z[j]), CANCELLATION * scale)
        dual = max(dual, fabs(Qx[j] + c[j] - Aty[j] - z[j]) / (1 + terms))
    dual = model.max(dual)
    if not isfinite(sums.total + objective + scale + sums.support):
        return objective, INFINITY, INFINITY, INFINITY
    return objective, sums.violation, dual, fabs(objective + quadratic - sums.support) / (1 + fabs(objective))
