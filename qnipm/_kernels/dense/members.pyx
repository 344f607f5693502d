"""Dense problems in NumPy arrays: checked copies of one, and the solves and gradients of one or of many."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, isfinite
from libc.string cimport memcpy

from qnipm._kernels.common cimport atomic_next, doubles, empty, flush_subnormals, restore_mode
from qnipm._kernels.core.thread_pool cimport share
from qnipm._kernels.dense.adjoint cimport differentiate
from qnipm._kernels.dense.loop cimport RECORDED, Loop
from qnipm._kernels.dense.system cimport Data, System, is_symmetric

cdef enum:
    FIGURES = 7  # of a solve: whether it succeeded, its objective, three errors, its steps and its factorizations

cdef double STILL_OPTIMAL = 10  # times `tol`, within which a stored solution must still fit the data


cdef object _copy(value, int axes):
    """A C-ordered copy of a plain array of doubles; None for anything else."""
    if type(value) is not cnp.ndarray or cnp.PyArray_NDIM(value) != axes or cnp.PyArray_TYPE(value) != cnp.NPY_DOUBLE:
        return None
    return cnp.PyArray_NewCopy(value, cnp.NPY_CORDER) if cnp.PyArray_ISNOTSWAPPED(value) else None


cdef Py_ssize_t _entries(array) except -2:
    """How many are not zero; -1 if one is not finite."""
    cdef Py_ssize_t i, count = 0, bad = 0, size = cnp.PyArray_SIZE(array)
    cdef const double* v = doubles(array, size)
    for i in range(size):
        count += v[i] != 0
        bad += not fabs(v[i]) <= 1.7976931348623157e308
    return -1 if bad else count


def checked_matrices(c, Q, A):
    """(c, Q, A, entries of Q, entries of A) as copies; None unless they are plain, finite and of matching shapes.

    Q may be None, and must be symmetric. A that is None gets no rows.
    """
    c = _copy(c, 1)
    if c is None:
        return None
    cdef cnp.npy_intp[2] shape = [0, len(c)]
    A = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0) if A is None else _copy(A, 2)
    if A is None or cnp.PyArray_DIM(A, 1) != shape[1]:
        return None
    if Q is not None:
        Q = _copy(Q, 2)
        if Q is None or len(Q) != shape[1] or cnp.PyArray_DIM(Q, 1) != shape[1]:
            return None
    cdef Py_ssize_t curved = 0 if Q is None else _entries(Q), linear = _entries(A)
    if min(curved, linear, _entries(c)) < 0 or (curved and not is_symmetric(shape[1], doubles(Q, 0))):
        return None
    return c, Q if curved else None, A, curved, linear


@cython.final
cdef class Members:
    """Problems of one shape. Each array has either the data of one problem, or a leading axis of `count` of them."""

    cdef object arrays
    cdef int n, m, count, capacity, next_member
    cdef const double* start[7]
    cdef Py_ssize_t[7] stride
    cdef list loops
    cdef double tol, smoothing
    cdef double* x
    cdef double* y
    cdef double* z
    cdef double* figures
    cdef const double* w  # NULL unless gradients are being found
    cdef double* u
    cdef double* by_lower
    cdef double* by_upper

    def __init__(self, arrays, int count, int n, int m):
        """`arrays` are c, Q, A, row_lower, row_upper, lower and upper. Q may be None."""
        cdef Py_ssize_t[7] sizes = [n, <Py_ssize_t> n * n, <Py_ssize_t> m * n, m, m, n, n]
        cdef int i, k, member, equations
        self.arrays, self.count, self.n, self.m = arrays, count, n, m
        for k in range(7):
            if arrays[k] is not None or k != 1:
                self.stride[k] = sizes[k] if cnp.PyArray_NDIM(arrays[k]) > (2 if k in (1, 2) else 1) else 0
                self.start[k] = doubles(arrays[k], sizes[k] * (count if self.stride[k] else 1))
        for member in range(count if self.stride[3] or self.stride[4] else 1):
            equations = 0
            for i in range(m):
                equations += self.start[3][member * self.stride[3] + i] == self.start[4][member * self.stride[4] + i]
            self.capacity = max(self.capacity, min(equations, 2 * n))

    cdef bint _load(self, Loop loop, Py_ssize_t member) noexcept nogil:
        cdef Data data
        cdef int k
        for k in range(7):
            (<const double**> &data)[k] = self.start[k] + member * self.stride[k]
        return loop.system.load(&data)

    cdef int _solve(self, Loop loop, Py_ssize_t member) except -1 nogil:
        cdef double* figures = self.figures + FIGURES * member
        loop.steps = loop.factorizations = 0
        figures[0] = self._load(loop, member) and loop.system.is_convex() and loop.optimize(self.tol)
        figures[1], figures[2], figures[3] = loop.errors.objective, loop.errors.primal, loop.errors.dual
        figures[4], figures[5], figures[6] = loop.errors.gap, loop.steps, loop.factorizations
        if figures[0]:
            self._store(loop, member)
        return 0

    cdef void _store(self, Loop loop, Py_ssize_t member) noexcept nogil:
        memcpy(self.x + member * self.n, loop.x, self.n * sizeof(double))
        memcpy(self.y + member * self.m, loop.multiplier, self.m * sizeof(double))
        memcpy(self.z + member * self.n, loop.multiplier + self.m, self.n * sizeof(double))

    cdef void _differentiate(self, Loop loop, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t j, n = self.n, size = self.n + self.m
        cdef double total = 0
        self.figures[member] = 0
        if not self._load(loop, member):
            return
        loop.set_point(self.x + member * n, self.y + member * self.m, self.z + member * n)
        loop.errors = loop.measure()
        if max(loop.errors.primal, loop.errors.dual, loop.errors.gap) <= STILL_OPTIMAL * self.tol and differentiate(
            loop, loop.system, self.w + member * n, self.smoothing, self.u + member * n,
            self.by_lower + member * size, self.by_upper + member * size,
        ):
            for j in range(n):
                total += self.u[member * n + j]
            self.figures[member] = isfinite(total)
            if isfinite(total):
                self._store(loop, member)

    cdef int _work(self, int threads, int capacity) except -1:
        self.loops = [Loop(System(self.n, self.m, capacity)) for _ in range(max(1, min(threads, self.count)))]
        self.next_member, threads = 0, len(self.loops)
        with nogil:
            share(_take_members, <void*> self, threads)
        self.loops = None
        return 0

    cdef int _point_to(self, x, y, z, figures, int width) except -1:
        cdef Py_ssize_t count = self.count
        self.x, self.y, self.z = doubles(x, count * self.n), doubles(y, count * self.m), doubles(z, count * self.n)
        self.figures = doubles(figures, count * width)
        return 0

    def solve_all(self, double tol, int threads, x, y, z, figures):
        """Fill the figures of each member, and the point of each that succeeds. It uses the caller's thread pool."""
        self.tol, self.w = tol, NULL
        self._point_to(x, y, z, figures, FIGURES)
        self._work(threads, self.capacity)

    def solve_one(self, double tol, poll):
        """(x, y, z, figures, the record of each step) of the first member; None if it does not succeed."""
        cdef Loop loop = Loop(System(self.n, self.m, self.capacity), poll)
        cdef double[FIGURES] figures
        x, y, z = empty(self.n, cnp.NPY_DOUBLE), empty(self.m, cnp.NPY_DOUBLE), empty(self.n, cnp.NPY_DOUBLE)
        self.tol, self.figures, self.x, self.y, self.z = tol, figures, doubles(x, 0), doubles(y, 0), doubles(z, 0)
        cdef unsigned mode = flush_subnormals()
        try:
            with nogil:
                self._solve(loop, 0)
        finally:
            restore_mode(mode)
        if not figures[0]:
            return None
        history = empty(RECORDED * loop.steps, cnp.NPY_DOUBLE)
        memcpy(doubles(history, 0), loop.history, RECORDED * loop.steps * sizeof(double))
        return x, y, z, figures, history

    def differentiate_all(
        self, double tol, int threads, w, double smoothing, x, y, z, u, by_lower, by_upper, succeeded
    ):
        """Solve the adjoint equations at (x, y, z), which become the point that the gradients are taken at."""
        cdef Py_ssize_t count = self.count, size = self.n + self.m
        self.tol, self.smoothing = tol, smoothing
        self.w, self.u = doubles(w, count * self.n), doubles(u, count * self.n)
        self.by_lower, self.by_upper = doubles(by_lower, count * size), doubles(by_upper, count * size)
        self._point_to(x, y, z, succeeded, 1)
        self._work(threads, self.capacity if smoothing > 0 else min(self.m, 2 * self.n))


cdef void _take_members(void* context, int part) noexcept nogil:
    cdef void* loop
    with gil:
        loop = <void*> (<Members> context).loops[part]
    cdef unsigned mode = flush_subnormals()
    _take(<Members> context, <Loop> loop)
    restore_mode(mode)


cdef void _take(Members members, Loop loop) noexcept nogil:
    cdef int member = atomic_next(&members.next_member)
    while member < members.count:
        if members.w == NULL:
            members._solve(loop, member)
        else:
            members._differentiate(loop, member)
        member = atomic_next(&members.next_member)
