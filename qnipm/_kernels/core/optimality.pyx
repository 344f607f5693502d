"""The relative errors of a point on the problem as the user gave it. "What `tol` means" in docs/results.md has them."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from qnipm._kernels.common cimport ROUNDING, clip, doubles, empty, noise_level, zeros

LEAST_NORM = 1e-6     # that max|x| counts as, so that a model with no scale at all still has a tolerance
LARGEST_FLOOR = 10.0  # so that a large variable or multiplier elsewhere cannot excuse an error
cdef double PRICE_SHARE = 1e-3  # of the mean cost: the size of a reduced cost whose own terms vanish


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
    double linear, quadratic  # c'x and x'Qx / 2
    double support            # the bounds, weighted by their multipliers
    double complementarity    # |multiplier| times slack of each inequality, and |dual residual| times |x|
    double cost, amount       # the objective's terms, and the sum of |x| over the variables that have any


cdef inline double _add_constraint(double value, double low, double high, double multiplier, Sums* sums) noexcept:
    """Adds a row's or a variable's share of the gap. Returns |multiplier| if its bound is infinite, and otherwise 0."""
    cdef double bound = low if multiplier > 0 else high
    if not isfinite(bound):
        return fabs(multiplier)
    sums.support += bound * multiplier
    sums.complementarity += fabs(multiplier * (value - bound)) if low < high else 0
    return 0


def optimality(model, x_array, y_array, z_array):
    """(objective without its constant, primal residual, dual residual, gap). The errors are infinite for a NaN."""
    cdef int n = len(model.c), m = len(model.row_lower), i, j, first_column, first_row
    cdef const double* x = doubles(x_array, n)
    cdef const double* y = doubles(y_array, m)
    cdef const double* z = doubles(z_array, n)
    cdef const double* c = doubles(model.c, n)
    cdef const double* lower = doubles(model.lower, n)
    cdef const double* upper = doubles(model.upper, n)
    cdef const double* row_lower = doubles(model.row_lower, m)
    cdef const double* row_upper = doubles(model.row_upper, m)
    by_row, by_column = [empty(m, cnp.NPY_DOUBLE) for _ in range(2)], [empty(n, cnp.NPY_DOUBLE) for _ in range(4)]
    model.A.multiply(x_array, *by_row)
    model.A.multiply_transposed(y_array, *by_column[:2])
    model.Q.multiply_transposed(x_array, *by_column[2:])
    model.complete(by_column, by_row)
    norms, totals = (model.row_norms(), model.column_norms(), model.hessian_norms()), zeros(6, cnp.NPY_DOUBLE)
    cdef const double* Ax = doubles(by_row[0], m)
    cdef const double* Ax_terms = doubles(by_row[1], m)
    cdef const double* Aty = doubles(by_column[0], n)
    cdef const double* Aty_terms = doubles(by_column[1], n)
    cdef const double* Qx = doubles(by_column[2], n)
    cdef const double* Qx_terms = doubles(by_column[3], n)
    cdef const double* row_norm = doubles(norms[0], m)
    cdef const double* column_norm = doubles(norms[1], n)
    cdef const double* curvature = doubles(norms[2], n)
    cdef Sums* sums = <Sums*> doubles(totals, 6)
    cdef double norm = LEAST_NORM, cap = LARGEST_FLOOR, y_norm = 0, noise = 0, primal = 0, dual = 0, unbounded = 0
    cdef double slope, residual, floor
    first_column, first_row = model.copies
    for j in range(first_column, n):
        norm, noise = max(norm, fabs(x[j])), max(noise, fabs(c[j]) + Qx_terms[j])
    norm, noise = model.max(norm), noise_level(model.max(noise))
    for j in range(first_column, n):
        primal = max(primal, max(lower[j] - x[j], x[j] - upper[j]) / (fabs(x[j]) + min(cap, norm)))
        unbounded = max(unbounded, _add_constraint(x[j], lower[j], upper[j], z[j], sums))
        sums.linear += c[j] * x[j]
        sums.quadratic += x[j] * Qx[j] / 2
        sums.complementarity += fabs((c[j] + Qx[j] - Aty[j] - z[j]) * x[j])
        slope = fabs(c[j]) + Qx_terms[j] + PRICE_SHARE * curvature[j] * norm
        if slope > noise or curvature[j] > 0:  # 1e-200 leaves the harmonic mean of the costs where all these x are 0
            sums.cost += slope * fabs(x[j]) + 1e-200
            sums.amount += fabs(x[j]) + 1e-200 / slope
    for i in range(first_row, m):
        residual, y_norm = max(row_lower[i] - Ax[i], Ax[i] - row_upper[i]), max(y_norm, fabs(y[i]))
        primal = max(primal, residual / (Ax_terms[i] + min(cap, row_norm[i] * norm)))
        unbounded = max(unbounded, _add_constraint(Ax[i], row_lower[i], row_upper[i], y[i], sums) * row_norm[i])
    model.sum_each(totals)
    y_norm = model.max(y_norm)
    cdef double price = PRICE_SHARE * sums.cost / sums.amount if sums.amount > 0 else 1
    for j in range(first_column, n):
        residual, floor = fabs(c[j] + Qx[j] - Aty[j] - z[j]), price + PRICE_SHARE * column_norm[j] * y_norm
        dual = max(dual, residual / (fabs(c[j]) + Qx_terms[j] + Aty_terms[j] + min(cap, floor)))
    cdef double least = LEAST_NORM / PRICE_SHARE, objective = sums.linear + sums.quadratic
    cdef double gap = max(fabs(objective + sums.quadratic - sums.support), sums.complementarity)
    if not isfinite(objective + sums.support + sums.complementarity):
        return objective, INFINITY, INFINITY, INFINITY
    gap = max(gap - 0.1 * ROUNDING * sums.cost, 0) / (fabs(objective) + min(cap, price * max(norm, least)))
    return objective, model.max(primal), model.max(max(dual, unbounded / min(cap, price))), gap
