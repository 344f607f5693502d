"""The derivatives of a solution, by one rule for dense and sparse matrices. docs/gradients.md derives them.

It finds the face on which the solution lies, or the point of the central path, and solves the equations there.
"""

cimport cython
cimport numpy  # no-cython-lint
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from qnipm._kernels.common cimport filled_ints, zero_doubles
from qnipm._kernels.core.active cimport is_active
from qnipm._kernels.derivatives.face cimport Face, Pair

cdef double TRUSTED_RESIDUAL = 1e-6  # of the adjoint equations, relative to their right-hand side
# A slack or a multiplier has the wrong sign beyond these shares of its own terms, and of the whole point's size.
cdef double SIGN_SHARE = 1e-10, SIGN_FLOOR_SHARE = 1e-13
cdef double RAY_SHARE = 1e-9  # of its terms, under which a slope along the face or a conflict on it is no evidence
cdef int MAX_ROUNDS = 30, BOLD_ROUNDS = 6  # of mending the active set; the first ones mend every sign at once
cdef int MAX_CENTRING_STEPS = 200  # a slack that runs away only doubles in a step, and takes 20 to show
cdef double CENTRING_TOLERANCE = 1e-9  # relative distance of the products from mu, at a point of the central path
cdef double STEP_FRACTION = 0.99  # of the way to the boundary
cdef double RUNAWAY_RATIO = 1e6  # by which a slack must shrink or grow while centring, to count as zero or as infinite


@cython.final
cdef class Adjoint:
    def __init__(self, Face face not None):
        cdef list memory = face._memory
        cdef Py_ssize_t size = face.size
        self.face, self.rhs, self.change, self.start = face, face.pair(), face.pair(), face.pair()
        self.value, self.terms = zero_doubles(memory, size), zero_doubles(memory, size)
        self.s, self.z = zero_doubles(memory, 2 * size), zero_doubles(memory, 2 * size)
        self.first_s, self.slope_terms = zero_doubles(memory, 2 * size), zero_doubles(memory, face.n)
        self.side = filled_ints(memory, size, 0)

    cdef int differentiate(self, Member member, double smoothing, int verdict) except -1 nogil:
        """Solve for a member, and return the `Verdict`. If that is UNSOLVED, its vectors are as they were.

        Any other verdict on entry is that of an earlier call, whose point and weights the member still has.
        """
        return _differentiate(self, self.face, member, smoothing, verdict)


cdef int _differentiate(Adjoint a, Face f, Member member, double smoothing, int verdict) except -1 nogil:
    cdef int i
    cdef bint is_known = verdict != UNSOLVED
    if is_known:
        for i in range(f.size):
            f.is_held[i] = member.weight[i] == INFINITY
            f.weight[i] = 0 if f.is_held[i] else member.weight[i]
        verdict = verdict if f.prepare() else UNSOLVED
    else:
        _measure(a, f, member)
        verdict = _centre(a, f, member, smoothing) if smoothing > 0 else _confirm(a, f, member)
    if verdict == UNSOLVED:
        return verdict
    memcpy(a.rhs.u, member.u, f.n * sizeof(double))
    memcpy(a.rhs.v, member.v, f.size * sizeof(double))
    cdef double error = f.solve(a.rhs, a.change)
    if error == INFINITY:
        return UNSOLVED
    if not is_known:
        memcpy(member.x, a.start.u, f.n * sizeof(double))
        for i in range(f.size):
            member.multiplier[i], member.weight[i] = a.start.v[i], INFINITY if f.is_held[i] else f.weight[i]
    memcpy(member.u, a.change.u, f.n * sizeof(double))
    memcpy(member.v, a.change.v, f.size * sizeof(double))
    return INEXACT if error > TRUSTED_RESIDUAL else verdict


cdef int _measure(Adjoint a, Face f, Member member) except -1 nogil:
    """Set the values and the sizes at the optimum, and the stiffnesses with nothing held."""
    cdef int i, j, n = f.n, m = f.m
    for i in range(f.size):
        f.is_held[i], f.weight[i] = False, 0
        a.terms[i] = member.multiplier[i] ** 2 if i < m else member.x[i - m] ** 2
    f.balance(True)
    f.values(member.x, a.value)
    f.multiply_transposed(a.terms, a.slope_terms, True)
    f.multiply(a.terms + m, a.terms, True)
    f.multiply_hessian(member.x, f.work)
    a.x_size = a.slope_size = 0
    for j in range(n):
        a.slope_terms[j] = sqrt(a.slope_terms[j]) + fabs(f.c[j]) + fabs(f.work[j]) + fabs(f.curvature[j] * member.x[j])
        a.slope_size += a.slope_terms[j] ** 2 / f.stiffness[m + j]
        a.x_size += a.terms[m + j] * f.stiffness[m + j]
    for i in range(f.size):
        a.terms[i] = sqrt(a.terms[i])
    a.x_size, a.slope_size = sqrt(a.x_size), sqrt(a.slope_size)
    return 0


cdef inline double _exchange_rate(Adjoint a, Face f, int i) noexcept nogil:
    """The multiplier of a constraint that counts as much as a slack of one. It needs the stiffnesses of `_measure`."""
    return f.stiffness[i] * (a.slope_size / a.x_size if a.slope_size > 0 and a.x_size > 0 else 1)


cdef inline double _slack(Face f, const double* value, int i, int side) noexcept nogil:
    return value[i] - f.low[i] if side > 0 else f.high[i] - value[i]


cdef int _find_newton_step(Adjoint a, Face f, Pair point) except -1 nogil:
    """From x and the multipliers, to the held limits. The caller has set `rhs.v` for the other constraints.

    `change` becomes the step of x, and minus that of the multipliers. It returns 0 if the equations cannot be solved.
    """
    cdef int i
    if not f.prepare():
        return 0
    f.multiply_hessian(point.u, a.rhs.u)
    f.multiply_transposed(point.v, f.work, False)
    for i in range(f.n):
        a.rhs.u[i] = f.work[i] + point.v[f.m + i] - a.rhs.u[i] - f.c[i]
    for i in range(f.size):
        if f.is_held[i]:
            a.rhs.v[i] = -a.side[i] * _slack(f, a.value, i, a.side[i])
    return f.solve(a.rhs, a.change) < INFINITY


cdef int _confirm(Adjoint a, Face f, Member member) except -1 nogil:
    """Guess the active set, solve on it, and change it until all slacks and multipliers have the right signs."""
    cdef int i, turn, verdict = UNCONFIRMED
    cdef double slack
    cdef Pair start = a.start
    for i in range(f.size):
        a.side[i] = 1 if member.multiplier[i] >= 0 else -1
        if f.low[i] < f.high[i]:
            slack = _slack(f, a.value, i, a.side[i]) * _exchange_rate(a, f, i)
            a.side[i] *= is_active(slack, fabs(member.multiplier[i]))
    memcpy(start.u, member.x, f.n * sizeof(double))
    for turn in range(MAX_ROUNDS + 1):
        for i in range(f.size):
            f.is_held[i], a.rhs.v[i] = a.side[i] != 0, 0
            start.v[i] = member.multiplier[i] if f.is_held[i] and a.side[i] * member.multiplier[i] > 0 else 0
        if not _find_newton_step(a, f, start):
            return UNSOLVED
        if turn == MAX_ROUNDS:
            break
        if not (_follow_ray(a, f) or _mend_signs(a, f, a.change, 1, turn < BOLD_ROUNDS)):
            verdict = TRUSTED
            break
    for i in range(f.n if verdict == TRUSTED else 0):
        start.u[i] += a.change.u[i]
    for i in range(f.size):
        start.v[i] -= a.change.v[i] if verdict == TRUSTED else 0
        member.lower_share[i] = a.side[i] > 0
    return verdict


cdef bint _follow_ray(Adjoint a, Face f) except -1 nogil:
    """If the objective falls without end on the face, or the held limits conflict, mend what that ray meets first."""
    cdef int i, m = f.m
    cdef double descent = 0, slope = 0, conflict = 0, allowed = 0, missed
    cdef Pair ray = f.flat
    for i in range(f.n):
        descent += (f.proximal[m + i] * ray.u[i]) ** 2 / f.stiffness[m + i]
        slope += a.slope_terms[i] ** 2 / f.stiffness[m + i]
    for i in range(m):
        conflict += (f.proximal[i] * ray.v[i]) ** 2 * f.stiffness[i]
        missed = max(f.low[i] - a.value[i], a.value[i] - f.high[i], 0)  # by the optimum, as the data may conflict a bit
        allowed += (RAY_SHARE * a.terms[i] + 2 * missed) ** 2 * f.stiffness[i] if f.is_held[i] else 0
    cdef bint conflicts = conflict > allowed
    if not (conflicts or descent > RAY_SHARE ** 2 * slope):
        return False
    memset(ray.u if conflicts else ray.v, 0, (f.n if conflicts else m) * sizeof(double))
    f.multiply_transposed(ray.v, ray.v + m, False)
    for i in range(m, f.size):
        ray.v[i] = -ray.v[i]
    return _mend_signs(a, f, ray, INFINITY, False)


cdef bint _mend_signs(Adjoint a, Face f, Pair change, double length, bint at_once) except -1 nogil:
    """Hold the constraints that a step of this length violates, and release those whose multipliers it turns.

    Unless `at_once`, only the first one along the step. False if there is none.
    """
    cdef int i, side, first = -1, first_side = 0, m = f.m
    cdef double have, loss, allowed, shortest = length, x_size = 0, slope_size = 0, moved = 0, turned = 0
    f.values(change.u, f.value)
    for i in range(f.n):
        x_size += f.stiffness[m + i] * a.terms[m + i] ** 2
        slope_size += a.slope_terms[i] ** 2 / f.stiffness[m + i]
        moved += f.stiffness[m + i] * change.u[i] ** 2
    for i in range(m):
        turned += change.v[i] ** 2 / f.stiffness[i]
    for i in range(f.size):
        if f.low[i] >= f.high[i]:
            continue
        if f.is_held[i]:
            side, have, loss = 0, a.side[i] * a.start.v[i], a.side[i] * change.v[i]
            if not have < length * loss:
                continue
            allowed = SIGN_SHARE * (sqrt(turned * f.stiffness[i]) + (a.slope_terms[i - m] if i >= m else 0))
            allowed += SIGN_FLOOR_SHARE * sqrt(slope_size * f.stiffness[i])
        else:
            side = 1 if f.value[i] < 0 else -1
            have, loss = max(_slack(f, a.value, i, side), 0), fabs(f.value[i])
            if not have < length * loss:
                continue
            allowed = SIGN_SHARE * (sqrt(moved / f.stiffness[i]) + a.terms[i])
            allowed += SIGN_FLOOR_SHARE * sqrt(x_size / f.stiffness[i])
        if loss > allowed and have + allowed < length * loss:
            if at_once:
                a.side[i] = side
            if have / loss < shortest:
                first, first_side, shortest = i, side, have / loss
    if first >= 0:
        a.side[first] = first_side
    return first >= 0


cdef int _centre(Adjoint a, Face f, Member member, double mu) except -1 nogil:
    """Go from the optimum to the point of the central path at mu, by Newton's method.

    Where there is no such point, some slacks tend to zero or grow without end. The first are then held, the others are
    left out, and it begins again.
    """
    cdef int i, k, side, steps = 0
    cdef double difference, root, rate, error, length = 0
    for k in range(2 * f.size):  # s z = mu, with the difference that s and z have at the optimum
        i, side, rate = k // 2, 1 - 2 * (k % 2), sqrt(_exchange_rate(a, f, k // 2))
        difference = _slack(f, a.value, i, side) * rate - max(side * member.multiplier[i], 0) / rate
        root = (fabs(difference) + sqrt(difference * difference + 4 * mu)) / 2
        a.side[i] = 0 if f.low[i] < f.high[i] else 1 if member.multiplier[i] >= 0 else -1
        a.first_s[k] = (root if difference > 0 else mu / root) / rate if isfinite(difference) else 0
    _restart(a, f, member, mu)
    while True:
        error = _linearize(a, f, mu)
        if not _find_newton_step(a, f, a.start):
            return UNSOLVED
        if (length == 1 and error < CENTRING_TOLERANCE) or steps == MAX_CENTRING_STEPS:
            break
        length, steps = _step_to_centre(a, f, mu), steps + 1
        if _drop_runaways(a, f):
            _restart(a, f, member, mu)
            length = 0
    for i in range(f.size):
        member.lower_share[i] = a.z[2 * i] / (a.s[2 * i] * f.weight[i]) if a.s[2 * i] > 0 else a.side[i] > 0
    return TRUSTED if error < sqrt(CENTRING_TOLERANCE) else UNCONFIRMED


cdef void _restart(Adjoint a, Face f, Member member, double mu) noexcept nogil:
    """A slack of zero stands for a limit that has no barrier."""
    cdef int k
    memcpy(a.start.u, member.x, f.n * sizeof(double))
    memcpy(a.start.v, member.multiplier, f.size * sizeof(double))
    for k in range(2 * f.size):
        f.is_held[k // 2] = a.side[k // 2] != 0
        a.s[k] = 0 if f.is_held[k // 2] else a.first_s[k]
        a.z[k] = mu / a.s[k] if a.s[k] > 0 else 0


cdef double _linearize(Adjoint a, Face f, double mu) except -1 nogil:
    """Set the barrier's weights, multipliers and right-hand side. Returns the products' relative distance from mu."""
    cdef int i, k, side
    cdef double error = 0, pull
    f.values(a.start.u, a.value)
    for i in range(f.size):
        f.weight[i] = pull = 0
        a.start.v[i] = a.start.v[i] if f.is_held[i] else a.z[2 * i] - a.z[2 * i + 1]
        for k in range(2 * i, 2 * i + 2):
            if a.s[k] > 0:
                side, error = 1 - 2 * (k % 2), max(error, fabs(a.s[k] * a.z[k] / mu - 1))
                f.weight[i] += a.z[k] / a.s[k]
                pull += side * (mu - a.z[k] * _slack(f, a.value, i, side)) / a.s[k]
        a.rhs.v[i] = pull / f.weight[i] if f.weight[i] > 0 else 0
    return error


cdef double _step_to_centre(Adjoint a, Face f, double mu) except -1 nogil:
    """Move along the Newton step, and return the length. `face.work` takes the steps of the slacks."""
    cdef int i, k, side
    cdef double length = 1, dz
    cdef double* ds = f.work
    f.values(a.change.u, f.value)
    for k in range(2 * f.size):
        if a.s[k] > 0:
            i, side = k // 2, 1 - 2 * (k % 2)
            ds[k] = side * f.value[i] + _slack(f, a.value, i, side) - a.s[k]
            dz = (mu - a.z[k] * ds[k]) / a.s[k] - a.z[k]
            length = min(length, STEP_FRACTION / max(-ds[k] / a.s[k], -dz / a.z[k], STEP_FRACTION))
    for k in range(2 * f.size):
        if a.s[k] > 0:
            a.z[k] += length * ((mu - a.z[k] * ds[k]) / a.s[k] - a.z[k])
            a.s[k] += length * ds[k]
    for i in range(f.n):
        a.start.u[i] += length * a.change.u[i]
    for i in range(f.size):
        a.start.v[i] -= length * a.change.v[i]
    return length


cdef bint _drop_runaways(Adjoint a, Face f) noexcept nogil:
    """Once one slack has run away, take all that are halfway there for zero or for infinite. False if none has."""
    cdef int k
    cdef double least = 1, most = 1, halfway = sqrt(RUNAWAY_RATIO)
    for k in range(2 * f.size):
        if a.s[k] > 0:
            least, most = min(least, a.s[k] / a.first_s[k]), max(most, a.s[k] / a.first_s[k])
    for k in range(2 * f.size):
        if least * RUNAWAY_RATIO < 1 and 0 < a.s[k] * halfway < a.first_s[k]:
            a.side[k // 2] = 1 - 2 * (k % 2)
        elif most > RUNAWAY_RATIO and a.s[k] > halfway * a.first_s[k]:
            a.first_s[k] = 0
    return least * RUNAWAY_RATIO < 1 or most > RUNAWAY_RATIO
