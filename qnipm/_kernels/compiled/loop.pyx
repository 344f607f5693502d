"""Mehrotra's predictor-corrector method on a problem as it is given, without Python.

It is short because it need not always succeed: it has no presolve, no scaling and no rays, and whatever it cannot
finish goes to the main loop. It has the same test of optimality, but excuses no rounding.
"""

cimport cython
cimport numpy  # no-cython-lint
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.string cimport memcmp, memcpy, memset

from qnipm._kernels.common cimport FEW_ULPS, ROUNDING, clip, dot, noise_level
from qnipm._kernels.compiled.system cimport Products, System
from qnipm._kernels.core.optimality cimport Errors, Point, errors_of, product_size
from qnipm._kernels.ipm.start cimport data_change, kept_residual

cdef double FAR_BOUND_RATIO = 1e4  # times the start's other distances, from which a bound stays out of their mean
cdef double MOST_DAMPING = 0.01  # share of the way to the boundary that a step leaves, unless sigma is smaller
cdef double PROXIMAL_SHARE = 1e-3  # of a typical barrier term: a pull that keeps x from drifting along optima
cdef double PRIMAL_AIM = 1e-3  # share of `tol` for the primal residual, which exposes a slight infeasibility
cdef double HARMLESS_SPREAD = 1e3  # of sizes that should be alike, up to which the loop does without scaling
cdef double WARM_MU_SHARE = 0.01  # of the cold start's mu; at the main loop's share, control loops take 7% more steps
cdef double MIN_TOLERANCE_SHARE = 0.01  # share of `tol` under which a smaller gap or residual only costs accuracy
cdef double REFINED_GAP = 1e-3  # under which the weights are so far apart that a direction may need refinement
cdef double MIN_RESUMED_STEP = 0.7  # from the last optimum; a shorter one shows a new active set
cdef int MAX_REFUSALS = 3  # of converged points, after which more steps only try their luck with rounding
cdef int DIRECTION_REFINEMENTS = 3


@cython.final
cdef class Loop:
    def __init__(self, System system not None):
        cdef Py_ssize_t n = system.n, size = system.size
        self.system = system
        cdef double* memory = system.vector(20 * size + 6 * n + MAX_STEPS * RECORDED)
        self.owner, memory = <int*> memory, memory + size
        self.sign, self.s, self.z, self.ds = memory, memory + 2 * size, memory + 4 * size, memory + 6 * size
        self.dz, self.target, self.pair_residual = memory + 8 * size, memory + 10 * size, memory + 12 * size
        memory += 14 * size
        self.value, self.dvalue, self.multiplier = memory, memory + size, memory + 2 * size
        self.dmultiplier, self.terms = memory + 3 * size, memory + 4 * size
        memory += 5 * size + 2 * n
        self.x, self.dx, self.dual_residual, self.negated_Qx = memory, memory + n, memory + 2 * n, memory + 3 * n
        self.history = memory + 4 * n

    cdef bint optimize(self, double tol, int max_steps, Start start) except -1 nogil:
        """True if it found an optimum of the system's problem. `x`, `multiplier` and `errors` describe its last point.

        If the start is its own last optimum, it first tries to go on from there.
        """
        cdef double primal = 0, dual = 0, gap
        cdef int refusals = 0
        self.is_warm, self.steps, self.factorizations = start.x != NULL, 0, 0
        cdef bint is_resumed = self.is_warm and _resume(self, self.system, start.x)
        self.is_at_optimum = is_resumed
        if start.z != NULL and _still_passes(self, self.system, start, tol):
            return True
        self.is_at_optimum = False
        if not is_resumed:
            _start(self, self.system, start)
        while True:
            gap = _evaluate(self, self.system)
            if self.steps:
                _record(self, gap, primal, dual)
            if (gap <= tol and max(self.dual_error, self.primal_error) <= 100 * tol) or self.steps == max_steps:
                self.errors = self.measure(False)
                if gap <= tol and _is_beyond_doubt(self.errors, self.system, tol):
                    self.is_at_optimum = not _has_strayed(self, self.system)
                    return self.is_at_optimum
                refusals += 1
                if refusals > MAX_REFUSALS:
                    return False
            if self.poll is not None:
                with gil:
                    self.poll()
            if self.steps == max_steps or not isfinite(gap) or not _factor(self, self.system):
                return False
            # A long series of resumed solves must not take mu to zero.
            _predict_and_correct(self, min(MIN_TOLERANCE_SHARE * tol / gap, 1 if is_resumed else 0.1) if gap > 0 else 0)
            if is_resumed and min(_longest(self, self.s, self.ds), _longest(self, self.z, self.dz)) < MIN_RESUMED_STEP:
                is_resumed = False  # the active set has changed
                _start(self, self.system, start)
                continue
            is_resumed = False
            for _round in range(DIRECTION_REFINEMENTS if gap < REFINED_GAP else 0):
                if not _refine(self, self.system, MIN_TOLERANCE_SHARE * tol):
                    break
            primal = min(1, self.step_fraction * _longest(self, self.s, self.ds))
            dual = min(1, self.step_fraction * _longest(self, self.z, self.dz))
            if self.system.is_curved and self.dual_error > gap:  # unequal steps leave (primal - dual) Q dx behind
                primal = dual = min(primal, dual)
            _move(self, self.system, primal, dual)

    cdef void set_point(self, const double* x, const double* multipliers) noexcept nogil:
        memcpy(self.x, x, self.system.n * sizeof(double))
        memcpy(self.multiplier, multipliers, self.system.size * sizeof(double))

    cdef void exchange(self, double* iterate, bint takes) noexcept nogil:
        """Copy x, the multipliers, s and z to a vector of `n + 5 size` numbers, or back from it."""
        cdef double* own[4]
        cdef int i
        cdef int[4] sizes = [self.system.n, self.system.size, 2 * self.system.size, 2 * self.system.size]
        own[:] = [self.x, self.multiplier, self.s, self.z]
        for i in range(4):
            memcpy(own[i] if takes else iterate, iterate if takes else own[i], sizes[i] * sizeof(double))
            iterate += sizes[i]

    cdef Errors measure(self, bint excuses_rounding) noexcept nogil:
        """Clip x to its bounds, and give the errors of the point that `x` and `multiplier` then make."""
        return _measure(self, self.system, excuses_rounding)


cdef double _spread(int size, const double* norms) noexcept nogil:
    """The largest norm over the smallest that is more than rounding noise."""
    cdef double smallest = INFINITY, largest = 0
    cdef int i
    for i in range(size):
        largest = max(largest, norms[i])
    for i in range(size):
        smallest = min(smallest, norms[i] if norms[i] > noise_level(largest) else INFINITY)
    return max(largest / smallest, 1)


cdef bint _is_beyond_doubt(Errors e, System p, double tol) noexcept nogil:
    """Whether the errors are within `tol`, and would stay so if a residual were moved to a far longer row or column."""
    cdef double primal = e.primal * max(1, PRIMAL_AIM * _spread(p.m, p.row_norm) / HARMLESS_SPREAD)
    cdef double dual = e.dual * max(1, _spread(p.n, p.column_norm) / HARMLESS_SPREAD)
    return primal <= max(PRIMAL_AIM * tol, ROUNDING) and max(dual, e.gap, e.if_fixed, e.unexcused) <= tol


cdef bint _has_strayed(Loop w, System p) noexcept nogil:
    """Whether a multiplier dwarfs the gradient, or x dwarfs a quarter of the slacks of the bounds that are not active.

    That comes of a far origin, or of drift on a set of optima, and costs digits. The main loop guards against both.
    """
    cdef int i, k, balance = 0
    cdef double slack
    for i in range(p.size):
        if fabs(w.multiplier[i]) * p.norm[i] > HARMLESS_SPREAD * w.gradient_norm:
            return True
    for k in range(w.pairs):
        slack = w.s[k] / (p.norm[w.owner[k]] * w.x_norm)
        if slack > w.z[k] * p.norm[w.owner[k]] / w.gradient_norm:
            balance += 3 if slack * HARMLESS_SPREAD < 1 else -1
    return balance > 0


cdef Errors _measure(Loop w, System p, bint excuses_rounding) noexcept nogil:
    cdef int j, n = p.n, m = p.m
    cdef Products found = Products(w.value, w.terms, w.dx, w.terms + m, w.terms + m + n, w.terms + m + 2 * n)
    for j in range(n):
        w.x[j] = w.value[m + j] = clip(w.x[j], p.low[m + j], p.high[m + j])
    p.multiply_all(w.x, w.multiplier, found)
    cdef Point point = Point(
        n, m, 0, 0, w.x, w.multiplier, w.multiplier + m, p.c, p.low + m, p.high + m, p.low, p.high,
        found.Ax, found.Ax_terms, NULL, NULL, found.Aty, found.Aty_terms, found.Qx, found.Qx_terms,
        p.row_norm, p.column_norm, p.hessian_norm,
    )
    return errors_of(&point, excuses_rounding)


cdef void _list_pairs(Loop w, System p) noexcept nogil:
    cdef int i, side
    w.pairs = 0
    for i in range(p.size):
        for side in range(0 if p.is_held[i] else 2):
            if isfinite(p.high[i] if side else p.low[i]):
                w.owner[w.pairs], w.sign[w.pairs] = i, 1 - 2 * side
                w.pairs += 1


cdef inline double _distance(Loop w, int k) noexcept nogil:
    """The distance of pair k's constraint from its bound; negative if that is violated."""
    cdef int i = w.owner[k]
    return w.value[i] - w.system.low[i] if w.sign[k] > 0 else w.system.high[i] - w.value[i]


cdef bint _resume(Loop w, System p, const double* x) noexcept nogil:
    """Keep the last point with its slacks and multipliers, if it is the optimum x and the same limits are finite."""
    cdef int i, side, k = 0
    if not w.is_at_optimum or memcmp(x, w.x, p.n * sizeof(double)):
        return False
    for i in range(p.size):
        if p.is_held[i] and i >= p.m and x[i - p.m] != p.low[i]:
            return False
        for side in range(0 if p.is_held[i] else 2):
            if isfinite(p.high[i] if side else p.low[i]):
                if k == w.pairs or w.owner[k] != i or w.sign[k] != 1 - 2 * side:
                    return False
                k += 1
    p.multiply(w.x, w.value)
    return k == w.pairs


cdef bint _still_passes(Loop w, System p, Start start, double tol) noexcept nogil:
    cdef double multiplier
    cdef int i
    for i in range(p.m if w.is_at_optimum else 0):  # then the rows' values are known, which saves the products
        if max(p.low[i] - w.value[i], w.value[i] - p.high[i]) > tol * p.norm[i] * (1 + w.x_norm):
            return False
    memcpy(w.x, start.x, p.n * sizeof(double))
    for i in range(p.size):
        multiplier = start.y[i] if i < p.m else start.z[i - p.m]
        w.multiplier[i] = multiplier if isfinite(p.low[i] if multiplier > 0 else p.high[i]) else 0
    w.errors = w.measure(False)
    return _is_beyond_doubt(w.errors, p, tol)


cdef void _start(Loop w, System p, Start start) noexcept nogil:
    _start_cold(w, p)
    if start.iterate != NULL:
        w.exchange(<double*> start.iterate, True)
        p.multiply(w.x, w.value)
    elif start.x != NULL:
        _start_near(w, p, start.x, start.y)


cdef void _start_cold(Loop w, System p) noexcept nogil:
    """Start at the point nearest to zero, with equal products and no slack under the typical distance of a bound."""
    cdef int i, k, n = p.n, near = 0
    cdef double violation = 0, nearest = INFINITY, roots = 0, distance, price
    for i in range(n):
        w.x[i], w.dx[i] = clip(0, p.low[p.m + i], p.high[p.m + i]), -p.c[i]
    p.multiply(w.x, w.value)
    p.subtract_hessian(w.x, w.dx)
    _list_pairs(w, p)
    for i in range(p.m):
        violation = max(violation, max(p.low[i] - w.value[i], w.value[i] - p.high[i]) / p.norm[i])
    for k in range(w.pairs):
        w.s[k] = _distance(w, k) / p.norm[w.owner[k]]
        nearest = min(nearest, w.s[k] if w.s[k] > 0 else INFINITY)
    for k in range(w.pairs):
        distance = fabs(w.s[k])
        if distance < FAR_BOUND_RATIO * (violation if violation > 0 else nearest):
            roots, near = roots + sqrt(distance), near + 1
    w.typical_slack = max(violation, (roots / max(near, 1)) ** 2) or 1
    price = sqrt(dot(n, w.dx, w.dx) / n) or sqrt(dot(n, p.hessian_norm, p.hessian_norm) / n) * w.typical_slack or 1
    for k in range(w.pairs):
        w.s[k] = max(w.s[k], w.typical_slack) * p.norm[w.owner[k]]
        w.z[k] = w.typical_slack * price / w.s[k]
    memset(w.multiplier, 0, p.size * sizeof(double))
    w.curvature = price / w.typical_slack


cdef void _start_near(Loop w, System p, const double* x, const double* y) noexcept nogil:
    """Move from the cold start to (x, y), and then inside by as much as their residuals call for."""
    cdef int i, k
    cdef double slack = w.typical_slack, price = w.curvature * slack, change = 0, s, z
    for i in range(p.n):
        w.x[i], w.dx[i], w.multiplier[p.m + i] = clip(x[i], p.low[p.m + i], p.high[p.m + i]), -p.c[i], 0
    for i in range(p.m):
        w.multiplier[i] = y[i]
    p.multiply(w.x, w.value)
    p.subtract_hessian(w.x, w.dx)
    for i in range(p.n):
        w.dx[i] = -w.dx[i]
    p.subtract_transposed(w.multiplier, w.dx)
    memcpy(w.multiplier + p.m, w.dx, p.n * sizeof(double))
    for i in range(p.size):  # a violation, or a multiplier whose bound is not reached
        s = (w.value[i] - p.low[i] if w.multiplier[i] > 0 else p.high[i] - w.value[i]) / (p.norm[i] * slack)
        change = max(change, min(s, fabs(w.multiplier[i]) * p.norm[i] / price) ** 2 if s > 0 else 0)
        change = max(change, max(p.low[i] - w.value[i], w.value[i] - p.high[i]) / (p.norm[i] * slack))
    cdef double least = sqrt(WARM_MU_SHARE * data_change(change))
    for k in range(w.pairs):
        i = w.owner[k]
        s, z = _distance(w, k) / (p.norm[i] * slack), w.sign[k] * w.multiplier[i] * p.norm[i] / price
        if s > z:
            s = max(s, least)
            z = least * least / s
        else:
            z = max(z, least)
            s = least * least / z
        w.s[k], w.z[k] = s * slack * p.norm[i], z * price / p.norm[i]


cdef double _evaluate(Loop w, System p) noexcept nogil:
    """Set the multipliers, the residuals and rough relative errors. Returns s'z over its own size."""
    cdef int i, k, n = p.n, m = p.m
    cdef double x_norm = 0, primal = 0, dual = 0, gradient = 0, products = 0
    cdef double multiplier_sum = 0, roots = 0, costs = 0, term, slack, size
    for i in range(p.size):
        w.multiplier[i] = w.multiplier[i] if i < m and p.is_held[i] else 0
        if p.is_held[i]:
            primal = max(primal, fabs(w.value[i] - p.low[i]) / p.norm[i])
    for i in range(n):
        w.negated_Qx[i], x_norm = 0, max(x_norm, fabs(w.x[i]))
    for k in range(w.pairs):
        i = w.owner[k]
        w.multiplier[i] += w.sign[k] * w.z[k]
        w.pair_residual[k] = _distance(w, k) - w.s[k]
        primal = max(primal, (fabs(w.pair_residual[k]) - FEW_ULPS * w.s[k]) / p.norm[i])
        products, multiplier_sum = products + w.s[k] * w.z[k], multiplier_sum + w.z[k] * p.norm[i]
        roots += sqrt(min(w.s[k] / p.norm[i], x_norm))
    p.subtract_hessian(w.x, w.negated_Qx)
    for i in range(n):
        w.dual_residual[i] = p.c[i] - w.negated_Qx[i]
        term = fabs(p.c[i]) + fabs(w.negated_Qx[i])
        gradient, costs = max(gradient, term), costs + term
    p.subtract_transposed(w.multiplier, w.dual_residual)
    for i in range(n):
        if p.is_held[m + i]:
            w.multiplier[m + i], w.dual_residual[i] = w.dual_residual[i], 0
        dual = max(dual, fabs(w.dual_residual[i]))
    w.objective = dot(n, p.c, w.x) - dot(n, w.negated_Qx, w.x) / 2
    w.x_norm, w.gradient_norm = x_norm + 1e-200, gradient + 1e-200
    w.mu, w.primal_error, w.dual_error = products / max(w.pairs, 1), primal / w.x_norm, dual / w.gradient_norm
    slack, size = (roots / max(w.pairs, 1)) ** 2, fabs(w.objective) + 1e-6 * gradient * x_norm + 1e-200
    if not isfinite(dual + primal):
        return NAN
    return products / product_size(size, multiplier_sum * slack, costs * slack)


cdef void _record(Loop w, double gap, double primal, double dual) noexcept nogil:
    cdef double* row = w.history + RECORDED * (w.steps - 1)
    cdef double difference = w.mu * w.pairs + dot(w.system.n, w.dual_residual, w.x)
    cdef int i
    for i in range(w.pairs):
        difference += w.z[i] * w.pair_residual[i]
    for i in range(w.system.m):
        difference += w.multiplier[i] * (w.value[i] - w.system.low[i]) if w.system.is_held[i] else 0
    row[0], row[1], row[2], row[3] = w.mu, w.objective, w.objective - difference, min(w.primal_error, 1)
    row[4], row[5], row[6], row[7] = w.dual_error, min(gap, 1e100), primal, dual


cdef int _factor(Loop w, System p) except -1 nogil:
    """Factorize the Newton system, with a thousand times the shift of the pivots after a failure. False if all fail."""
    cdef int i, k
    cdef double shift = FEW_ULPS, barrier = w.mu / (w.typical_slack * w.typical_slack)
    for i in range(p.size):
        p.weight[i] = w.curvature / (p.norm[i] * p.norm[i]) if p.is_held[i] else 0
    for k in range(w.pairs):
        p.weight[w.owner[k]] += w.z[k] / w.s[k]
    while shift < 1e-8:
        w.factorizations += 1
        if p.factor_newton(PROXIMAL_SHARE * min(barrier, w.curvature), w.curvature, shift):
            return True
        shift *= 1000
    return False


cdef int _find_direction(Loop w, System p) except -1 nogil:
    """Newton's direction, in which the products change by `target` and all other residuals vanish."""
    cdef int i, k
    for i in range(p.size):
        w.dmultiplier[i], w.dvalue[i] = p.low[i] - w.value[i] if p.is_held[i] else 0, 0
    for k in range(w.pairs):
        w.dvalue[w.owner[k]] -= w.sign[k] * (w.target[k] - w.z[k] * w.pair_residual[k]) / w.s[k]
    for i in range(p.n):
        w.dx[i] = -w.dual_residual[i]
    p.find_direction(w.dx, w.dvalue, w.dmultiplier)
    for k in range(w.pairs):
        w.ds[k] = w.sign[k] * w.dvalue[w.owner[k]] + w.pair_residual[k]
    for k in range(w.pairs):
        w.dz[k] = (w.target[k] - w.z[k] * w.ds[k]) / w.s[k]
    return 0


cdef inline double _longest(Loop w, const double* v, const double* dv) noexcept nogil:
    """The step to the boundary, at most 2."""
    cdef double step = 2
    cdef int k
    for k in range(w.pairs):
        if v[k] + step * dv[k] < 0:
            step = -v[k] / dv[k]
    return step


cdef int _predict_and_correct(Loop w, double least_sigma) except -1 nogil:
    """Set the direction, and the share of the way to the boundary that the step may go."""
    cdef int k
    cdef double left = 0, sigma = 0, trust
    for k in range(w.pairs):
        w.target[k] = -w.s[k] * w.z[k]
    _find_direction(w, w.system)
    cdef double primal = min(1, _longest(w, w.s, w.ds)), dual = min(1, _longest(w, w.z, w.dz))
    if w.pairs:
        for k in range(w.pairs):
            left += (w.s[k] + primal * w.ds[k]) * (w.z[k] + dual * w.dz[k])
        sigma, trust = clip(left / (w.mu * w.pairs), 0, 1) ** 3, min(1, 10 * primal, 10 * dual)
        for k in range(w.pairs):
            w.target[k] += max(sigma, least_sigma) * w.mu - trust * w.ds[k] * w.dz[k]
        if w.is_warm:
            _keep_pace(w, sigma)
        _find_direction(w, w.system)
    w.step_fraction = 1 - clip(sigma, 1e-6, MOST_DAMPING)
    return 0


cdef void _keep_pace(Loop w, double sigma) noexcept nogil:
    """Remove the bounds' residuals no faster than mu falls, or multipliers grow from one warm solve to the next."""
    cdef double size = 1e-300
    cdef int k
    for k in range(w.pairs):
        size += fabs(w.pair_residual[k]) / w.system.norm[w.owner[k]]
    if not w.steps:
        w.first_ratio = size / w.mu
    cdef double removed = 1 - kept_residual(w.first_ratio * sigma * w.mu / size)
    for k in range(w.pairs):
        w.pair_residual[k] *= removed


cdef int _refine(Loop w, System p, double aim) except -1 nogil:
    """One step of iterative refinement on the direction. False if its relative residuals are under `aim` already."""
    cdef double* change = w.terms
    cdef double* step = w.terms + p.size
    cdef double* moved = w.target
    cdef double error = 0
    cdef int i, k
    for i in range(p.size):
        change[i] = -w.dmultiplier[i] if i < p.m and p.is_held[i] else 0
    for k in range(w.pairs):
        change[w.owner[k]] -= w.sign[k] * w.dz[k]
    for i in range(p.n):
        step[i] = -w.dual_residual[i]
    p.subtract_hessian(w.dx, step)
    p.subtract_transposed(change, step)
    for i in range(p.n):
        error = max(error, 0 if p.is_held[p.m + i] else fabs(step[i]) / w.gradient_norm)
    for i in range(p.size):
        change[i] = p.low[i] - w.value[i] - w.dvalue[i] if p.is_held[i] else 0
        moved[i], error = 0, max(error, fabs(change[i]) / (PRIMAL_AIM * p.norm[i] * w.x_norm))
    if not error > aim:
        return False
    p.find_direction(step, moved, change)
    for i in range(p.n):
        w.dx[i] += step[i]
    for i in range(p.size):
        w.dvalue[i], w.dmultiplier[i] = w.dvalue[i] + moved[i], w.dmultiplier[i] + change[i]
    for k in range(w.pairs):
        w.ds[k] += w.sign[k] * moved[w.owner[k]]
        w.dz[k] -= w.z[k] / w.s[k] * w.sign[k] * moved[w.owner[k]]
    return True


cdef void _move(Loop w, System p, double primal, double dual) noexcept nogil:
    cdef int i
    for i in range(p.n):
        w.x[i] += primal * w.dx[i]
    if p.has_inexact_rows:
        p.multiply(w.x, w.value)
    for i in range(0 if p.has_inexact_rows else p.size):
        w.value[i] += primal * w.dvalue[i]
    for i in range(p.m):
        w.multiplier[i] += dual * w.dmultiplier[i] if p.is_held[i] else 0
    for i in range(w.pairs):
        w.s[i] += primal * w.ds[i]
        w.z[i] += dual * w.dz[i]
    w.steps += 1
