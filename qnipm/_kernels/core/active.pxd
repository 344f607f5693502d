cdef bint is_active(double slack, double multiplier) noexcept nogil
