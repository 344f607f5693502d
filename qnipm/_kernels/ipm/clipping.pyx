"""How long a step may be if the few slacks and multipliers that would block it are clipped, and that clipping."""

cimport numpy  # no-cython-lint
from libc.string cimport memset

from qnipm._kernels.common cimport cloned, doubles
from qnipm._kernels.core.space cimport Space
from qnipm._kernels.core.thread_pool cimport Sweep, run_parts

cdef enum:
    BINS = 32  # of step lengths, between which the excess is interpolated


# In these jobs the owner is the space, `a` is (s, z) and `b` their direction. Side 0 is s, and side 1 is z.
cdef void _bin_blockers(void* context, int side) noexcept nogil:
    """Sum the slopes and offsets of the entries' excesses, in bins by the step at which each begins.

    `scalars` holds the share that an entry may lose, and the longest step.
    """
    cdef const Sweep* w = <Sweep*> context
    cdef Py_ssize_t i, k = (<Space> w.owner).k, own = side * k, other = k - own
    cdef double price, fall, allowed
    cdef double* sums
    for i in range(k):
        fall, allowed = -w.scalars[1] * w.second[own + i], w.scalars[0] * w.first[own + i]
        if fall > allowed >= 0:
            price = w.first[other + i] + max(w.second[other + i], 0)
            sums = w.out + 2 * (side * BINS + min(<int> (BINS * (allowed / fall)), BINS - 1))
            sums[0] += fall * price
            sums[1] += allowed * price


def clipped_lengths(Space space not None, point, direction, double loss, double longest, double budget):
    """The longest primal and dual steps, up to `longest`, whose excess is within `budget`.

    The excess of a primal step t is the sum of max(0, -t ds - loss s) (z + max(0, dz)); that of a dual step has s and z
    exchanged. It is convex in t, so the interpolated steps err on the short side.
    """
    cdef double[4 * BINS] sums
    cdef double[2] lengths = [longest, longest]
    cdef double slope, offset, excess, before
    cdef int side, b
    cdef Sweep sweep
    sweep.owner, sweep.out, sweep.scalars[0], sweep.scalars[1] = <void*> space, sums, loss, longest
    sweep.first = doubles(point, space.size) + space.n + space.m
    sweep.second = doubles(direction, space.size) + space.n + space.m
    memset(sums, 0, sizeof(sums))
    with nogil:
        run_parts(_bin_blockers, &sweep, 2)
    space.combine(sums, 4 * BINS, 0)
    for side in range(2):
        slope = offset = excess = 0
        for b in range(BINS):
            slope += sums[2 * (side * BINS + b)]
            offset += sums[2 * (side * BINS + b) + 1]
            before, excess = excess, slope * (b + 1) / BINS - offset
            if not excess <= budget:
                lengths[side] = longest * (b + (budget - before) / (excess - before)) / BINS
                break
    return lengths[0], lengths[1]


cdef cloned _clip(Py_ssize_t size, const double* v, double loss, double* dv) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        dv[i] = max(dv[i], -loss * v[i])


def clip(Space space not None, point, direction, int side, double loss):
    """Raise each entry of ds, or of dz if `side` is 1, to at least `-loss` times the point's."""
    cdef Py_ssize_t first = space.n + space.m + (space.k if side else 0)
    cdef const double* v = doubles(point, space.size) + first
    cdef double* dv = doubles(direction, space.size) + first
    with nogil:
        _clip(space.k, v, loss, dv)
