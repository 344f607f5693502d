cpdef double warm_share(double change) noexcept nogil
cpdef double kept_residual(double share) noexcept nogil
