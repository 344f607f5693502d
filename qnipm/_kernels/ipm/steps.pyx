"""Ratio tests, the right-hand sides of correctors, and the step itself."""

cimport numpy  # no-cython-lint
from libc.limits cimport INT_MAX

from qnipm._kernels.common cimport cloned, doubles
from qnipm._kernels.core.thread_pool cimport RangeResult, Sweep, sweep_over
from qnipm._kernels.core.space cimport Space

cdef enum:
    SCREENED_BLOCK = 32  # pairs that a ratio test screens at once; few such blocks hold one that shortens the step
    TRIED_WEIGHTS = 3

# A corrector's weights are tried until both steps are sufficient. Each costs a ratio test.
cdef double[TRIED_WEIGHTS] CORRECTOR_WEIGHTS = [1.0, 0.6, 0.3]
cdef double SUFFICIENT_STEP = 0.7


cdef struct Boundary:
    double step
    int blocking  # the entry that reaches zero there, or -1


cdef struct Trial:  # the steps to the boundary when a corrector is added with a weight
    double primal, dual, weight


cdef cloned _shorten(
    Py_ssize_t k, const double* v, const double* dv, const double* extra, double weight, Boundary* found
) noexcept nogil:
    """Shorten a step along dv + weight extra until it keeps v positive. It divides only when the step shrinks."""
    cdef double step = found.step
    cdef Py_ssize_t i, end, passing, begin = 0
    while begin < k:
        end, passing = min(begin + SCREENED_BLOCK, k), 0
        for i in range(begin, end):
            passing |= v[i] + step * (dv[i] + weight * extra[i]) < 0
        for i in range(begin, end if passing else 0):
            if v[i] + step * (dv[i] + weight * extra[i]) < 0:
                step, found.blocking = -v[i] / (dv[i] + weight * extra[i]), <int> i
        begin = end
    found.step = step


cdef inline double _boundary(int k, const double* v, const double* dv, int* blocking) noexcept nogil:
    """The longest step, up to 2, that keeps v positive."""
    cdef Boundary found = Boundary(2, -1)
    _shorten(k, v, dv, dv, 0, &found)
    blocking[0] = found.blocking
    return found.step


cdef cloned _add(Py_ssize_t size, double weight, const double* source, double* target) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        target[i] += weight * source[i]


cdef cloned _second_order(
    int begin, int end, int k, const double* ds, double target, double weight, double* out
) noexcept nogil:
    cdef int i
    for i in range(begin, end):
        out[i] = target - weight * ds[i] * ds[k + i]


cdef cloned _recentre(
    int begin, int end, int k, const double* s, const double* ds, const double* numbers, double* out
) noexcept nogil:
    cdef double product, inside, primal = numbers[0], dual = numbers[1], low = numbers[2], high = numbers[3]
    cdef int i
    for i in range(begin, end):
        product = (s[i] + primal * ds[i]) * (s[k + i] + dual * ds[k + i])
        inside = product if product > low else low
        inside = inside if inside < high else high
        inside -= product
        out[i] = inside if inside > -high else -high


# In these sweeps over the pairs, the owner is the space, `first` is (s, z), `second` their direction and `third` a
# corrector's.
cdef void _some_lengths(const Sweep* w, int begin, int end, double* found) noexcept nogil:
    """The inverses of the primal and the dual step to the boundary, over a range of pairs."""
    cdef Py_ssize_t side, at
    cdef Boundary boundary
    for side in range(2):
        at, boundary = side * (<Space> w.owner).k + begin, Boundary(1, -1)
        _shorten(end - begin, w.first + at, w.second + at, w.third + at, w.scalars[0], &boundary)
        found[side] = 1 / boundary.step


cdef void _some_second_order(const Sweep* w, int begin, int end, double* found) noexcept nogil:
    _second_order(begin, end, (<Space> w.owner).k, w.second, w.scalars[0], w.scalars[1], w.out)


cdef void _some_recentred(const Sweep* w, int begin, int end, double* found) noexcept nogil:
    _recentre(begin, end, (<Space> w.owner).k, w.first, w.second, w.scalars, w.out)


cdef void _some_products(const Sweep* w, int begin, int end, double* found) noexcept nogil:
    cdef int i, k = (<Space> w.owner).k
    cdef double even = 0, odd = 0, primal = w.scalars[0], dual = w.scalars[1]
    cdef const double* s = w.first
    cdef const double* ds = w.second
    for i in range(begin, end - 1, 2):
        even += (s[i] + primal * ds[i]) * (s[k + i] + dual * ds[k + i])
        odd += (s[i + 1] + primal * ds[i + 1]) * (s[k + i + 1] + dual * ds[k + i + 1])
    if (end - begin) % 2:
        even += (s[end - 1] + primal * ds[end - 1]) * (s[k + end - 1] + dual * ds[k + end - 1])
    found[0] = even + odd


cdef void _some_added(const Sweep* w, int begin, int end, double* found) noexcept nogil:
    """Over the whole point: `out` takes `second`, with one weight for x and s and another for y and z."""
    cdef int part, low, high, first = 0
    cdef int[4] sizes = [(<Space> w.owner).n, (<Space> w.owner).m, (<Space> w.owner).k, (<Space> w.owner).k]
    for part in range(4):
        low, high = max(begin, first), min(end, first + sizes[part])
        _add(high - low, w.scalars[part % 2], w.second + low, w.out + low)
        first += sizes[part]


cdef class Stepper:
    """Ratio tests, correctors' right-hand sides and steps, for one point."""

    cdef Space space
    cdef object point
    cdef double* s
    cdef Py_ssize_t head

    def __init__(self, Space space not None, point):
        if space.size > INT_MAX:
            raise MemoryError(f"a point of {space.size:,} numbers is over the limit of {INT_MAX:,}")
        self.space, self.point, self.head = space, point, space.n + space.m
        self.s = doubles(point, space.size) + self.head

    cdef Sweep _along(self, direction, double first, double second) except *:
        cdef Sweep sweep
        sweep.owner, sweep.first = <void*> self.space, self.s
        sweep.second = doubles(direction, self.space.size) + self.head
        sweep.scalars[0], sweep.scalars[1] = first, second
        return sweep

    cdef Trial _try(self, direction, corrector, double weight) except *:
        cdef Sweep sweep = self._along(direction, weight, 0)
        cdef RangeResult found
        sweep.third = doubles(corrector, self.space.size) + self.head
        with nogil:
            found = sweep_over(_some_lengths, &sweep, self.space.k, 6 * <Py_ssize_t> self.space.k)
        self.space.combine(found.largest, 0, 2)
        return Trial(1 / found.largest[0], 1 / found.largest[1], weight)

    def lengths(self, direction, corrector=None, double weight=0):
        """The primal and dual steps to the boundary along direction + weight corrector, at most 1."""
        cdef Trial found = self._try(direction, direction if corrector is None else corrector, weight)
        return found.primal, found.dual

    def add_weighted(self, direction, corrector, double primal, double dual, bint curved, bint required):
        """Add a corrector with the weight that gives the longest steps, and return those (Colombo and Gondzio, 2008).

        In an LP the primal and the dual part each get their own weight. A `curved` problem has one weight, and takes
        the first that helps. `primal` and `dual` are the steps so far, which may stand unless it is `required`.
        """
        cdef Trial[TRIED_WEIGHTS + 1] trials
        cdef Trial last, for_primal, for_dual
        cdef int i, count = 0
        for i in range(TRIED_WEIGHTS):
            last = trials[i] = self._try(direction, corrector, CORRECTOR_WEIGHTS[i])
            count += 1
            if i > 0 and last.primal <= trials[i - 1].primal and last.dual <= trials[i - 1].dual:
                break
            if (curved and last.primal * last.dual >= primal * dual) or min(last.primal, last.dual) >= SUFFICIENT_STEP:
                break
        trials[count] = Trial(primal, dual, 0)
        for_primal = for_dual = trials[0]
        for last in trials[1:count + (not required)]:
            if curved and last.primal * last.dual > for_primal.primal * for_primal.dual:
                for_primal = for_dual = last
            elif not curved:
                for_primal = last if last.primal > for_primal.primal else for_primal
                for_dual = last if last.dual > for_dual.dual else for_dual
        if for_primal.weight or for_dual.weight:
            self.add(direction, corrector, for_primal.weight, for_dual.weight)
        return for_primal.primal, for_dual.dual

    cdef int _shortest(self, double* primal, double* dual) except -1:
        cdef double[2] negated = [-primal[0], -dual[0]]
        self.space.combine(negated, 0, 2)
        primal[0], dual[0] = -negated[0], -negated[1]
        return 0

    cpdef double complementarity(self, direction, double primal, double dual) except? -1:
        """s'z after a step."""
        cdef Sweep sweep = self._along(direction, primal, dual)
        cdef RangeResult found
        with nogil:
            found = sweep_over(_some_products, &sweep, self.space.k, 4 * <Py_ssize_t> self.space.k)
        return self.space.sum(found.sum[0])

    def second_order_rhs(self, direction, double target, double weight, rhs):
        """Mehrotra's corrector: the complementarity block becomes target - weight ds dz."""
        cdef Sweep sweep = self._along(direction, target, weight)
        sweep.out = doubles(rhs, self.space.size) + self.head + self.space.k
        with nogil:
            sweep_over(_some_second_order, &sweep, self.space.k, 2 * <Py_ssize_t> self.space.k)

    def centrality_rhs(self, direction, double primal, double dual, double low, double high, rhs):
        """Gondzio's corrector: move the products at a trial point into [low, high], lowering none by more than high."""
        cdef Sweep sweep = self._along(direction, primal, dual)
        sweep.scalars[2], sweep.scalars[3] = low, high
        sweep.out = doubles(rhs, self.space.size) + self.head + self.space.k
        with nogil:
            sweep_over(_some_recentred, &sweep, self.space.k, 4 * <Py_ssize_t> self.space.k)

    cpdef add(self, direction, corrector, double primal, double dual):
        """Add a corrector, with one weight for its primal part and one for its dual part."""
        cdef Sweep sweep = self._along(corrector, primal, dual)
        sweep.second, sweep.out = sweep.second - self.head, doubles(direction, self.space.size)
        with nogil:
            sweep_over(_some_added, &sweep, <int> self.space.size, self.space.size)

    def move(self, direction, double primal, double dual):
        self.add(self.point, direction, primal, dual)

    def damped_lengths(self, direction, double least, double most, double keep):
        """Mehrotra's step rule: each blocking pair keeps `keep` times the mean product.

        The steps go between `least` and `most` of the way to the boundary.
        """
        cdef int k = self.space.k, i, j
        cdef const double* s = self.s
        cdef const double* z = s + k
        cdef const double* ds = doubles(direction, self.space.size) + self.head
        cdef const double* dz = ds + k
        cdef double own_primal, own_dual, product, primal_share = most, dual_share = most
        with nogil:
            own_primal, own_dual = _boundary(k, s, ds, &i), _boundary(k, z, dz, &j)
        cdef double primal = own_primal, dual = own_dual
        self._shortest(&primal, &dual)
        if least < most and self.space.whole_k > 0:
            product = keep * self.complementarity(direction, min(primal, 1), min(dual, 1)) / self.space.whole_k
            if i >= 0 and own_primal == primal:
                primal_share = _share(product, s[i] * (z[i] + min(dual, 1) * dz[i]), least, most)
            if j >= 0 and own_dual == dual:
                dual_share = _share(product, z[j] * (s[j] + min(primal, 1) * ds[j]), least, most)
            self._shortest(&primal_share, &dual_share)
        return min(1, primal * primal_share), min(1, dual * dual_share)


cdef inline double _share(double wanted, double product, double least, double most) noexcept nogil:
    return least if product * (1 - least) <= wanted else min(1 - wanted / product, most)
