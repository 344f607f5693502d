"""Ratio tests, the right-hand sides of correctors, and the step itself."""

cimport numpy  # no-cython-lint
from libc.limits cimport INT_MAX

from qnipm._kernels.common cimport cloned, doubles
from qnipm._kernels.core.thread_pool cimport RangeResult, Sweep, sweep_over
from qnipm._kernels.core.space cimport Space


cdef inline double _boundary(int k, const double* v, const double* dv, int* blocking) noexcept nogil:
    """The longest step, up to 2, that keeps v positive. It divides only when the step shrinks."""
    cdef double step = 2
    cdef int i
    blocking[0] = -1
    for i in range(k):
        if v[i] + step * dv[i] < 0:
            step, blocking[0] = -v[i] / dv[i], i
    return step


cdef inline double _blend_boundary(
    int k, const double* v, const double* dv, const double* extra, double weight
) noexcept nogil:
    cdef double change, step = 1
    cdef int i
    for i in range(k):
        change = dv[i] + weight * extra[i]
        if v[i] + step * change < 0:
            step = -v[i] / change
    return step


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


# In these sweeps over the pairs, the owner is the space, `a` is (s, z), `b` their direction and `c` a corrector's.
cdef void _some_lengths(const Sweep* w, int begin, int end, double* found) noexcept nogil:
    """The inverses of the primal and the dual step to the boundary, over a range of pairs."""
    cdef Py_ssize_t side, at
    for side in range(2):
        at = side * (<Space> w.owner).k + begin
        found[side] = 1 / _blend_boundary(end - begin, w.first + at, w.second + at, w.third + at, w.scalars[0])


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
    """Over the whole point: `out` takes `b`, with one weight for x and s and another for y and z."""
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

    def lengths(self, direction, corrector=None, double weight=0):
        """The primal and dual steps to the boundary along direction + weight corrector, at most 1."""
        cdef Sweep sweep = self._along(direction, weight, 0)
        cdef RangeResult found
        sweep.third = sweep.second if corrector is None else doubles(corrector, self.space.size) + self.head
        with nogil:
            found = sweep_over(_some_lengths, &sweep, self.space.k, 6 * <Py_ssize_t> self.space.k)
        self.space.combine(found.largest, 0, 2)
        return 1 / found.largest[0], 1 / found.largest[1]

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

    def add(self, direction, corrector, double primal, double dual):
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
