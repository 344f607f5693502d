"""How far a point is from optimal, on the problem as the user gave it. docs/results.md defines the measures."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from qnipm._kernels.common cimport CANCELLATION, ROUNDING, clip, doubles, empty, ints, zeros
from qnipm._kernels.core.units cimport Units

# A size that holds for any origin counts this many times, as it is a mean that most terms at their bounds pull down.
cdef double LEEWAY = 30
cdef double DEPTH = 1e-6  # nor does it count for less than this share of the plain one, which leads to rounding
cdef double BOX = 1e-3  # a variable with two bounds has at least this share of their distance as its room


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
    # Sums over one part, in its units, and then their means.
    double room, force, count  # of the inequalities
    double curved_room, curved_force, curved_count  # of the variables that have curvature


cdef struct Gap:
    # Sums over one part: multipliers times slacks, of all rows and of inequalities; their terms; what is at stake.
    double slack, complementarity, noise, stake


cdef struct Sums:
    double linear, quadratic, support, total


cdef struct Worst:
    double primal, dual, plain_primal, unpriced


cdef inline double _relative(double error, double size, double steady, double terms) noexcept nogil:
    """`steady` is the size that does not depend on the origin. Against that, rounding in the terms is forgiven."""
    return max(error / size, (error - ROUNDING * terms) / (LEEWAY * steady + DEPTH * size)) if error > 0 else 0


cdef inline double _room(Side s, int i) noexcept nogil:
    """The distance from the nearest bound, or from zero if that is less. Infinite without bounds."""
    cdef double room = min(fabs(s.value[i] - s.lower[i]), fabs(s.upper[i] - s.value[i])), width = s.upper[i] - s.lower[i]
    if room == INFINITY:
        return room
    return max(min(room, fabs(s.terms[i])), BOX * min(width, s.unit[i]) if width < INFINITY else 0)


cdef void _add_typical(Side s, Typical* typical) noexcept nogil:
    cdef double room
    cdef int i
    for i in range(s.begin, s.end):
        room = _room(s, i)
        if s.lower[i] < s.upper[i] and room < INFINITY:
            typical[s.part[i]].room += room / s.unit[i]
            typical[s.part[i]].force += fabs(s.multiplier[i]) / s.dual_unit[i]
            typical[s.part[i]].count += 1


cdef void _add_side(Side s, const Typical* typical, Gap* gaps, Sums* sums, Worst* worst) noexcept nogil:
    cdef Gap* gap
    cdef double bound, product, violation, size, room, loose, force
    cdef int i
    for i in range(s.begin, s.end):
        violation = max(s.lower[i] - s.value[i], s.value[i] - s.upper[i])
        size, room, force = fabs(s.terms[i]) + s.unit[i], typical[s.part[i]].room * s.unit[i], fabs(s.multiplier[i])
        if violation > 0:
            loose = typical[s.part[i]].curved_room * s.unit[i]
            worst.primal = max(worst.primal, _relative(violation, size, room + loose, size))
            worst.plain_primal = max(worst.plain_primal, violation / (1 + fabs(s.terms[i])))
        sums.total += fabs(s.value[i]) + force
        bound = s.lower[i] if s.multiplier[i] > 0 else s.upper[i]
        if not isfinite(bound):
            worst.unpriced, worst.dual = max(worst.unpriced, force), max(worst.dual, force / s.dual_unit[i])
            continue
        sums.support += bound * s.multiplier[i]
        gap, product = gaps + s.part[i], s.multiplier[i] * (s.value[i] - bound)
        gap.slack += product
        gap.noise += force * size
        if s.lower[i] < s.upper[i]:
            gap.complementarity += max(product, 0)
            gap.stake += force * room


def optimality(model, Units units not None, x_array, y_array, z_array):
    """(objective without its constant, primal residual, dual residual, gap, the worst of them in the user's units)."""
    cdef int n = len(model.c), m = len(model.row_lower), parts = units.balance.parts, j, first_column, first_row
    cdef const double* x = doubles(x_array, n)
    cdef const double* z = doubles(z_array, n)
    cdef const double* c = doubles(model.c, n)
    cdef const double* unit = doubles(units.primal, n + m)
    cdef const double* origin = doubles(units.origin, n)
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

    means = zeros(6 * <Py_ssize_t> parts, cnp.NPY_DOUBLE)
    cdef Typical* typical = <Typical*> doubles(means, 0)
    cdef double scale = 0, plain_scale = 0, moved = 0, largest, room
    rooms = zeros(n, cnp.NPY_DOUBLE)
    cdef double* own_room = doubles(rooms, n)
    cdef int main = 0
    _add_typical(rows, typical)
    _add_typical(columns, typical)
    for j in range(first_column, n):
        largest = max(fabs(c[j]), fabs(Qx[j]), fabs(Aty[j]))
        scale, plain_scale = max(scale, largest / dual_unit[j]), max(plain_scale, largest)
        if curvature[j] > 0:
            room = _room(columns, j)
            room = own_room[j] = room if room < INFINITY else min(fabs(x[j]), fabs(c[j] + Qx[j]) / curvature[j])
            typical[part[j]].curved_room += room / unit[j]
            typical[part[j]].curved_force += curvature[j] * room / dual_unit[j]
            typical[part[j]].curved_count += 1
        moved = max(moved, fabs(x[j] - origin[j]) / unit[j])
    model.sum_each(means)
    scale, plain_scale, moved = model.max(scale), model.max(plain_scale), model.max(moved)
    for j in range(parts):
        typical[j].room /= max(typical[j].count, 1)
        typical[j].force = 1 if worth[j] == 0 else typical[j].force / max(typical[j].count, 1)
        typical[j].curved_room /= max(typical[j].curved_count, 1)
        typical[j].force += typical[j].curved_force / max(typical[j].curved_count, 1)
        main = j if worth[j] > 0 and (worth[main] == 0 or typical[j].count > typical[main].count) else main
    for j in range(parts):  # a small part may have nothing to measure by
        typical[j].room = max(typical[j].room, typical[main].room)
        typical[j].force = max(typical[j].force, typical[main].force)

    totals = zeros(4 + 4 * <Py_ssize_t> parts, cnp.NPY_DOUBLE)
    cdef Sums* sums = <Sums*> doubles(totals, 0)
    cdef Gap* gaps = <Gap*> (sums + 1)
    cdef Worst worst = Worst(0, 0, 0, 0)
    cdef double residual, terms, plain = 0
    _add_side(rows, typical, gaps, sums, &worst)
    _add_side(columns, typical, gaps, sums, &worst)
    for j in range(first_column, n):
        sums.linear += c[j] * x[j]
        sums.quadratic += x[j] * Qx[j] / 2
        gaps[part[j]].stake += curvature[j] * own_room[j] * own_room[j]
        residual, terms = fabs(Qx[j] + c[j] - Aty[j] - z[j]), fabs(c[j]) + Qx_terms[j] + Aty_terms[j] + fabs(z[j])
        plain = max(plain, residual / (1 + min(terms, CANCELLATION * plain_scale)))
        worst.dual = max(worst.dual, _relative(
            residual - 0.1 * ROUNDING * Qx_terms[j], dual_unit[j] + min(terms, CANCELLATION * scale * dual_unit[j]),
            fabs(z[j]) + curvature[j] * own_room[j] + typical[part[j]].force * dual_unit[j], terms + dual_unit[j],
        ))
    model.sum_each(totals)
    cdef double objective = sums.linear + sums.quadratic, gap = fabs(objective + sums.quadratic - sums.support)
    cdef double size = fabs(objective) + units.objective
    if not isfinite(sums.total + objective + scale + sums.support):
        return objective, INFINITY, INFINITY, INFINITY, INFINITY
    plain = max(plain, worst.plain_primal, worst.unpriced / (1 + plain_scale), gap / (1 + fabs(objective)))
    gap /= size
    cdef Gap whole = Gap(0, 0, 0, 0), own
    for j in range(parts):
        own = gaps[j]
        if worth[j] > 0:
            gap = max(gap, own.complementarity / (LEEWAY * (own.noise + own.stake + worth[j])))
            whole = Gap(
                whole.slack + own.slack, whole.complementarity + own.complementarity,
                whole.noise + own.noise, whole.stake + own.stake,
            )
    # Nothing is at stake in a solution at the origin. Elsewhere, the unit may owe its size to the origin.
    size = LEEWAY * whole.stake + DEPTH * units.objective / (1 + moved * moved / DEPTH)
    gap = max(gap, (max(fabs(whole.slack), whole.complementarity) - 0.1 * ROUNDING * whole.noise) / size)
    return objective, model.max(worst.primal), model.max(worst.dual), gap, model.max(plain)
