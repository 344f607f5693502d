"""The units in which a problem's data is of size one. They follow any change of the units in which it is stated."""

import numpy

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite, ldexp, lround

from qnipm._kernels.common cimport ROUNDING, clip, doubles, empty, ints, new_doubles, new_ints, rough_log2, zeros
from qnipm._kernels.core.sparse cimport Sparse

# Limits may stand for "none", but what the rows demand is real. A unit is at most this many doublings above that.
cdef double ABOVE_DEMAND = 5
cdef double FAR = 1e-4     # where nothing is demanded, limits this far under the largest are taken as the real ones
cdef double NOISE = 1e-14  # files hold zeros that rounding has spoiled; a datum this far under the largest is one
cdef double MINOR = 1e-6   # a demand or a cost this far under the largest says little about the solution's size


cdef struct Largest:
    double limit, demand, cost


cdef inline void _add(Mean* mean, double value) noexcept nogil:
    if 0 < value < INFINITY:
        mean.total += rough_log2(value)
        mean.count += 1


cdef inline double _mean(Mean mean) noexcept nogil:
    return mean.total / mean.count


cdef inline double _power(double exponent) noexcept nogil:
    return ldexp(1, <int> lround(clip(exponent, -300, 300)))


cdef inline int _root(int* parent, int i) noexcept nogil:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


def independent_parts(Sparse A not None, Sparse Q not None, curvature_array, scale_array):
    """(a number for each column and row, how many numbers): only those of one number have a say in each other's units.

    Equilibration leaves one factor open for each connected part of A. Where there is curvature, that fixes the factor
    in `scale_array`. Then Q joins parts too.
    """
    cdef int n = A.columns, size = n + A.rows, j, p, root, count = 0
    cdef list scratch = []
    cdef int* parent = new_ints(scratch, size)
    cdef Mean* mean = <Mean*> new_doubles(scratch, 2 * <Py_ssize_t> size)
    cdef const double* curvature = doubles(curvature_array, n)
    cdef double* scale = doubles(scale_array, size)
    result = empty(size, cnp.NPY_INT)
    cdef int* part = ints(result, size)
    with nogil:
        for j in range(size):
            parent[j], part[j], mean[j] = j, -1, Mean(0, 0)
        for j in range(n):
            if A.start[j] < A.start[j + 1]:
                parent[j] = root = _root(parent, n + A.index[A.start[j]])
                for p in range(A.start[j] + 1, A.start[j + 1]):
                    parent[_root(parent, n + A.index[p])] = root
        for j in range(n):
            _add(mean + _root(parent, j), curvature[j] * scale[j] * scale[j])
        for j in range(size if Q.start[n] else 0):
            root = _root(parent, j)
            scale[j] *= _power(-_mean(mean[root]) / 2) if mean[root].count else 1
        for j in range(n if Q.start[n] else 0):
            root = _root(parent, j)
            for p in range(Q.start[j], Q.start[j + 1]):
                parent[_root(parent, Q.index[p])] = root
        for j in range(size):
            root = _root(parent, j)
            if part[root] < 0:
                part[root], count = count, count + 1
            part[j] = part[root]
    return result, count


cdef class Units:
    """Each is a power of two, near the geometric mean of the data that has that unit."""

    def __init__(self, model, balance, bint given=False):
        """With `given`, they are the user's, and so is the origin."""
        cdef int n = len(model.c), m = len(model.row_lower), count = balance.parts, j, first_column, first_row
        self.balance = balance
        self._measure_origin(model, n, m, given)
        cdef const double* scale = doubles(balance.scale, n + m)
        cdef const double* curvature = doubles(balance.curvature, n)
        cdef const int* part = ints(balance.part, n + m)
        cdef const double* origin = doubles(self.origin, n)
        cdef const double* value = doubles(self.at_origin, n + m)
        cdef const double* terms = doubles(self.origin_terms, n + m)
        cdef const double* lower = doubles(model.lower, n)
        cdef const double* upper = doubles(model.upper, n)
        cdef const double* row_lower = doubles(model.row_lower, m)
        cdef const double* row_upper = doubles(model.row_upper, m)
        sums = zeros(10 * <Py_ssize_t> count, cnp.NPY_DOUBLE)
        cdef Part* parts = <Part*> doubles(sums, 0)
        maxima = zeros(3 * <Py_ssize_t> count, cnp.NPY_DOUBLE)
        cdef Largest* largest = <Largest*> doubles(maxima, 0)
        cdef Largest* top
        cdef Part* sum_
        cdef double cost
        cdef int final
        first_column, first_row = model.copies
        for final in range(0 if given else 2):  # the first pass finds the largest data, which set the cut-offs
            for j in range(first_column, n):
                if lower[j] < upper[j]:
                    sum_, top = parts + part[j] if final else NULL, largest + part[j]
                    _add_limits(sum_, top, lower[j] - origin[j], upper[j] - origin[j], 0, scale[j])
                    cost = fabs(value[j]) * scale[j] if fabs(value[j]) > ROUNDING * terms[j] else 0
                    top.cost = max(top.cost, cost)
                    if final:
                        _add(&sum_.curvature, curvature[j] * scale[j] * scale[j])
                        _add(&sum_.cost, cost if cost > MINOR * top.cost else 0)
            for j in range(n + first_row, n + m):
                sum_, top = parts + part[j] if final else NULL, largest + part[j]
                _add_limits(sum_, top, row_lower[j - n] - value[j], row_upper[j - n] - value[j], terms[j], scale[j])
            if final:
                model.sum_each(sums)
            else:
                model.max_each(maxima)
                cost = 0
                for j in range(count):
                    cost = max(cost, largest[j].limit)
                for j in range(count):
                    largest[j].limit = cost
        self._choose(parts, count, part, scale, n + m)

    def _measure_origin(self, model, int n, int m, bint given):
        self.origin = empty(n, cnp.NPY_DOUBLE)
        self.at_origin, self.origin_terms = zeros(n + m, cnp.NPY_DOUBLE), zeros(n + m, cnp.NPY_DOUBLE)
        cdef double* origin = doubles(self.origin, n)
        cdef double* value = doubles(self.at_origin, n)
        cdef const double* lower = doubles(model.lower, n)
        cdef const double* upper = doubles(model.upper, n)
        cdef const double* c = doubles(model.c, n)
        cdef bint moved = False
        cdef int j
        for j in range(n):
            origin[j] = clip(0, lower[j], upper[j])
            origin[j] = origin[j] if isfinite(origin[j]) and not given else 0
            moved |= origin[j] != 0
        if model.max(moved):
            model.agree([self.origin])
            by_row = self.at_origin[n:], self.origin_terms[n:]
            model.Q.multiply_transposed(self.origin, self.at_origin, self.origin_terms)
            model.A.multiply(self.origin, *by_row)
            model.complete([self.at_origin, self.origin_terms], by_row)
        for j in range(n):
            value[j] += c[j]

    def of_part(self, model, columns, rows):
        """The same units for a model that has only these columns and rows, with its own origin."""
        cdef Units result = Units.__new__(Units)
        cdef int n = len(self.origin)
        result.primal = numpy.concatenate((self.primal[:n][columns], self.primal[n:][rows]))
        result.objective = self.objective
        result._measure_origin(model, len(model.c), len(model.row_lower), False)
        return result

    def is_near(self, Units other not None):
        """Whether the other's would serve as well: none is over eight times larger or smaller."""
        cdef int j, size = len(self.primal)
        cdef const double* own = doubles(self.primal, size)
        cdef const double* theirs = doubles(other.primal, size)
        for j in range(size):
            if not 0.125 * theirs[j] <= own[j] <= 8 * theirs[j]:
                return False
        return 0.125 * other.objective <= self.objective <= 8 * other.objective

    cdef _choose(self, const Part* parts, int count, const int* part, const double* scale, int size):
        """The objective's unit is that of the part with the most costs.

        A part that lacks limits or costs takes that unit from its curvature, or else from the objective's.
        """
        cdef list scratch = []
        cdef double* length = new_doubles(scratch, count)
        cdef double* price = new_doubles(scratch, count)
        cdef double weight, heaviest = 0, worth = 0
        cdef Part p
        cdef int k
        self.worth = empty(count, cnp.NPY_DOUBLE)
        cdef double* own_worth = doubles(self.worth, count)
        for k in range(count):
            p = parts[k]
            length[k] = _mean(p.limit) if p.limit.count else INFINITY
            price[k] = _mean(p.cost) if p.cost.count else INFINITY
            if p.demand.count:
                length[k] = clip(length[k], _mean(p.demand) - ABOVE_DEMAND, _mean(p.demand) + ABOVE_DEMAND)
            elif p.low_limit.count:
                length[k] = min(length[k], _mean(p.low_limit) + ABOVE_DEMAND)
            if p.curvature.count and not p.limit.count:
                length[k] = price[k] - _mean(p.curvature) if p.cost.count else 0
            if p.curvature.count and not p.cost.count:
                price[k] = length[k] + _mean(p.curvature)
            weight = (p.cost.count + p.curvature.count) * (1 if isfinite(length[k]) else 1e-10)
            if weight > heaviest:
                heaviest, worth = weight, price[k] + (length[k] if isfinite(length[k]) else 0)
        self.objective = _power(worth)
        for k in range(count):
            if not isfinite(length[k]):
                length[k] = worth - price[k] if isfinite(price[k]) else 0
            price[k] = _power(price[k] + length[k]) if isfinite(price[k]) else self.objective
            length[k] = _power(length[k])
            own_worth[k] = price[k] if parts[k].cost.count or parts[k].curvature.count else 0
        self.primal, self.dual = empty(size, cnp.NPY_DOUBLE), empty(size, cnp.NPY_DOUBLE)
        cdef double* primal = doubles(self.primal, size)
        cdef double* dual = doubles(self.dual, size)
        for k in range(size):
            primal[k] = scale[k] * length[part[k]]
            dual[k] = price[part[k]] / primal[k]


cdef inline void _add_limits(
    Part* part, Largest* top, double low, double high, double terms, double scale
) noexcept nogil:
    """`low` and `high` are measured from the origin. Without a `part`, only `top` is raised."""
    cdef double noise = ROUNDING * terms / scale, demand = max(low, -high) / scale
    low, high = fabs(low) / scale if isfinite(low) else 0, fabs(high) / scale if isfinite(high) and high != low else 0
    if part == NULL:
        top.limit = max(top.limit, low, high)
        top.demand = max(top.demand, demand if demand > noise else 0)
        return
    noise = max(noise, NOISE * top.limit)
    _add(&part.limit, low if low > noise else 0)
    _add(&part.limit, high if high > noise else 0)
    _add(&part.low_limit, low if noise < low < FAR * top.limit else 0)
    _add(&part.low_limit, high if noise < high < FAR * top.limit else 0)
    _add(&part.demand, demand if demand > max(noise, MINOR * top.demand) else 0)
