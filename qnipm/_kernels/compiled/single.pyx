"""The compiled loop on one model."""

cimport numpy as cnp
from libc.string cimport memcpy

from qnipm._kernels.common cimport doubles, empty, flush_subnormals, restore_mode, zero_doubles
from qnipm._kernels.compiled.dense_system cimport DenseSystem
from qnipm._kernels.compiled.loop cimport MAX_STEPS, RECORDED, Loop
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

    def __init__(self, SparseSystem sparse=None):
        """Without a sparse system it makes a dense one, which serves any pattern."""
        if sparse is not None:
            self.system, self.loop = sparse, Loop(sparse)

    cdef int _load_dense(self, Sparse A, Sparse Q, poll) except -1:
        cdef int i, equations = 0, n = A.columns, m = A.rows
        cdef DenseSystem dense = <DenseSystem> self.system
        for i in range(m):
            equations += self.data.row_lower[i] == self.data.row_upper[i]
        if dense is None or (dense.n, dense.m) != (n, m) or dense.capacity < min(equations, 2 * n):
            self.system = dense = DenseSystem(n, m, min(equations, 2 * n))
            self.loop, self.A = Loop(dense, poll), None
        if A is self.A and Q is self.Q and self.is_usable:
            return dense.take_limits(&self.data)
        self.A, self.Q, self.arrays, dense.checked_Q = A, Q, [], NULL
        self.data.A, self.data.Q = _columns(A.transpose(), self.arrays), NULL
        if Q.start[n]:
            self.data.Q = _columns(Q, self.arrays)
        with nogil:
            self.is_usable = dense.load(&self.data) and dense.is_convex()
        return self.is_usable

    def solve(self, model, double tol, start, run, max_steps):
        """(whether it found an optimum, x, y, z, the fields of `Errors`, a row of figures for each step).

        `start` is None, or begins with x and y. The run counts the work, and is polled before each long step.
        """
        cdef Sparse A = model.A, Q = model.Q
        cdef int n = A.columns, m = A.rows, limit = min(max_steps, MAX_STEPS)
        self.data.c = doubles(model.c, n)
        self.data.lower, self.data.upper = doubles(model.lower, n), doubles(model.upper, n)
        self.data.row_lower, self.data.row_upper = doubles(model.row_lower, m), doubles(model.row_upper, m)
        cdef const double* x = NULL if start is None else doubles(start[0], n)
        cdef const double* y = NULL if start is None else doubles(start[1], m)
        cdef bint is_optimal, is_sparse = isinstance(self.system, SparseSystem)
        cdef unsigned mode = flush_subnormals()
        try:
            is_optimal = self.system.take_limits(&self.data) if is_sparse else self._load_dense(A, Q, run.poll)
            self.loop.steps = self.loop.factorizations = 0
            with nogil:
                is_optimal = is_optimal and self.loop.optimize(tol, limit, x, y)
        finally:
            restore_mode(mode)
        cdef Loop loop = self.loop
        if not is_sparse:  # a sparse factorization counts its own
            run.factorizations += loop.factorizations
            run.backsolves += 2 * loop.steps
        cdef cnp.npy_intp[2] shape = [loop.steps, RECORDED]
        records = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
        memcpy(doubles(records, 0), loop.history, RECORDED * loop.steps * sizeof(double))
        cdef Errors e = loop.errors
        return (
            is_optimal, _copied(loop.x, n), _copied(loop.multiplier, m), _copied(loop.multiplier + m, n),
            (e.objective, e.primal, e.dual, e.gap), records,
        )
