"""The relative errors of a point on the problem as the user gave it. "What `tol` means" in docs/results.md has them."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from qnipm._kernels.common cimport FEW_ULPS, ROUNDING, clip, cost_noise, dot, doubles, empty, noise_level, zeros

cdef double SMALLEST_NORM = 1e-6  # that max|x| counts as, so that a model with no scale at all still has a tolerance
cdef double FLOOR_CAP = 10  # so that a large variable or multiplier elsewhere cannot excuse an error
cdef double PRICE_SHARE = 1e-3  # of the mean cost: the size of a reduced cost whose own terms vanish
# Terms that cancel count for at most this many times what they must add up to: a row's limit, or a column's cost.
cdef double TERMS_OVER_SUM = 100
cdef double LONG_SUM_ROUNDING = 2e-13  # the share of its terms that a solve may leave in a row or column all the same
cdef double OWN_TERMS_RATIO = 1e4  # a column with a cost has a size of at most this many times its terms, floor and all
# Shares of 1 + |objective| that rounding may excuse in the gap: in the objective itself, and in the bound on it.
cdef double MAX_OBJECTIVE_ROUNDING = 1e-6, MAX_BOUND_ROUNDING = 1e-4
cdef double FAR_ORIGIN_SHARE = 1e-2, MULTIPLIER_ROUNDING = 1e-7, MIN_PRODUCT_SHARE = 1e-12  # see `product_size`
LEAST_NORM, LARGEST_FLOOR, LARGEST_FIXED_TERMS, EXCUSED_SHARE = (
    SMALLEST_NORM, FLOOR_CAP, TERMS_OVER_SUM, LONG_SUM_ROUNDING
)


cpdef double product_size(double objective, double scale, double cost_scale) noexcept nogil:
    """What a loop measures s'z against: the objective's size, or less where a far origin has inflated that.

    `scale` and `cost_scale` are the sums of the multipliers and of the costs, times the typical slack. No origin
    changes the first, but multipliers that are not unique inflate it, so it counts for less the further it is under
    the objective. Where all multipliers vanish, the second stands for the rounding in them.
    """
    cdef double counted = scale * min(1, scale / (FAR_ORIGIN_SHARE * objective))
    return min(objective, counted + MULTIPLIER_ROUNDING * cost_scale + MIN_PRODUCT_SHARE * objective)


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
    # Four maxima and seven sums, which several processes combine before the next pass needs them.
    double x_norm, y_norm, largest_slope, largest_limit
    double linear, quadratic, support  # c'x, x'Qx / 2, and the bounds weighted by their multipliers
    double complementarity             # |multiplier| times slack of each inequality, and |dual residual| times |x|
    double cost, amount                # the objective's terms, and the sum of |x| over the variables that have any
    double priced_terms                # the rows' terms and norms, weighted by |y|


cdef inline double _finite(double limit) noexcept nogil:
    return fabs(limit) if fabs(limit) < INFINITY else 0


cdef void _find_maxima(const Point* p, Totals* t) noexcept nogil:
    cdef int j
    for j in range(p.first_column, p.n):
        t.x_norm, t.largest_slope = max(t.x_norm, fabs(p.x[j])), max(t.largest_slope, fabs(p.c[j]) + p.Qx_terms[j])
        t.largest_limit = max(t.largest_limit, _finite(p.lower[j]), _finite(p.upper[j]))
    for j in range(p.first_row, p.m):
        t.y_norm = max(t.y_norm, fabs(p.y[j]))
        t.largest_limit = max(t.largest_limit, _finite(p.row_lower[j]), _finite(p.row_upper[j]))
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
        t.priced_terms += fabs(p.y[j]) * (p.Ax_terms[j] + p.row_norm[j])
    for j in range(p.first_column, p.n):
        _add_constraint(p.x[j], p.lower[j], p.upper[j], p.z[j], t)
        t.linear, t.quadratic = t.linear + p.c[j] * p.x[j], t.quadratic + p.x[j] * p.Qx[j] / 2
        t.complementarity += fabs((p.c[j] + p.Qx[j] - p.Aty[j] - p.z[j]) * p.x[j])
        slope = fabs(p.c[j]) + p.Qx_terms[j] + PRICE_SHARE * p.hessian_norm[j] * t.x_norm
        if slope > noise_level(t.largest_slope) or p.hessian_norm[j] > 0:  # 1e-200 gives a harmonic mean at x = 0
            t.cost, t.amount = t.cost + slope * fabs(p.x[j]) + 1e-200, t.amount + fabs(p.x[j]) + 1e-200 / slope


cdef inline double _objective_size(const Totals* t, double price) noexcept nogil:
    return fabs(t.linear + t.quadratic) + min(FLOOR_CAP, price * max(t.x_norm, SMALLEST_NORM / PRICE_SHARE))


cdef void _measure_rows(const Point* p, const Totals* t, double price, double excused, Errors* e) noexcept nogil:
    cdef double miss, limit, terms, moving, cap
    cdef int i
    for i in range(p.first_row, p.m):
        miss, terms = max(p.row_lower[i] - p.Ax[i], p.Ax[i] - p.row_upper[i]), p.Ax_terms[i]
        limit = fabs(p.row_lower[i] if miss == p.row_lower[i] - p.Ax[i] else p.row_upper[i])
        moving = terms if p.fixed_terms == NULL else max(terms - p.fixed_terms[i], 0)
        miss -= 0 if p.fixed_terms == NULL else min(p.data_rounding[i], max(miss, 0))
        cap = TERMS_OVER_SUM * (1 + (min(limit, moving) if limit > 0 else moving))
        e.primal = max(
            e.primal, miss / (terms + min(FLOOR_CAP, p.row_norm[i] * t.x_norm)), (miss - excused * terms) / cap
        )
        e.if_fixed = max(e.if_fixed, (miss - excused * terms / 2) / (TERMS_OVER_SUM / 2))
        e.unexcused = max(e.unexcused, (miss + 0.01 * ROUNDING * moving) / cap)
        if not isfinite(p.row_lower[i] if p.y[i] > 0 else p.row_upper[i]):
            e.dual = max(e.dual, fabs(p.y[i]) * p.row_norm[i] / min(FLOOR_CAP, price))


cdef void _measure_columns(const Point* p, const Totals* t, double price, double excused, Errors* e) noexcept nogil:
    cdef double miss, terms, floor, cap, reach, effect, noise = cost_noise(t.largest_slope, t.largest_limit)
    cdef int j
    for j in range(p.first_column, p.n):
        miss = max(p.lower[j] - p.x[j], p.x[j] - p.upper[j])
        e.primal = max(e.primal, miss / (fabs(p.x[j]) + min(FLOOR_CAP, t.x_norm)))
        miss = fabs(p.c[j] + p.Qx[j] - p.Aty[j] - p.z[j])
        miss += 0 if isfinite(p.lower[j] if p.z[j] > 0 else p.upper[j]) else fabs(p.z[j])
        terms = fabs(p.c[j]) + p.Qx_terms[j] + p.Aty_terms[j]
        floor = price + PRICE_SHARE * p.column_norm[j] * t.y_norm
        cap = TERMS_OVER_SUM * (1 + fabs(p.c[j]) + price / PRICE_SHARE)
        e.dual = max(e.dual, miss / (terms + min(FLOOR_CAP, floor)), (miss - excused * terms) / cap)
        if fabs(p.c[j]) > noise:  # a small cost is held to its own terms, unless it can do little to the objective
            reach = p.x[j] - p.lower[j] if p.c[j] > 0 else p.upper[j] - p.x[j]
            if fabs(p.c[j]) > noise_level(t.largest_slope):
                miss -= excused * min(FLOOR_CAP, floor)
            effect = max(fabs(p.c[j]) * reach, miss * t.x_norm) / _objective_size(t, price)
            e.dual = max(e.dual, min(miss / (OWN_TERMS_RATIO * terms), effect))


cdef Errors _errors(const Point* p, const Totals* t, bint excuses_rounding) noexcept nogil:
    cdef double price = PRICE_SHARE * t.cost / t.amount if t.amount > 0 else 1
    cdef Errors e = Errors(t.linear + t.quadratic, 0, 0, 0, 0, 0)
    if not isfinite(e.objective + t.support + t.complementarity):
        return Errors(e.objective, INFINITY, INFINITY, INFINITY, INFINITY, INFINITY)
    _measure_rows(p, t, price, excuses_rounding * LONG_SUM_ROUNDING, &e)
    _measure_columns(p, t, price, excuses_rounding * LONG_SUM_ROUNDING, &e)
    cdef double size = fabs(e.objective), rounding = FEW_ULPS * t.cost
    cdef double miss = max(fabs(e.objective + t.quadratic - t.support), t.complementarity)
    if excuses_rounding:
        miss -= min(rounding, MAX_OBJECTIVE_ROUNDING * (1 + size))
        miss -= min(ROUNDING * t.priced_terms, MAX_BOUND_ROUNDING * (1 + size))
    else:
        miss = max(miss, rounding / TERMS_OVER_SUM)
    e.gap = max(miss, 0) / _objective_size(t, price)
    return e


cdef Errors errors_of(const Point* point, bint excuses_rounding) noexcept nogil:
    """The objective and the errors of a point, for a model that one process holds."""
    cdef Totals totals = Totals(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
    _find_maxima(point, &totals)
    _add_sums(point, &totals)
    return _errors(point, &totals, excuses_rounding)


cdef void _balance(const Point* p, double negligible, double* z) noexcept nogil:
    """Make each z its column's reduced cost, where that adds little more to the gap than the residual did."""
    cdef double cost, slack, old_slack
    cdef int j
    for j in range(p.first_column, p.n):
        cost = p.c[j] + p.Qx[j] - p.Aty[j]
        slack = p.x[j] - p.lower[j] if cost > 0 else p.upper[j] - p.x[j]
        old_slack = 0 if z[j] == 0 else p.x[j] - p.lower[j] if z[j] > 0 else p.upper[j] - p.x[j]
        if z[j] != 0 and fabs(cost) * slack <= fabs(z[j]) * old_slack + 2 * fabs((cost - z[j]) * p.x[j]) + negligible:
            z[j] = cost


def optimality(model, x, y, z, bint mends_z=False):
    """The fields of `Errors`, which are infinite for a NaN. With `mends_z`, z first takes up dual residuals."""
    cdef int n = len(model.c), m = len(model.row_lower)
    by_row, by_column = [empty(m, cnp.NPY_DOUBLE) for _ in range(2)], [empty(n, cnp.NPY_DOUBLE) for _ in range(4)]
    model.A.multiply_once(x, *by_row)
    model.A.multiply_transposed(y, *by_column[:2])
    model.Q.multiply_transposed(x, *by_column[2:])
    model.complete(by_column, by_row)
    norms, shared = (model.row_norms(), model.column_norms(), model.hessian_norms()), zeros(11, cnp.NPY_DOUBLE)
    fixed = model.fixed_terms()
    rounding = model.data_rounding(fixed)
    cdef Totals* totals = <Totals*> doubles(shared, 11)
    cdef Point point = Point(
        n, m, model.copies[0], model.copies[1], doubles(x, n), doubles(y, m), doubles(z, n), doubles(model.c, n),
        doubles(model.lower, n), doubles(model.upper, n), doubles(model.row_lower, m), doubles(model.row_upper, m),
        doubles(by_row[0], m), doubles(by_row[1], m), doubles(fixed, m), doubles(rounding, m),
        doubles(by_column[0], n), doubles(by_column[1], n), doubles(by_column[2], n), doubles(by_column[3], n),
        doubles(norms[0], m), doubles(norms[1], n), doubles(norms[2], n),
    )
    if mends_z:
        _balance(&point, FEW_ULPS * fabs(model.sum(dot(n, point.c, point.x))), doubles(z, n))
        model.agree([z])
    _find_maxima(&point, totals)
    model.max_each(shared[:4])
    _add_sums(&point, totals)
    model.sum_each(shared[4:])
    cdef Errors e = _errors(&point, totals, True)
    return e.objective, model.max(e.primal), model.max(e.dual), e.gap, model.max(e.if_fixed), model.max(e.unexcused)
