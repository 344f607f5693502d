"""Into the scaled standard form, of equations and a list of finite bounds, and out of it."""

cimport numpy as cnp
from libc.math cimport fabs, isfinite

from qnipm._kernels.common cimport FEW_ULPS, doubles, empty, ints, zeros
from qnipm._kernels.core.space cimport Space
from qnipm._kernels.core.sparse cimport Sparse, allocate
from qnipm._kernels.core.units cimport Units


def slack_rows(row_lower, row_upper):
    """The rows that are not equations."""
    cdef int i, m = len(row_lower), count = 0
    cdef const double* lower = doubles(row_lower, m)
    cdef const double* upper = doubles(row_upper, m)
    result = empty(m + 1, cnp.NPY_INT)
    cdef int* rows = ints(result, m)
    for i in range(m):
        rows[count] = i
        count += lower[i] != upper[i]
    return result[:count]


def scaled_matrix(Sparse A not None, row_scale, column_scale, int rows, int columns, slacks=None):
    """diag(row_scale) A diag(column_scale), padded to a shape. The new columns are -1 in the rows `slacks`."""
    cdef int j, p, extra = 0 if slacks is None else columns - A.columns, total = A.start[A.columns]
    cdef const double* row = doubles(row_scale, A.rows)
    cdef const double* column = doubles(column_scale, A.columns)
    cdef const int* slack = NULL if slacks is None else ints(slacks, extra)
    cdef Sparse B = allocate(rows, columns, <Py_ssize_t> total + extra)
    with nogil:
        for j in range(A.columns):
            for p in range(A.start[j], A.start[j + 1]):
                B.index[p], B.value[p] = A.index[p], A.value[p] * row[A.index[p]] * column[j]
            B.start[j + 1] = A.start[j + 1]
        for j in range(A.columns, columns):
            if extra:
                B.index[total], B.value[total] = slack[j - A.columns], -1
                total += 1
            B.start[j + 1] = total
    return B


def scaled_vectors(model, Units units not None, row_scale, column_scale, double objective_scale, slacks):
    """(c, b, owner, bound, lower count, objective at the origin) of the standard form, measured from the origin.

    Bound i says x[owner[i]] >= bound[i] for the lower ones, which come first, and -x[owner[i]] >= bound[i] after them.
    """
    cdef int given = len(column_scale), m = len(row_scale), n = given + len(slacks), i, j, side, k = 0, lower_count = 0
    cdef const double* row = doubles(row_scale, m)
    cdef const double* column = doubles(column_scale, given)
    cdef const int* slack = ints(slacks, n - given)
    cdef const double* origin = doubles(units.origin, given)
    cdef const double* at = doubles(units.at_origin, given + m)
    cdef const double* terms = doubles(units.origin_terms, given + m)
    cdef const double* cost = doubles(model.c, given)
    cdef const double* row_limit = doubles(model.row_lower, m)
    cdef const double* limit
    c_array, b_array = zeros(n, cnp.NPY_DOUBLE), empty(m, cnp.NPY_DOUBLE)
    owner_array, bound_array = empty(2 * n + 1, cnp.NPY_INT), empty(2 * n + 1, cnp.NPY_DOUBLE)
    cdef double* c = doubles(c_array, n)
    cdef double* b = doubles(b_array, m)
    cdef double* bound = doubles(bound_array, 2 * n)
    cdef int* owner = ints(owner_array, 2 * n)
    cdef double value, constant = 0
    for j in range(given):
        c[j] = _cleaned(at[j], terms[j]) * column[j] / objective_scale
        constant += origin[j] * (cost[j] + at[j]) / 2
    for i in range(m):
        b[i] = _cleaned((row_limit[i] - at[given + i]) * row[i], terms[given + i] * row[i] + min(row[i], 1))
    for j in range(n - given):
        b[slack[j]] = 0
    for side in range(2):
        lower_count = k
        limit = doubles(model.upper if side else model.lower, given)
        row_limit = doubles(model.row_upper if side else model.row_lower, m)
        for j in range(n):
            if j < given:
                value = (limit[j] - origin[j]) / column[j]
            else:
                i = slack[j - given]
                value = _cleaned((row_limit[i] - at[given + i]) * row[i], terms[given + i] * row[i] + min(row[i], 1))
            owner[k], bound[k] = j, -value if side else value
            k += isfinite(value) != 0
    return c_array, b_array, owner_array[:k], bound_array[:k], lower_count, constant


cdef inline double _cleaned(double value, double terms) noexcept nogil:
    """The value, or zero if it is only the rounding of its terms, which could make a problem infeasible."""
    return value if fabs(value) > FEW_ULPS * terms else 0


def unscaled_point(Space space not None, point, row_scale, column_scale, double objective_scale, slacks):
    """(x, y, z) of the model, with x measured from the origin, from a point of the standard form."""
    cdef int given = len(column_scale), m = space.m, i, j
    cdef const double* row = doubles(row_scale, m)
    cdef const double* column = doubles(column_scale, given)
    cdef const int* slack = ints(slacks, space.n - given)
    cdef const double* scaled = doubles(point, space.size)
    cdef const double* multiplier = scaled + space.size - space.k
    result = empty(given, cnp.NPY_DOUBLE), empty(m, cnp.NPY_DOUBLE), zeros(given, cnp.NPY_DOUBLE)
    cdef double* x = doubles(result[0], given)
    cdef double* y = doubles(result[1], m)
    cdef double* z = doubles(result[2], given)
    cdef double dual
    for j in range(given):
        x[j] = scaled[j] * column[j]
    for i in range(m):
        y[i] = scaled[space.n + i] * row[i] * objective_scale
    # A slack's multiplier equals its row's at an optimum, and always has the sign of a finite bound.
    for j in range(space.n - given):
        y[slack[j]] = 0
    for i in range(space.k):
        j, dual = space.owner[i], multiplier[i] * (objective_scale if i < space.lower_count else -objective_scale)
        if j < given:
            z[j] += dual / column[j]
        else:
            y[slack[j - given]] += dual * row[slack[j - given]]
    return result
