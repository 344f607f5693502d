from qnipm._kernels.common cimport Mean


cdef struct Part:
    # The data of one independent part. A demand is how far a row misses the origin; a limit is any finite bound.
    Mean limit, small_limit, demand, cost, small_cost, linear_cost, curvature


cdef class Units:
    cdef readonly object primal        # of each variable and then each row
    cdef readonly double objective
    cdef readonly object origin        # the point within the bounds that is nearest to zero
    cdef readonly object at_origin     # the gradient, and then the rows' activities
    cdef readonly object origin_terms  # the sums of the magnitudes of their terms
    cdef readonly object balance

    cdef _choose(self, const Part* parts, bint has_far_limits, bint has_penalties)
