"""Estimates of the sizes of a solution, by which the problem is scaled. A poor one costs iterations, never a verdict.

Each is a geometric mean of data. A bound that stands for "none" and a penalty that is never paid say nothing about the
solution, so where the data has a group far under its largest, that group caps the mean.
"""

import numpy

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from qnipm._kernels.common cimport (
    add_to_mean, clip, doubles, empty, ints, mean_of, new_doubles, noise_level, power_of_two, zeros,
)

cdef double SMALL_LIMIT = 1e-4, SMALL_COST = 1e-6  # shares of the largest, under which one is in the lower group
cdef double SMALL_COSTS = 0.02  # share of the costs, slacks' apart, that the lower group needs; fewer only break ties
cdef double MINOR_DEMAND = 1e-6  # share of the largest demand, under which one says little about the solution
cdef double LEFT_OVER = 1e-8  # share of a row's terms, under which its demand is what an earlier solve left over
cdef double CANCELLED = 1e-11  # share of the largest limit or of a cost's terms, under which either is noise
cdef double REAL_LIMIT = 1e3  # a larger limit may stand for "none", and so makes no more of the others noise
cdef double CAP_DOUBLINGS = 5  # by which a unit may exceed the mean that caps it


cdef class Units:
    def __init__(self, model, balance, bint given=False):
        """Estimate the units of a model. With `given`, they are all one and the origin is zero."""
        cdef int n = len(model.c), m = len(model.row_lower), j, side, final, first_column, first_row
        self.balance = balance
        self._measure_origin(model, n, m, given)
        cdef const double* scale = doubles(balance.scale, n + m)
        cdef const double* curvature = doubles(balance.curvature, n)
        cdef const int* part = ints(balance.part, n + m)
        cdef const int* entries = ints(balance.entries, n)
        cdef const double* origin = doubles(self.origin, n)
        cdef const double* value = doubles(self.at_origin, n + m)
        cdef const double* terms = doubles(self.origin_terms, n + m)
        cdef const double* lower[2]
        cdef const double* upper[2]
        lower[0], lower[1] = doubles(model.lower, n), doubles(model.row_lower, m) - n
        upper[0], upper[1] = doubles(model.upper, n), doubles(model.row_upper, m) - n
        sums, maxima = zeros(14 * <Py_ssize_t> balance.parts + 3, cnp.NPY_DOUBLE), zeros(4, cnp.NPY_DOUBLE)
        cdef double* counts = doubles(sums, 3)  # of small limits, of small costs, and of costs that are not a slack's
        cdef double* largest = doubles(maxima, 4)  # limit, demand, possible penalty, and curvature
        cdef Part* own
        cdef bint is_small, may_be_penalty
        cdef double low, high, limit, demand, cost, noise
        first_column, first_row = model.copies
        for final in range(0 if given else 2):  # the first pass finds the largest data, which set the cut-offs
            for j in range(first_column, n + m):
                own, noise = <Part*> (counts + 3) + part[j], LEFT_OVER * terms[j] if j >= n else 0
                low, high = lower[j >= n][j], upper[j >= n][j]
                if n <= j < n + first_row or (j < n and low == high):
                    continue
                low, high = low - (origin[j] if j < n else value[j]), high - (origin[j] if j < n else value[j])
                demand = max(low, -high) if max(low, -high) > noise else 0
                cost = fabs(value[j]) if j < n and fabs(value[j]) > CANCELLED * terms[j] else 0
                noise = max(noise, CANCELLED * clip(largest[0], 1e-4, REAL_LIMIT))
                # Only a cost that holds a variable without curvature at the origin can be an unpaid penalty.
                may_be_penalty = j < n and curvature[j] <= 0 and (low if value[j] > 0 else high) == 0
                for side in range(1 + (low != high)):
                    limit = fabs(high if side else low)
                    if not final and limit < INFINITY:
                        largest[0] = max(largest[0], limit)
                    elif final and limit > noise:
                        add_to_mean(&own.limit, limit / scale[j])
                        add_to_mean(&own.small_limit, limit / scale[j] if limit < SMALL_LIMIT * largest[0] else 0)
                        counts[0] += limit < SMALL_LIMIT * largest[0]
                if not final:
                    largest[1], largest[3] = max(largest[1], demand), max(largest[3], curvature[j] if j < n else 0)
                    largest[2] = max(largest[2], cost if may_be_penalty else 0)
                    continue
                if demand > max(MINOR_DEMAND * largest[1], noise):
                    add_to_mean(&own.demand, demand / scale[j])
                if j < n and curvature[j] > noise_level(largest[3]):
                    add_to_mean(&own.curvature, curvature[j] * scale[j] * scale[j])
                if cost > noise_level(largest[2]):
                    is_small = cost < SMALL_COST * largest[2]
                    add_to_mean(&own.cost, cost * scale[j])
                    add_to_mean(&own.small_cost, cost * scale[j] if is_small or not may_be_penalty else 0)
                    add_to_mean(&own.linear_cost, cost * scale[j] if curvature[j] <= 0 else 0)
                    counts[1] += is_small
                    counts[2] += entries[j] > 1
            model.sum_each(sums) if final else model.max_each(maxima)
        self._choose(<Part*> (counts + 3), counts[0] > 0, counts[1] > SMALL_COSTS * counts[2])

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

    cdef _choose(self, const Part* parts, bint has_far_limits, bint has_penalties):
        """The objective's unit is that of the part with the most costs. All sizes here are binary logarithms."""
        cdef int k, count = self.balance.parts, size = len(self.at_origin)
        cdef const double* scale = doubles(self.balance.scale, size)
        cdef const int* part = ints(self.balance.part, size)
        cdef list scratch = []
        cdef double* length = new_doubles(scratch, count)
        cdef double* price = new_doubles(scratch, count)
        cdef double weight, heaviest = 0, objective = 0
        cdef Part p
        for k in range(count):
            p = parts[k]
            p.limit.count *= not has_far_limits or p.small_limit.count + p.demand.count > 0
            p.cost.count *= not has_penalties or p.small_cost.count > 0
            length[k] = min(mean_of(p.limit), mean_of(p.demand if p.demand.count else p.small_limit) + CAP_DOUBLINGS)
            price[k] = min(mean_of(p.cost), mean_of(p.small_cost) + CAP_DOUBLINGS if has_penalties else INFINITY)
            if p.demand.count:
                length[k] = max(length[k], mean_of(p.demand) - CAP_DOUBLINGS)
            elif p.cost.count and p.curvature.count and not (p.linear_cost.count and p.limit.count):
                length[k] = min(length[k], price[k] - mean_of(p.curvature) + (CAP_DOUBLINGS if p.limit.count else 0))
            if p.curvature.count:
                weight = mean_of(p.curvature) + (length[k] if isfinite(length[k]) else 0)
                price[k] = max(price[k], weight - 2 * CAP_DOUBLINGS) if p.cost.count else weight
            weight = (p.cost.count + p.curvature.count) * (1 if isfinite(length[k]) else 1e-10)
            if weight > heaviest:
                heaviest, objective = weight, price[k] + (length[k] if isfinite(length[k]) else 0)
        self.objective, self.primal = power_of_two(objective), empty(size, cnp.NPY_DOUBLE)
        for k in range(count):  # a part without limits takes its unit from the objective's
            weight = (objective - price[k]) / (2 if parts[k].curvature.count else 1) if isfinite(price[k]) else 0
            length[k] = power_of_two(length[k] if isfinite(length[k]) else weight)
        cdef double* primal = doubles(self.primal, size)
        for k in range(size):
            primal[k] = scale[k] * length[part[k]]
