"""The vector work of a starting point."""

cimport numpy  # no-cython-lint
from libc.math cimport fabs, sqrt

from qnipm._kernels.common cimport doubles, filled_ints
from qnipm._kernels.core.space cimport Space

cdef double NEGATIVE_SHIFT_FACTOR = 1.2  # all slacks rise by this times the most negative one, and multipliers likewise
cdef double BALANCING_SHIFT_SHARE = 0.25  # and then by this share of their weighted mean
# A bound this many times further away than anything else stays out of the means, which it would swamp.
cdef double FAR_PAIR_RATIO = 1e3
cdef double MAX_KEPT_RESIDUAL = 0.9  # so that the residual always falls
cdef double MIN_DATA_CHANGE = 1e-7  # so that an unchanged problem still starts inside


def nearest_to_zero(Space space not None, bounds, point):
    """Set x to the point within the bounds that is nearest to zero."""
    cdef const double* bound = doubles(bounds, space.k)
    cdef double* x = doubles(point, space.n)
    cdef int i
    for i in range(space.n):
        x[i] = 0
    for i in range(space.lower_count):
        x[space.owner[i]] = max(0, bound[i])
    for i in range(space.lower_count, space.k):
        x[space.owner[i]] = min(x[space.owner[i]], -bound[i])


def set_pairs(Space space not None, bounds, gradient, product, point):
    """Set the slacks and multipliers, of either sign, that satisfy the bound and dual equations. `product` is A'y."""
    cdef list scratch = []
    cdef int* sides = filled_ints(scratch, space.n, 0)
    cdef const double* bound = doubles(bounds, space.k)
    cdef const double* g = doubles(gradient, space.n)
    cdef const double* Aty = doubles(product, space.n)
    cdef double* x = doubles(point, space.size)
    cdef double* s = x + space.n + space.m
    cdef double* z = s + space.k
    cdef double sign
    cdef int i, j
    with nogil:
        for i in range(space.k):
            sides[space.owner[i]] += 1
        for i in range(space.k):
            j, sign = space.owner[i], 1.0 if i < space.lower_count else -1.0
            s[i], z[i] = sign * x[j] - bound[i], sign * (g[j] - Aty[j])
            if sides[j] == 2:
                z[i] = max(z[i], 0)


def shift_inside(Space space not None, gradient, point):
    """Mehrotra's shifts, which make all slacks and multipliers positive and their products alike."""
    cdef int i, n = space.n, k = space.k
    cdef list scratch = []
    cdef int* far = filled_ints(scratch, k, 0)
    cdef const double* g = doubles(gradient, n)
    cdef double* x = doubles(point, space.size)
    cdef double* s = x + n + space.m
    cdef double* z = s + k
    cdef double size = 1, cost = 0, near = 0, low_s = 0, low_z = 0, sum_s = 0, sum_z = 0, product = 0, ds, dz
    for i in range(n):
        size = max(size, fabs(x[i]))
        cost += fabs(g[i]) / space.whole_n
    for i in range(k):
        size = max(size, -s[i])
    size, cost = space.max(size), space.sum(cost)
    for i in range(k):
        far[i] = s[i] > size * FAR_PAIR_RATIO
        if not far[i]:
            near += 1
            low_s, low_z = min(low_s, s[i]), min(low_z, z[i])
            sum_s += fabs(s[i])
    near = space.sum(near)
    # The constants keep the point off the boundary where the least-squares solutions are zero.
    ds = NEGATIVE_SHIFT_FACTOR * space.max(-low_s) + 0.01 * space.sum(sum_s) / max(near, 1) + 0.1
    dz = NEGATIVE_SHIFT_FACTOR * space.max(-low_z) + 0.1 * cost + 0.01
    for _turn in range(2):
        sum_s = sum_z = product = 0
        for i in range(k):
            if not far[i]:
                s[i] += ds
                z[i] += dz
                sum_s += s[i]
                sum_z += z[i]
                product += s[i] * z[i]
        product = space.sum(product)
        ds, dz = BALANCING_SHIFT_SHARE * product / space.sum(sum_z), BALANCING_SHIFT_SHARE * product / space.sum(sum_s)
    product = product / near if near else size * (cost + 0.01)
    for i in range(k):
        if far[i]:
            z[i] = product / s[i]


def typical_pair(Space space not None, point):
    """The mean slack weighted by the multipliers, and the mean multiplier weighted by the slacks.

    Pairs of far bounds and of penalties are left out: their slack dwarfs x, or their multiplier dwarfs y.
    """
    cdef const double* v = doubles(point, space.size)
    cdef const double* s = v + space.n + space.m
    cdef const double* z = s + space.k
    cdef double[2] largest = [1, 1]
    cdef double[3] sums = [0, 0, 0]
    cdef int i
    for i in range(space.n + space.m):
        largest[i >= space.n] = max(largest[i >= space.n], fabs(v[i]))
    space.combine(largest, 0, 2)
    for i in range(space.k):
        if s[i] < FAR_PAIR_RATIO * largest[0] and z[i] < FAR_PAIR_RATIO * largest[1]:
            sums[0] += s[i]
            sums[1] += z[i]
            sums[2] += s[i] * z[i]
    space.combine(sums, 3, 0)
    return (sums[2] / sums[1], sums[2] / sums[0]) if sums[2] > 0 else (largest[0], largest[1])


cpdef double data_change(double change) noexcept nogil:
    """The relative size of a warm start's residuals, within the range by which both loops move it inside."""
    return min(max(change, MIN_DATA_CHANGE), 1)


cpdef double kept_residual(double share) noexcept nogil:
    """The share of the primal residual that a step after a warm start leaves, if this one would keep pace with mu."""
    return min(share, MAX_KEPT_RESIDUAL)


def centre_pairs(Space space not None, point, double mu, double balance):
    """Raise each pair whose product is under mu to that product, by the least change.

    `balance` is the slack that counts as much as a multiplier of one.
    """
    cdef double* s = doubles(point, space.size) + space.n + space.m
    cdef double* z = s + space.k
    cdef double even = sqrt(mu * balance)
    cdef int i
    for i in range(space.k):
        s[i], z[i] = max(s[i], 0), max(z[i], 0)
        if s[i] * z[i] >= mu:
            continue
        if s[i] >= z[i] * balance:
            s[i] = max(s[i], even)
            z[i] = mu / s[i]
        else:
            z[i] = max(z[i], even / balance)
            s[i] = mu / z[i]
