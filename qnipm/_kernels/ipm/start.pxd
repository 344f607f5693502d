cpdef double data_change(double change) noexcept nogil
cpdef double kept_residual(double share) noexcept nogil
