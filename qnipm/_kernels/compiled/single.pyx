"""The compiled loop on one model."""

cimport numpy as cnp
from libc.string cimport memcpy

from qnipm._kernels.common cimport doubles, empty, flush_subnormals, restore_mode, zero_doubles
from qnipm._kernels.compiled.dense_system cimport DenseSystem
from qnipm._kernels.compiled.loop cimport MAX_STEPS, RECORDED, Loop, Start
from qnipm._kernels.compiled.sparse_system cimport SparseSystem
from qnipm._kernels.compiled.system cimport Data, System
from qnipm._kernels.core.optimality cimport Errors
from qnipm._kernels.core.sparse cimport Sparse


cdef const double* _columns(Sparse M, list scratch) except NULL:
    """The columns of a matrix, one after the other and with their zeros."""
    cdef Py_ssize_t j, p, size = <Py_ssize_t> M.rows * M.columns
    if M.start[M.columns] == size:
        return M.value
    cdef double* values = zero_doubles(scratch, size)
    for j in range(M.columns):
        for p in range(M.start[j], M.start[j + 1]):
            values[j * M.rows + M.index[p]] = M.value[p]
    return values


STEP_LIMIT = MAX_STEPS


cdef object _copied(const double* values, int size):
    result = empty(size, cnp.NPY_DOUBLE)
    memcpy(doubles(result, size), values, size * sizeof(double))
    return result


cdef class Workspace:
    """The loop and its system, which serve each model whose matrices have the same patterns."""

    cdef readonly System system
    cdef Loop loop
    cdef Sparse A, Q  # those that a dense system has, whose arrays `data` points to
    cdef Data data
    cdef list arrays
    cdef bint is_usable
    cdef object run, monitor
    cdef int steps, factorizations  # those of this solve that the monitor and the run know of
    cdef unsigned mode

    def __init__(self, SparseSystem sparse=None):
        """Without a sparse system it makes a dense one, which serves any pattern."""
        if sparse is not None:
            self.system, self.loop = sparse, Loop(sparse)

    cdef int _load_dense(self, Sparse A, Sparse Q) except -1:
        cdef int i, equations = 0, n = A.columns, m = A.rows
        cdef DenseSystem dense = <DenseSystem> self.system
        for i in range(m):
            equations += self.data.row_lower[i] == self.data.row_upper[i]
        if dense is None or (dense.n, dense.m) != (n, m) or dense.capacity < min(equations, 2 * n):
            self.system = dense = DenseSystem(n, m, min(equations, 2 * n))
            self.loop, self.A = Loop(dense), None
        if A is self.A and Q is self.Q and self.is_usable:
            return dense.take_limits(&self.data)
        self.A, self.Q, self.arrays, dense.checked_Q = A, Q, [], NULL
        self.data.A, self.data.Q = _columns(A.transpose(), self.arrays), NULL
        if Q.start[n]:
            self.data.Q = _columns(Q, self.arrays)
        with nogil:
            self.is_usable = dense.load(&self.data) and dense.is_convex()
        return self.is_usable

    def solve(self, model, double tol, start, iterate, run, monitor, max_steps):
        """Whether it found an optimum. `start` is None, or begins with x, y and z; `iterate` is None or a stopped one.

        The monitor gets the steps, as they are taken if they are long or somebody listens. It may raise.
        """
        cdef Sparse A = model.A, Q = model.Q
        cdef int n = A.columns, m = A.rows, limit = min(max_steps, MAX_STEPS)
        cdef Start given = Start(NULL, NULL, NULL, NULL)
        self.data.c = doubles(model.c, n)
        self.data.lower, self.data.upper = doubles(model.lower, n), doubles(model.upper, n)
        self.data.row_lower, self.data.row_upper = doubles(model.row_lower, m), doubles(model.row_upper, m)
        if iterate is not None:
            given.iterate = doubles(iterate, n + 5 * (n + m))
        elif start is not None:
            given.x, given.y = doubles(start[0], n), doubles(start[1], m)
            given.z = NULL if start[2] is None else doubles(start[2], n)
        cdef bint is_optimal, is_sparse = isinstance(self.system, SparseSystem)
        self.run, self.monitor, self.steps, self.factorizations = run, monitor, 0, 0
        self.mode = flush_subnormals()
        try:
            is_optimal = self.system.take_limits(&self.data) if is_sparse else self._load_dense(A, Q)
            self.loop.steps = self.loop.factorizations = 0
            self.loop.poll = self._before_step if self.system.is_long or monitor.has_audience else None
            with nogil:
                is_optimal = is_optimal and self.loop.optimize(tol, limit, given)
        finally:
            restore_mode(self.mode)
            if self.loop is not None:
                self.loop.poll = None
        self._report()
        return is_optimal

    def _before_step(self):
        restore_mode(self.mode)
        self._report()
        self.monitor.require_budget()
        flush_subnormals()

    cdef _report(self):
        cdef Loop loop = self.loop
        cdef cnp.npy_intp[2] shape = [loop.steps - self.steps, RECORDED]
        if not isinstance(self.system, SparseSystem):  # a sparse factorization counts its own
            self.run.factorizations += loop.factorizations - self.factorizations
            self.run.backsolves += 2 * shape[0]
        records = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
        memcpy(doubles(records, 0), loop.history + RECORDED * self.steps, RECORDED * shape[0] * sizeof(double))
        self.steps, self.factorizations = loop.steps, loop.factorizations
        self.monitor.record_compiled(records)

    def point(self):
        """x, y, z and the fields of `Errors`, which are those of this point only at an optimum."""
        cdef int n = self.system.n, m = self.system.m
        cdef Errors e = self.loop.errors
        return (
            _copied(self.loop.x, n), _copied(self.loop.multiplier, m), _copied(self.loop.multiplier + m, n),
            (e.objective, e.primal, e.dual, e.gap),
        )

    def iterate(self):
        """What `solve` can go on from; None unless the last one took a step."""
        if self.loop is None or not self.loop.steps:
            return None
        result = empty(self.system.n + 5 * self.system.size, cnp.NPY_DOUBLE)
        self.loop.exchange(doubles(result, 0), False)
        return result
