"""How far a point is from optimal, on the problem as the user gave it. docs/results.md defines the measures."""

cimport numpy as cnp
from libc.math cimport INFINITY, exp2, fabs, isfinite

from qnipm._kernels.common cimport CANCELLATION, ROUNDING, clip, doubles, empty, ints, rough_log2, zeros
from qnipm._kernels.core.units cimport Units

# These were set so that the sizes which hold for any origin seldom bind on Netlib and Maros-Meszaros as they are.
cdef double LEEWAY = 100  # times that such a size counts, as it is a low estimate
cdef double DEPTH = 1e-6  # nor does it count for less than this share of the plain one, which leads to rounding
cdef double BOX = 1e-3    # a variable with two bounds has at least this share of their distance as its room
# Where this share of the slacks is this small against their own terms, the origin is far away, and those set the size.
cdef double TELLING = 0.2, NARROW = 1e-3
cdef double WARY = 10  # by which the leeway shrinks then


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


cdef struct Side:
    # The rows or the columns, from `begin` to `end`.
    int begin, end
    const double* value
    const double* terms
    const double* multiplier
    const double* lower
    const double* upper
    const double* unit
    const double* dual_unit
    const int* part


cdef struct Typical:
    # The sizes in one part that hold for any origin, in its units. They are sums first, and then means.
    double room, force, count                       # of the inequalities
    double free_room, free_force, free_count        # of the free variables that have curvature
    double loose_count, narrow, narrow_count  # of those not at a bound; geometric, of the rooms that are narrow
    double active, active_count               # geometric, of the multipliers at a bound; then their sum


cdef struct Gap:
    # Sums over one part: multipliers times slacks, of all rows and of inequalities; their terms; curvature at stake.
    double slack, complementarity, terms, curved


cdef struct Sums:
    double linear, quadratic, support, total


cdef struct Worst:
    double primal, dual, plain, unpriced


cdef inline double _relative(double error, double size, double steady, double terms) noexcept nogil:
    """`steady` is the size that does not depend on the origin. Against that, rounding in the terms is forgiven."""
    return max(error / size, (error - ROUNDING * terms) / (LEEWAY * steady + DEPTH * size)) if error > 0 else 0


cdef inline double _room(const Side* s, int i) noexcept nogil:
    """The distance from the nearest bound, or from zero if that is less. Infinite without bounds."""
    cdef double room = min(fabs(s.value[i] - s.lower[i]), fabs(s.upper[i] - s.value[i]))
    return min(room, fabs(s.terms[i])) if room < INFINITY else room


cdef inline double _least_room(const Side* s, int i) noexcept nogil:
    cdef double width = s.upper[i] - s.lower[i]
    return BOX * min(width, s.unit[i]) if width < INFINITY else 0


cdef void _add_typical(const Side* s, Typical* typical) noexcept nogil:
    cdef Typical* own
    cdef double room, force, inverse
    cdef int i
    for i in range(s.begin, s.end):
        room = _room(s, i)
        if s.lower[i] == s.upper[i] or room == INFINITY:
            continue
        own, inverse, force = typical + s.part[i], 1 / s.unit[i], fabs(s.multiplier[i]) / s.dual_unit[i]
        own.room += max(room, _least_room(s, i)) * inverse
        own.force += force
        own.count += 1
        if room * inverse > force:
            own.loose_count += 1
            if room < NARROW * fabs(s.terms[i]):
                own.narrow += rough_log2(room * inverse)
                own.narrow_count += 1
        elif force > 0:
            own.active += rough_log2(force)
            own.active_count += 1


cdef void _take_means(Typical* typical, const double* worth, int parts) noexcept nogil:
    """A part may have nothing to measure by, so the largest one with an objective lends its sizes to all."""
    cdef Typical* own
    cdef double widest = 0
    cdef int k, main = 0
    for k in range(parts):
        own = typical + k
        own.room /= max(own.count, 1)
        if own.narrow_count > TELLING * own.loose_count:  # then means may be those of what has drifted
            own.narrow = exp2(own.narrow / own.narrow_count)
            own.room = min(own.room, own.narrow / WARY)
            own.active = own.active_count * exp2(own.active / max(own.active_count, 1))
        else:
            own.narrow, own.active = INFINITY, own.force
        own.free_room /= max(own.free_count, 1)
        own.force = own.force / max(own.count, 1) + own.free_force / max(own.free_count, 1) if worth[k] else 1
        main = k if worth[k] > 0 and (worth[main] == 0 or own.count > typical[main].count) else main
        widest = max(widest, own.room)
    for k in range(parts):
        own = typical + k
        own.room, own.force = max(own.room, typical[main].room), max(own.force, typical[main].force)
        if own.narrow == INFINITY and own.room < 0.1 * DEPTH:
            own.room = widest


cdef void _add_side(const Side* s, const Typical* typical, Gap* gaps, Sums* sums, Worst* worst) noexcept nogil:
    cdef Gap* gap
    cdef double bound, product, violation, size, room, force
    cdef int i
    for i in range(s.begin, s.end):
        violation = max(s.lower[i] - s.value[i], s.value[i] - s.upper[i])
        size, force = fabs(s.terms[i]) + s.unit[i], fabs(s.multiplier[i])
        if violation > 0:
            room = (typical[s.part[i]].room + typical[s.part[i]].free_room) * s.unit[i]
            worst.primal = max(worst.primal, _relative(violation, size, room, size))
            worst.plain = max(worst.plain, violation / (1 + fabs(s.terms[i])))
        sums.total += fabs(s.value[i]) + force
        bound = s.lower[i] if s.multiplier[i] > 0 else s.upper[i]
        if not isfinite(bound):
            worst.unpriced, worst.dual = max(worst.unpriced, force), max(worst.dual, force / s.dual_unit[i])
            continue
        sums.support += bound * s.multiplier[i]
        gap, product = gaps + s.part[i], s.multiplier[i] * (s.value[i] - bound)
        gap.slack += product
        gap.terms += force * size
        if s.lower[i] < s.upper[i]:
            gap.complementarity += max(product - 0.1 * ROUNDING * force * size, 0)


cdef double _steady_gap(
    const Gap* gaps, const Typical* typical, const double* worth, int parts, double least
) noexcept nogil:
    """The worst of each part's complementarity against its own terms, and of the whole against what is at stake."""
    cdef double gap = 0, stake = 0, slack = 0, complementarity = 0, terms = 0
    cdef int k
    for k in range(parts):
        if worth[k] > 0:
            gap = max(gap, gaps[k].complementarity / (LEEWAY * (gaps[k].terms + gaps[k].curved + worth[k])))
            stake += gaps[k].curved + typical[k].active * typical[k].room * worth[k]
            slack += gaps[k].slack
            complementarity += gaps[k].complementarity
            terms += gaps[k].terms
    return max(gap, max(fabs(slack) - 0.1 * ROUNDING * terms, complementarity) / (LEEWAY * stake + least))


def optimality(model, Units units not None, x_array, y_array, z_array):
    """(objective without its constant, primal residual, dual residual, gap, the worst of them in the user's units)."""
    cdef int n = len(model.c), m = len(model.row_lower), parts = units.balance.parts, j, first_column, first_row
    cdef const double* x = doubles(x_array, n)
    cdef const double* z = doubles(z_array, n)
    cdef const double* c = doubles(model.c, n)
    cdef const double* origin = doubles(units.origin, n)
    cdef const double* unit = doubles(units.primal, n + m)
    cdef const double* dual_unit = doubles(units.dual, n + m)
    cdef const double* curvature = doubles(units.balance.curvature, n)
    cdef const int* part = ints(units.balance.part, n + m)
    cdef const double* worth = doubles(units.worth, parts)
    arrays = [empty(length, cnp.NPY_DOUBLE) for length in (m, m, n, n, n, n)]
    cdef const double* Aty = doubles(arrays[2], n)
    cdef const double* Aty_terms = doubles(arrays[3], n)
    cdef const double* Qx = doubles(arrays[4], n)
    cdef const double* Qx_terms = doubles(arrays[5], n)
    model.A.multiply(x_array, arrays[0], arrays[1])
    model.A.multiply_transposed(y_array, arrays[2], arrays[3])
    model.Q.multiply_transposed(x_array, arrays[4], arrays[5])
    model.complete(arrays[2:], arrays[:2])
    first_column, first_row = model.copies
    cdef Side columns = Side(
        first_column, n, x, x, z, doubles(model.lower, n), doubles(model.upper, n), unit, dual_unit, part
    )
    cdef Side rows = Side(
        first_row, m, doubles(arrays[0], m), doubles(arrays[1], m), doubles(y_array, m),
        doubles(model.row_lower, m), doubles(model.row_upper, m), unit + n, dual_unit + n, part + n,
    )

    means, maxima = zeros(parts * (sizeof(Typical) // 8), cnp.NPY_DOUBLE), zeros(3, cnp.NPY_DOUBLE)
    cdef Typical* typical = <Typical*> doubles(means, 0)
    cdef double* largest = doubles(maxima, 3)  # of the gradient's parts, in units and plain, and of the way travelled
    cdef double size, room
    _add_typical(&rows, typical)
    _add_typical(&columns, typical)
    for j in range(first_column, n):
        size = max(fabs(c[j]), fabs(Qx[j]), fabs(Aty[j]))
        largest[0], largest[1] = max(largest[0], size / dual_unit[j]), max(largest[1], size)
        largest[2] = max(largest[2], fabs(x[j] - origin[j]) / unit[j])
        if curvature[j] > 0 and _room(&columns, j) == INFINITY:
            room = min(fabs(x[j]), fabs(c[j] + Qx[j]) / curvature[j])
            typical[part[j]].free_room += room / unit[j]
            typical[part[j]].free_force += curvature[j] * room / dual_unit[j]
            typical[part[j]].free_count += 1
    model.sum_each(means)
    model.max_each(maxima)
    _take_means(typical, worth, parts)

    totals = zeros(4 + 4 * <Py_ssize_t> parts, cnp.NPY_DOUBLE)
    cdef Sums* sums = <Sums*> doubles(totals, 0)
    cdef Gap* gaps = <Gap*> (sums + 1)
    cdef Worst worst = Worst(0, 0, 0, 0)
    cdef double residual, terms
    _add_side(&rows, typical, gaps, sums, &worst)
    _add_side(&columns, typical, gaps, sums, &worst)
    for j in range(first_column, n):
        sums.linear += c[j] * x[j]
        sums.quadratic += x[j] * Qx[j] / 2
        room = _room(&columns, j) if curvature[j] > 0 else 0
        if room == INFINITY:
            room = min(fabs(x[j]), fabs(c[j] + Qx[j]) / curvature[j])
            room = clip(typical[part[j]].narrow * unit[j], NARROW * room, room)
        elif room > 0:
            room = max(min(room, typical[part[j]].narrow * unit[j]), _least_room(&columns, j))
        gaps[part[j]].curved += curvature[j] * room * room
        residual, terms = fabs(Qx[j] + c[j] - Aty[j] - z[j]), fabs(c[j]) + Qx_terms[j] + Aty_terms[j] + fabs(z[j])
        worst.plain = max(worst.plain, residual / (1 + min(terms, CANCELLATION * largest[1])))
        size = dual_unit[j] + min(terms, CANCELLATION * largest[0] * dual_unit[j])
        room = fabs(z[j]) + curvature[j] * room + typical[part[j]].force * dual_unit[j]
        residual -= 0.1 * ROUNDING * Qx_terms[j]
        worst.dual = max(worst.dual, _relative(residual, size, room, terms + dual_unit[j]))
    model.sum_each(totals)
    cdef double objective = sums.linear + sums.quadratic, gap = fabs(objective + sums.quadratic - sums.support)
    if not isfinite(sums.total + objective + largest[0] + sums.support):
        return objective, INFINITY, INFINITY, INFINITY, INFINITY
    cdef double plain = max(worst.plain, worst.unpriced / (1 + largest[1]), gap / (1 + fabs(objective)))
    # Nothing is at stake in a solution at the origin. Elsewhere, the unit may owe its size to the origin.
    cdef double least = DEPTH * units.objective / (1 + largest[2] * largest[2] / DEPTH)
    gap = max(gap / (fabs(objective) + units.objective), _steady_gap(gaps, typical, worth, parts, least))
    return objective, model.max(worst.primal), model.max(worst.dual), gap, model.max(plain)
