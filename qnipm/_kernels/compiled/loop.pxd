cimport cython

from qnipm._kernels.core.optimality cimport Errors
from qnipm._kernels.compiled.system cimport System

cdef enum:
    MAX_STEPS = 40  # about four times the usual number; the main solver takes over after them
    RECORDED = 8    # numbers for each step: mu, both objectives, both residuals, the gap and both step lengths


cdef struct Start:  # each may be NULL
    const double* x
    const double* y
    const double* z        # if they were an optimum
    const double* iterate  # of a solve that was stopped


@cython.final
cdef class Loop:
    cdef System system
    cdef int pairs, steps, factorizations
    cdef bint is_warm, is_at_optimum
    cdef double first_ratio    # of the bounds' residuals to mu
    cdef Errors errors
    cdef double mu, objective, curvature, primal_error, dual_error, typical_slack, x_norm, gradient_norm
    cdef double step_fraction  # of the way to the boundary
    cdef int* owner            # the constraint of each pair of a slack and its multiplier
    cdef double* sign          # 1 for a lower bound and -1 for an upper one
    cdef double* s
    cdef double* z
    cdef double* ds
    cdef double* dz
    cdef double* target        # the right-hand side of the complementarity equations
    cdef double* pair_residual
    cdef double* x
    cdef double* dx
    cdef double* dual_residual
    cdef double* negated_Qx
    cdef double* value         # B x, for each constraint
    cdef double* dvalue
    cdef double* multiplier    # of each constraint
    cdef double* dmultiplier
    cdef double* terms         # room for the test of optimality
    cdef double* history       # RECORDED numbers for each step
    cdef object poll           # unless None, it is called before each step, and may raise

    cdef bint optimize(self, double tol, int max_steps, Start start) except -1 nogil
    cdef void exchange(self, double* iterate, bint takes) noexcept nogil
    cdef void set_point(self, const double* x, const double* multipliers) noexcept nogil
    cdef Errors measure(self, bint excuses_rounding) noexcept nogil
