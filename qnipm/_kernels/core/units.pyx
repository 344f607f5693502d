"""Estimates of the sizes of a solution, by which the problem is scaled. A poor one costs iterations, never a verdict.

Each is a geometric mean of data. A bound that stands for "none" and a penalty that is never paid say nothing about the
solution, so where the data has a group far under its largest, that group caps the mean.
"""

import numpy

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from qnipm._kernels.common cimport (
    add_to_mean, clip, doubles, empty, ints, mean_of, new_doubles, noise_level, power_of_two, zeros,
)

cdef double SMALL_LIMIT = 1e-4, SMALL_COST = 1e-6  # shares of the largest, under which one is in the lower group
cdef double SMALL_COSTS = 0.02  # share of the costs, slacks' apart, that the lower group needs; fewer only break ties
cdef double EASED_ZERO = 1e-5  # share of the largest limit, under which one just below the origin is a safety margin
cdef double TIE_COST = 1e-4  # a cost only breaks ties if it is under this, and under this share of the usual one
cdef double MINOR_DEMAND = 1e-6  # share of the largest demand, under which one says little about the solution
cdef double LEFT_OVER = 1e-8  # share of a row's terms, under which its demand is what an earlier solve left over
cdef double CANCELLED = 1e-11  # share of the largest limit or of a cost's terms, under which either is noise
cdef double REAL_LIMIT = 1e3  # a larger limit may stand for "none", and so makes no more of the others noise
cdef double CAP_DOUBLINGS = 5  # by which a unit may exceed the mean that caps it


cdef struct Line:
    # A variable or a row, measured from the origin.
    double low, high
    double demand         # by how much the origin misses its limits
    double cost           # the magnitude of its gradient; 0 for a row
    double curvature      # its diagonal entry of Q; 0 for a row
    double noise          # what an earlier solve may have left over in a row
    bint may_be_penalty   # its cost holds it at the origin, and so may never be paid


cdef struct Largest:
    double limit, demand, penalty, curvature


cdef struct Counts:
    double small_limits, small_costs, costs  # the last without those of slacks


cdef struct Lines:
    # The data of the n variables, and after them the rows.
    int n, first_row
    const double* lower[2]  # of the variables, and of the rows
    const double* upper[2]
    const double* origin
    const double* at_origin
    const double* terms
    const double* curvature


cdef inline bint _read_line(const Lines* lines, int j, Line* line) noexcept:
    """False for a fixed variable, and for a row that another process measures."""
    cdef bint is_row = j >= lines.n
    cdef double low = lines.lower[is_row][j - is_row * lines.n], high = lines.upper[is_row][j - is_row * lines.n]
    if (j < lines.n + lines.first_row) if is_row else low == high:
        return False
    cdef double value = lines.at_origin[j], origin = value if is_row else lines.origin[j]
    line.low, line.high, line.noise = low - origin, high - origin, LEFT_OVER * lines.terms[j] if is_row else 0
    line.demand = max(line.low, -line.high) if max(line.low, -line.high) > line.noise else 0
    line.cost = fabs(value) if not is_row and fabs(value) > CANCELLED * lines.terms[j] else 0
    line.curvature = 0 if is_row else lines.curvature[j]
    line.may_be_penalty = not is_row and line.curvature <= 0 and (line.low if value > 0 else line.high) == 0
    return True


cdef inline void _raise_largest(const Line* line, Largest* largest) noexcept:
    largest.limit = max(largest.limit, fabs(line.low) if fabs(line.low) < INFINITY else 0)
    largest.limit = max(largest.limit, fabs(line.high) if fabs(line.high) < INFINITY else 0)
    largest.demand, largest.curvature = max(largest.demand, line.demand), max(largest.curvature, line.curvature)
    largest.penalty = max(largest.penalty, line.cost if line.may_be_penalty else 0)


cdef void _add_limits(const Line* line, double scale, const Largest* largest, Part* part, Counts* counts) noexcept:
    cdef double limit, noise = max(line.noise, CANCELLED * clip(largest.limit, 1e-4, REAL_LIMIT))
    cdef double eased = EASED_ZERO * min(largest.limit, REAL_LIMIT)
    cdef bint is_small, is_eased = -eased < line.low < 0 <= line.high
    cdef int side
    for side in range(1 + (line.low != line.high)):
        limit = fabs(line.high if side else line.low)
        if limit > noise and not (is_eased and limit <= -line.low):
            is_small = limit < SMALL_LIMIT * largest.limit
            add_to_mean(&part.limit, limit / scale)
            add_to_mean(&part.small_limit, limit / scale if is_small else 0)
            counts.small_limits += is_small
    if line.demand > max(MINOR_DEMAND * largest.demand, noise):
        add_to_mean(&part.demand, line.demand / scale)


cdef bint _add_costs(const Line* line, double scale, const Largest* largest, Part* part, Counts* counts) noexcept:
    """Add a variable's curvature and its cost; False if that is only noise."""
    if line.curvature > noise_level(largest.curvature):
        add_to_mean(&part.curvature, line.curvature * scale * scale)
    if not line.cost > noise_level(largest.penalty):
        return False
    cdef bint is_small = line.cost < SMALL_COST * largest.penalty
    add_to_mean(&part.cost, line.cost * scale)
    add_to_mean(&part.small_cost, line.cost * scale if is_small or not line.may_be_penalty else 0)
    add_to_mean(&part.linear_cost, line.cost * scale if line.curvature <= 0 else 0)
    counts.small_costs += is_small
    return True


cdef class Units:
    def __init__(self, model, balance, bint given=False):
        """Estimate the units of a model. With `given`, they are all one and the origin is zero.

        A first pass finds the largest data, which say what is small or noise. A second takes the means in each
        independent part, and `_choose` makes units of those. Both are combined over all processes.
        """
        cdef int j, first_column, n = len(model.c), m = len(model.row_lower), end = 0 if given else n + m
        self.balance = balance
        self._measure_origin(model, n, m, given)
        cdef Lines lines
        lines.n, (first_column, lines.first_row) = n, model.copies
        lines.lower[0], lines.lower[1] = doubles(model.lower, n), doubles(model.row_lower, m)
        lines.upper[0], lines.upper[1] = doubles(model.upper, n), doubles(model.row_upper, m)
        lines.origin, lines.curvature = doubles(self.origin, n), doubles(balance.curvature, n)
        lines.at_origin, lines.terms = doubles(self.at_origin, n + m), doubles(self.origin_terms, n + m)
        cdef Line line

        maxima = zeros(sizeof(Largest) // sizeof(double), cnp.NPY_DOUBLE)
        cdef Largest* largest = <Largest*> doubles(maxima, 0)
        cdef const double* scale = doubles(balance.scale, n + m)
        cdef const int* entries = ints(balance.entries, n)
        cdef double roots = 0, count = 0
        for j in range(first_column, end):
            if _read_line(&lines, j, &line):
                _raise_largest(&line, largest)
                if line.cost and entries[j] > 1:  # the cost of a slack may be a penalty
                    roots, count = roots + sqrt(line.cost * scale[j]), count + 1
        model.max_each(maxima)
        cdef double tie = TIE_COST * (model.sum(roots) / max(model.sum(count), 1)) ** 2

        sums = zeros((sizeof(Counts) + sizeof(Part) * <size_t> balance.parts) // sizeof(double), cnp.NPY_DOUBLE)
        cdef Counts* counts = <Counts*> doubles(sums, 0)
        cdef Part* parts = <Part*> (counts + 1)
        cdef const int* part = ints(balance.part, n + m)
        for j in range(first_column, end):
            if _read_line(&lines, j, &line):
                _add_limits(&line, scale[j], largest, parts + part[j], counts)
                if line.cost < LEFT_OVER * min(largest.penalty, 1) or line.cost < min(tie / scale[j], TIE_COST):
                    line.cost = 0
                if j < n and _add_costs(&line, scale[j], largest, parts + part[j], counts):
                    counts.costs += entries[j] > 1
        model.sum_each(sums)
        self._choose(parts, counts.small_limits > 0, counts.small_costs > SMALL_COSTS * counts.costs)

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
            model.A.multiply_once(self.origin, *by_row)
            model.complete([self.at_origin, self.origin_terms], by_row)
        for j in range(n):
            value[j] += c[j]

    @property
    def columns(self):
        return self.primal[:len(self.origin)]

    @property
    def rows(self):
        return self.primal[len(self.origin):]

    @property
    def stacked(self):
        """Those of the rows, and then those of the variables."""
        return numpy.concatenate((self.rows, self.columns))

    def of_part(self, model, columns, rows):
        """The same units for a model that has only these columns and rows, with its own origin."""
        cdef Units result = Units.__new__(Units)
        result.primal = numpy.concatenate((self.columns[columns], self.rows[rows]))
        result.objective = self.objective
        result._measure_origin(model, len(model.c), len(model.row_lower), False)
        return result

    def forget_terms(self):
        """Free what was measured at the origin, which only the standard form is made from."""
        self.at_origin = self.origin_terms = None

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
