"""The adjoint equations of a dense problem at a solution. docs/gradients.md derives them."""

cimport numpy  # no-cython-lint
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from qnipm._kernels.dense.loop cimport Loop
from qnipm._kernels.dense.system cimport System

cdef double FLAT_CURVATURE_SHARE = 1e-10  # share of the curvature, under which a direction counts as flat
cdef double FLAT_RATIO = 0.01  # of a refinement step to the solution, from which w has a part along a flat direction
cdef int FLAT_ROUNDS = 4


cdef bint differentiate(
    Loop loop, System p, const double* w, double smoothing, double* u, double* by_lower, double* by_upper
) noexcept nogil:
    """Set u, and the gradients of w'x in each constraint's bounds. False if that failed.

    The loop must hold a measured optimum. With `smoothing`, its point moves to the central path.
    """
    cdef int i, k
    cdef double* by_bound = loop.dmultiplier
    cdef double* rest = loop.dual_residual
    if smoothing > 0 and not loop.centre(smoothing):
        return False
    cdef double curvature = _barrier_weights(loop, p) if smoothing > 0 else _hold_active_set(loop, p)
    cdef double proximal = FLAT_CURVATURE_SHARE * curvature * (1e-6 if smoothing > 0 else 1)
    for i in range(p.m):
        p.weight[i] = curvature / (p.norm[i] * p.norm[i]) if p.is_held[i] else p.weight[i]
    if not p.factor(proximal, 1e-15):
        return False
    _solve_without_flat_part(loop, p, w, proximal, u)
    p.multiply(u, loop.dvalue)
    for i in range(p.size):
        by_lower[i] = by_upper[i] = 0
        by_bound[i] = (-by_bound[i] if i < p.m else 0) if p.is_held[i] else p.weight[i] * loop.dvalue[i]
    p.subtract_hessian(u, rest)
    p.subtract_transposed(by_bound, rest)
    for i in range(p.size):
        if p.is_held[i]:
            (by_lower if loop.multiplier[i] >= 0 else by_upper)[i] = by_bound[i] if i < p.m else rest[i - p.m]
    for k in range(loop.pairs if smoothing > 0 else 0):
        i = loop.owner[k]
        (by_lower if loop.sign[k] > 0 else by_upper)[i] = loop.z[k] / loop.s[k] * loop.dvalue[i]
    return True


cdef double _barrier_weights(Loop loop, System p) noexcept nogil:
    cdef int k
    memset(p.weight, 0, p.size * sizeof(double))
    for k in range(loop.pairs):
        p.weight[loop.owner[k]] += loop.z[k] / loop.s[k]
    return loop.curvature


cdef double _hold_active_set(Loop loop, System p) noexcept nogil:
    """A bound is active if its slack is less than its multiplier, each over its typical size. Returns their ratio."""
    cdef int i, m = p.m
    cdef double x_norm = 1e-100, cost = 1e-300, amount = 1e-300, curvature = 0, slack, price
    for i in range(p.n):  # the test of optimality has left |Q||x| in `terms`
        x_norm, amount = max(x_norm, fabs(loop.x[i])), amount + fabs(loop.x[i])
        cost += (fabs(p.c[i]) + loop.terms[m + p.n + i]) * fabs(loop.x[i])
        curvature += p.Q[<Py_ssize_t> i * p.n + i] / p.n if p.Q != NULL else 0
    price = cost / amount
    for i in range(p.size):
        slack = loop.value[i] - p.low[i] if loop.multiplier[i] > 0 else p.high[i] - loop.value[i]
        p.is_held[i] |= slack * price < fabs(loop.multiplier[i]) * p.norm[i] * p.norm[i] * x_norm
        p.weight[i] = 0
        if not p.is_held[i]:
            loop.multiplier[i] = 0
    return curvature if curvature > 0 else price / x_norm


cdef void _solve_without_flat_part(Loop loop, System p, const double* w, double proximal, double* u) noexcept nogil:
    """With R the regularized inverse and r its weight, (r R)^2 w is the part of w along which x is not unique.

    What is left of w goes to `dual_residual`, and minus the held rows' gradients to `dmultiplier`.
    """
    cdef double* rest = loop.dual_residual
    cdef double* step = loop.dx
    cdef double size = 0, change = 0
    cdef int j
    memcpy(rest, w, p.n * sizeof(double))
    for _round in range(FLAT_ROUNDS):
        memcpy(u, rest, p.n * sizeof(double))
        memset(loop.dmultiplier, 0, p.size * sizeof(double))
        memset(loop.dvalue, 0, p.size * sizeof(double))
        p.solve(u, loop.dmultiplier)
        for j in range(p.n):
            step[j] = proximal * u[j]
        p.solve(step, loop.dvalue)
        size = change = 0
        for j in range(p.n):
            size, change = max(size, fabs(u[j])), max(change, fabs(step[j]))
        if change <= FLAT_RATIO * size:
            break
        for j in range(p.n):
            rest[j] -= proximal * step[j]
    for j in range(p.n):
        u[j] = u[j] + step[j] if change <= FLAT_RATIO * size else u[j] - step[j]
