"""Ratio tests, the right-hand sides of correctors, and the step itself."""

cimport numpy  # no-cython-lint
from qnipm._kernels.common cimport cloned, doubles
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


cdef cloned _second_order(int k, const double* ds, double target, double weight, double* out) noexcept nogil:
    cdef int i
    for i in range(k):
        out[i] = target - weight * ds[i] * ds[k + i]


cdef cloned _recentre(
    int k, const double* s, const double* ds, double primal, double dual, double low, double high, double* out
) noexcept nogil:
    cdef double product, inside
    cdef int i
    for i in range(k):
        product = (s[i] + primal * ds[i]) * (s[k + i] + dual * ds[k + i])
        inside = product if product > low else low
        inside = inside if inside < high else high
        inside -= product
        out[i] = inside if inside > -high else -high


cdef class Stepper:
    """Works on one point, which it keeps."""

    cdef Space space
    cdef object point
    cdef double* x
    cdef double* s
    cdef Py_ssize_t head

    def __init__(self, Space space not None, point):
        self.space, self.point, self.head = space, point, space.n + space.m
        self.x = doubles(point, space.size)
        self.s = self.x + self.head

    def lengths(self, direction, corrector=None, double weight=0):
        """The primal and dual steps to the boundary along direction + weight corrector, at most 1."""
        cdef int k = self.space.k
        cdef const double* ds = doubles(direction, self.space.size) + self.head
        cdef const double* extra = ds if corrector is None else doubles(corrector, self.space.size) + self.head
        cdef double primal, dual
        with nogil:
            primal = _blend_boundary(k, self.s, ds, extra, weight)
            dual = _blend_boundary(k, self.s + k, ds + k, extra + k, weight)
        self._shortest(&primal, &dual)
        return primal, dual

    cdef int _shortest(self, double* primal, double* dual) except -1:
        cdef double[2] negated = [-primal[0], -dual[0]]
        self.space.combine(negated, 0, 2)
        primal[0], dual[0] = -negated[0], -negated[1]
        return 0

    def complementarity(self, direction, double primal, double dual):
        """s'z after a step."""
        cdef const double* ds = doubles(direction, self.space.size) + self.head
        cdef double total
        with nogil:
            total = self._complementarity(ds, primal, dual)
        return self.space.sum(total)

    cdef double _complementarity(self, const double* ds, double primal, double dual) noexcept nogil:
        cdef int i, k = self.space.k
        cdef double even = 0, odd = 0
        cdef const double* s = self.s
        for i in range(0, k - 1, 2):
            even += (s[i] + primal * ds[i]) * (s[k + i] + dual * ds[k + i])
            odd += (s[i + 1] + primal * ds[i + 1]) * (s[k + i + 1] + dual * ds[k + i + 1])
        if k % 2:
            even += (s[k - 1] + primal * ds[k - 1]) * (s[2 * k - 1] + dual * ds[2 * k - 1])
        return even + odd

    def second_order_rhs(self, direction, double target, double weight, rhs):
        """Mehrotra's corrector: the complementarity block becomes target - weight ds dz."""
        cdef const double* ds = doubles(direction, self.space.size) + self.head
        cdef double* out = doubles(rhs, self.space.size) + self.head + self.space.k
        with nogil:
            _second_order(self.space.k, ds, target, weight, out)

    def centrality_rhs(self, direction, double primal, double dual, double low, double high, rhs):
        """Gondzio's corrector: move the products at a trial point into [low, high], lowering none by more than high."""
        cdef const double* ds = doubles(direction, self.space.size) + self.head
        cdef double* out = doubles(rhs, self.space.size) + self.head + self.space.k
        with nogil:
            _recentre(self.space.k, self.s, ds, primal, dual, low, high, out)

    def add(self, direction, corrector, double primal, double dual):
        """Add a corrector, with one weight for its primal part and one for its dual part."""
        self._add_parts(doubles(direction, self.space.size), doubles(corrector, self.space.size), primal, dual)

    def move(self, direction, double primal, double dual):
        self._add_parts(self.x, doubles(direction, self.space.size), primal, dual)

    cdef void _add_parts(self, double* target, const double* source, double primal, double dual) noexcept:
        cdef Py_ssize_t n = self.space.n, k = self.space.k
        with nogil:
            _add(n, primal, source, target)
            _add(self.space.m, dual, source + n, target + n)
            _add(k, primal, source + self.head, target + self.head)
            _add(k, dual, source + self.head + k, target + self.head + k)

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
            with nogil:
                product = self._complementarity(ds, min(primal, 1), min(dual, 1))
            product = keep * self.space.sum(product) / self.space.whole_k
            if i >= 0 and own_primal == primal:
                primal_share = _share(product, s[i] * (z[i] + min(dual, 1) * dz[i]), least, most)
            if j >= 0 and own_dual == dual:
                dual_share = _share(product, z[j] * (s[j] + min(primal, 1) * ds[j]), least, most)
            self._shortest(&primal_share, &dual_share)
        return min(1, primal * primal_share), min(1, dual * dual_share)


cdef inline double _share(double wanted, double product, double least, double most) noexcept nogil:
    return least if product * (1 - least) <= wanted else min(1 - wanted / product, most)
