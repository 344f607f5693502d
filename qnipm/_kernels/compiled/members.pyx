"""The solves and gradients of a batch of dense problems in NumPy arrays."""

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy

from qnipm._kernels.common cimport atomic_next, atomic_store, doubles, flush_subnormals, restore_mode
from qnipm._kernels.compiled.dense_system cimport DenseSystem
from qnipm._kernels.compiled.loop cimport MAX_STEPS, Loop, Start
from qnipm._kernels.compiled.system cimport Data
from qnipm._kernels.core.optimality cimport Errors
from qnipm._kernels.core.thread_pool cimport run_parts
from qnipm._kernels.derivatives.adjoint cimport UNSOLVED, Adjoint, Member
from qnipm._kernels.derivatives.storage cimport DenseFace

cdef enum:
    FIGURES = 7  # of a solve: whether it succeeded, its objective, three errors, its steps and its factorizations

cdef double STILL_OPTIMAL = 10  # times `tol`, within which a stored solution must still fit the data


@cython.final
cdef class Members:
    """Problems of one shape. Each array has either the data of one problem, or a leading axis of `count` of them."""

    cdef object arrays, poll, error
    cdef int n, m, count, capacity, next_member, max_steps
    cdef const double* start[7]
    cdef Py_ssize_t[7] stride
    cdef list loops
    cdef double tol, smoothing
    cdef double* x
    cdef double* y
    cdef double* z
    cdef double* figures
    cdef list adjoints  # of each thread, like the loops; each is None unless gradients are being found
    cdef Member first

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
        return (<DenseSystem> loop.system).load(&data)

    cdef int _solve(self, Loop loop, Py_ssize_t member) except -1 nogil:
        cdef double* figures = self.figures + FIGURES * member
        loop.steps = loop.factorizations = 0
        cdef bint is_usable = self._load(loop, member) and (<DenseSystem> loop.system).is_convex()
        figures[0] = is_usable and loop.optimize(self.tol, self.max_steps, Start(NULL, NULL, NULL, NULL))
        figures[1], figures[2], figures[3] = loop.errors.objective, loop.errors.primal, loop.errors.dual
        figures[4], figures[5], figures[6] = loop.errors.gap, loop.steps, loop.factorizations
        if figures[0]:
            self._store(loop, member)
        return 0

    cdef void _store(self, Loop loop, Py_ssize_t member) noexcept nogil:
        memcpy(self.x + member * self.n, loop.x, self.n * sizeof(double))
        memcpy(self.y + member * self.m, loop.multiplier, self.m * sizeof(double))
        memcpy(self.z + member * self.n, loop.multiplier + self.m, self.n * sizeof(double))

    cdef int _differentiate(self, Loop loop, Adjoint adjoint, Py_ssize_t member) except -1 nogil:
        cdef Py_ssize_t n = self.n, size = self.n + self.m
        cdef Member own = Member(
            self.first.x + member * n, self.first.multiplier + member * size, self.first.u + member * n,
            self.first.v + member * size, self.first.lower_share + member * size, self.first.weight + member * size,
        )
        cdef int verdict = <int> self.figures[member]
        cdef Errors errors
        self.figures[member] = <int> UNSOLVED
        if verdict != UNSOLVED:  # the equations at a known point need only the matrices
            (<DenseSystem> loop.system).Q = self.start[1] + member * self.stride[1]
            (<DenseSystem> loop.system).A = self.start[2] + member * self.stride[2]
        elif not self._load(loop, member):
            return 0
        else:
            loop.set_point(own.x, own.multiplier)
            errors = loop.measure(True)
            if not max(errors.primal, errors.dual, errors.gap) <= STILL_OPTIMAL * self.tol:
                return 0
        (<DenseFace> adjoint.face).load()
        self.figures[member] = adjoint.differentiate(own, self.smoothing, verdict)
        return 0

    cdef int _work(self, int threads, int capacity, bint differentiates) except -1:
        cdef Loop loop
        threads = max(1, min(threads, self.count))
        self.loops = [Loop(DenseSystem(self.n, self.m, capacity)) for _ in range(threads)]
        for loop in self.loops:
            loop.poll = self.poll if loop.system.is_long else None
        self.adjoints = [Adjoint(DenseFace(loop.system)) if differentiates else None for loop in self.loops]
        self.next_member = 0
        with nogil:
            run_parts(_take_members, <void*> self, threads)
        error, self.loops, self.adjoints, self.error = self.error, None, None, None
        if error is not None:
            raise error
        return 0

    def solve_all(self, double tol, max_steps, poll, int threads, x, y, z, figures):
        """Fill the figures of each member, and the point of each that succeeds. It uses the caller's thread pool.

        `poll` is called before each long step. What it raises ends the work on all threads, and is raised here.
        """
        cdef Py_ssize_t count = self.count
        self.tol, self.max_steps, self.poll = tol, min(max_steps, MAX_STEPS), poll
        self.x, self.y, self.z = doubles(x, count * self.n), doubles(y, count * self.m), doubles(z, count * self.n)
        self.figures = doubles(figures, count * FIGURES)
        self._work(threads, self.capacity, False)

    def differentiate_all(
        self, double tol, int threads, double smoothing, x, multipliers, u, v, lower_share, weight, verdicts
    ):
        """Solve the adjoint equations in place, for each member whose point is still optimal."""
        cdef Py_ssize_t by_variable = <Py_ssize_t> self.count * self.n
        cdef Py_ssize_t by_constraint = by_variable + <Py_ssize_t> self.count * self.m
        self.tol, self.smoothing, self.figures = tol, smoothing, doubles(verdicts, self.count)
        self.first = Member(
            doubles(x, by_variable), doubles(multipliers, by_constraint), doubles(u, by_variable),
            doubles(v, by_constraint), doubles(lower_share, by_constraint), doubles(weight, by_constraint),
        )
        self._work(threads, min(self.m, 2 * self.n), True)


cdef void _take_members(void* context, int part) noexcept with gil:
    cdef Members members = <Members> context
    cdef Loop loop = members.loops[part]
    cdef Adjoint adjoint = members.adjoints[part]
    cdef unsigned mode = flush_subnormals()
    try:
        with nogil:
            _take(members, loop, adjoint)
    except BaseException as error:
        atomic_store(&members.next_member, members.count)
        members.error = error if members.error is None or not isinstance(error, Exception) else members.error
    restore_mode(mode)


cdef int _take(Members members, Loop loop, Adjoint adjoint) except -1 nogil:
    cdef int member = atomic_next(&members.next_member)
    while member < members.count:
        if adjoint is None:
            members._solve(loop, member)
        else:
            members._differentiate(loop, adjoint, member)
        member = atomic_next(&members.next_member)
    return 0
