cdef struct Data:
    # One problem. Q and A are C-ordered arrays, which only a dense system reads. Q is NULL if there is none.
    const double* c
    const double* Q
    const double* A
    const double* row_lower
    const double* row_upper
    const double* lower
    const double* upper


cdef struct Products:
    # Each product is beside the sums of the magnitudes of its terms.
    double* Ax  # it has room for B x
    double* Ax_terms
    double* Aty
    double* Aty_terms
    double* Qx
    double* Qx_terms


cdef class System:
    cdef list _memory
    cdef int n, m, size    # size = m + n constraints: the rows, and then the variables
    cdef bint is_curved    # Q is not zero
    cdef bint is_long      # a step takes so long that the clock and Ctrl-C are looked at before each
    cdef bint has_inexact_rows  # a direction's change of a row may differ from A dx by more than rounding
    cdef const double* c
    cdef double* low       # of each constraint
    cdef double* high
    cdef double* norm      # 2-norm of each constraint's coefficients
    cdef double* row_norm  # 1-norms, as the test of optimality uses them
    cdef double* column_norm
    cdef double* hessian_norm
    cdef double* weight    # of each constraint in the next factorization
    cdef bint* is_held     # of each constraint: it is an equation, or for a variable it does not move
    cdef double* work

    cdef double* vector(self, Py_ssize_t size) except NULL
    cdef bint take_limits(self, const Data* data) noexcept nogil
    cdef bint finish_norms(self) noexcept nogil
    cdef void multiply(self, const double* x, double* out) noexcept nogil
    cdef void subtract_transposed(self, const double* multipliers, double* out) noexcept nogil
    cdef void subtract_hessian(self, const double* x, double* out) noexcept nogil
    cdef void multiply_all(self, const double* x, const double* y, Products out) noexcept nogil
    cdef int factor_newton(self, double proximal, double curvature, double shift) except -1 nogil
    cdef int find_direction(self, double* dx, double* dvalue, double* dmultiplier) except -1 nogil
