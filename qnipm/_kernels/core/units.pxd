cdef struct Mean:
    double total, count  # of logarithms


cdef struct Part:
    Mean limit, low_limit, demand, cost, curvature


cdef class Units:
    cdef readonly object primal, dual  # of each variable and then each row, and of their multipliers
    cdef readonly double objective
    cdef readonly object origin        # the point within the bounds that is nearest to zero
    cdef readonly object at_origin     # the gradient, and then the rows' activities
    cdef readonly object origin_terms  # the sums of the magnitudes of their terms
    cdef readonly object balance
    cdef object worth                  # of each part: its objective's unit, or zero if it has none

    cdef _choose(self, const Part* parts, int count, const int* part, const double* scale, int size)
