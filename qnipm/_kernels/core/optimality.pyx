"""The relative errors of a point on the problem as the user gave it. "What `tol` means" in docs/results.md has them."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from qnipm._kernels.common cimport ROUNDING, clip, doubles, empty, noise_level, zeros

cdef double SMALLEST_NORM = 1e-6  # that max|x| counts as, so that a model with no scale at all still has a tolerance
cdef double FLOOR_CAP = 10  # so that a large variable or multiplier elsewhere cannot excuse an error
cdef double PRICE_SHARE = 1e-3  # of the mean cost: the size of a reduced cost whose own terms vanish
LEAST_NORM, LARGEST_FLOOR = SMALLEST_NORM, FLOOR_CAP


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


cdef struct Totals:
    # Three maxima and six sums, which several processes combine before the next pass needs them.
    double x_norm, y_norm, largest_slope
    double linear, quadratic, support  # c'x, x'Qx / 2, and the bounds weighted by their multipliers
    double complementarity             # |multiplier| times slack of each inequality, and |dual residual| times |x|
    double cost, amount                # the objective's terms, and the sum of |x| over the variables that have any


cdef void _find_maxima(const Point* p, Totals* t) noexcept nogil:
    cdef int j
    for j in range(p.first_column, p.n):
        t.x_norm, t.largest_slope = max(t.x_norm, fabs(p.x[j])), max(t.largest_slope, fabs(p.c[j]) + p.Qx_terms[j])
    for j in range(p.first_row, p.m):
        t.y_norm = max(t.y_norm, fabs(p.y[j]))
    t.x_norm = max(t.x_norm, SMALLEST_NORM)


cdef inline void _add_constraint(double value, double low, double high, double multiplier, Totals* t) noexcept nogil:
    cdef double bound = low if multiplier > 0 else high
    if isfinite(bound):
        t.support += bound * multiplier
        t.complementarity += fabs(multiplier * (value - bound)) if low < high else 0


cdef void _add_sums(const Point* p, Totals* t) noexcept nogil:
    cdef double slope
    cdef int j
    for j in range(p.first_row, p.m):
        _add_constraint(p.Ax[j], p.row_lower[j], p.row_upper[j], p.y[j], t)
    for j in range(p.first_column, p.n):
        _add_constraint(p.x[j], p.lower[j], p.upper[j], p.z[j], t)
        t.linear, t.quadratic = t.linear + p.c[j] * p.x[j], t.quadratic + p.x[j] * p.Qx[j] / 2
        t.complementarity += fabs((p.c[j] + p.Qx[j] - p.Aty[j] - p.z[j]) * p.x[j])
        slope = fabs(p.c[j]) + p.Qx_terms[j] + PRICE_SHARE * p.hessian_norm[j] * t.x_norm
        if slope > noise_level(t.largest_slope) or p.hessian_norm[j] > 0:  # 1e-200 gives a harmonic mean at x = 0
            t.cost, t.amount = t.cost + slope * fabs(p.x[j]) + 1e-200, t.amount + fabs(p.x[j]) + 1e-200 / slope


cdef Errors _errors(const Point* p, const Totals* t) noexcept nogil:
    cdef double price = PRICE_SHARE * t.cost / t.amount if t.amount > 0 else 1, miss, floor
    cdef Errors e = Errors(t.linear + t.quadratic, 0, 0, 0)
    cdef int j
    if not isfinite(e.objective + t.support + t.complementarity):
        return Errors(e.objective, INFINITY, INFINITY, INFINITY)
    for j in range(p.first_row, p.m):
        miss = max(p.row_lower[j] - p.Ax[j], p.Ax[j] - p.row_upper[j])
        e.primal = max(e.primal, miss / (p.Ax_terms[j] + min(FLOOR_CAP, p.row_norm[j] * t.x_norm)))
        if not isfinite(p.row_lower[j] if p.y[j] > 0 else p.row_upper[j]):
            e.dual = max(e.dual, fabs(p.y[j]) * p.row_norm[j] / min(FLOOR_CAP, price))
    for j in range(p.first_column, p.n):
        miss = max(p.lower[j] - p.x[j], p.x[j] - p.upper[j])
        e.primal = max(e.primal, miss / (fabs(p.x[j]) + min(FLOOR_CAP, t.x_norm)))
        miss = fabs(p.c[j] + p.Qx[j] - p.Aty[j] - p.z[j])
        miss += 0 if isfinite(p.lower[j] if p.z[j] > 0 else p.upper[j]) else fabs(p.z[j])
        floor = min(FLOOR_CAP, price + PRICE_SHARE * p.column_norm[j] * t.y_norm)
        e.dual = max(e.dual, miss / (fabs(p.c[j]) + p.Qx_terms[j] + p.Aty_terms[j] + floor))
    miss = max(fabs(e.objective + t.quadratic - t.support), t.complementarity) - 0.1 * ROUNDING * t.cost
    e.gap = max(miss, 0) / (fabs(e.objective) + min(FLOOR_CAP, price * max(t.x_norm, SMALLEST_NORM / PRICE_SHARE)))
    return e


cdef Errors errors_of(const Point* point) noexcept nogil:
    """The objective and the three relative errors of a point, for a model that one process holds."""
    cdef Totals totals = Totals(0, 0, 0, 0, 0, 0, 0, 0, 0)
    _find_maxima(point, &totals)
    _add_sums(point, &totals)
    return _errors(point, &totals)


def optimality(model, x, y, z):
    """(objective without its constant, primal residual, dual residual, gap). The errors are infinite for a NaN."""
    cdef int n = len(model.c), m = len(model.row_lower)
    by_row, by_column = [empty(m, cnp.NPY_DOUBLE) for _ in range(2)], [empty(n, cnp.NPY_DOUBLE) for _ in range(4)]
    model.A.multiply(x, *by_row)
    model.A.multiply_transposed(y, *by_column[:2])
    model.Q.multiply_transposed(x, *by_column[2:])
    model.complete(by_column, by_row)
    norms, shared = (model.row_norms(), model.column_norms(), model.hessian_norms()), zeros(9, cnp.NPY_DOUBLE)
    cdef Totals* totals = <Totals*> doubles(shared, 9)
    cdef Point point = Point(
        n, m, model.copies[0], model.copies[1], doubles(x, n), doubles(y, m), doubles(z, n), doubles(model.c, n),
        doubles(model.lower, n), doubles(model.upper, n), doubles(model.row_lower, m), doubles(model.row_upper, m),
        doubles(by_row[0], m), doubles(by_row[1], m), doubles(by_column[0], n), doubles(by_column[1], n),
        doubles(by_column[2], n), doubles(by_column[3], n), doubles(norms[0], m), doubles(norms[1], n),
        doubles(norms[2], n),
    )
    _find_maxima(&point, totals)
    model.max_each(shared[:3])
    _add_sums(&point, totals)
    model.sum_each(shared[3:])
    cdef Errors found = _errors(&point, totals)
    return found.objective, model.max(found.primal), model.max(found.dual), found.gap
