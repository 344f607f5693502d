"""Dense Cholesky factors of the reduced KKT matrix [[-H, A'], [A, R]], in single or double precision.

The rows I that the caller names are eliminated first, and the others, E, last. The factor is then

    L L' = H + A_I' inv(R_I) A_I,    V = A_E inv(L'),    M M' = R_E + V V',

where R includes what the eliminated columns add. No graph is built, and nearly all the work is matrix products. Each
panel is cut among the threads by its size alone, so the bits do not depend on them.
"""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport fabs, sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm, dtrsv, sgemm, ssyrk, strsm, strsv

from qnipm._kernels.common cimport (
    buffer, doubles, filled_ints, flush_subnormals, new_bytes, new_doubles, new_ints, real, restore_mode,
    subtract_dots, subtract_product,
)
from qnipm._kernels.core.sparse cimport Sparse
from qnipm._kernels.core.thread_pool cimport MAX_PARTS, run_parts

cdef enum:
    PANEL_WIDTH = 192  # as in the sparse factor: wide enough for BLAS's speed, with little work in its triangle
    PART_HEIGHT = 192  # rows of a panel that one thread takes at a time, unless that makes over MAX_PARTS parts

cdef enum Phase:
    LOAD, UPDATE, DIVIDE


@cython.final
cdef class DenseFactor:
    cdef readonly int size, repairs  # of L and M together; the pivots that the last factorization replaced
    cdef readonly bint single
    cdef Sparse A, Q, by_rows
    cdef list _memory, _values
    cdef int kept, terms, term_height, term_offset
    cdef int* slot      # of each column and then each row in the triangle, or -1
    cdef int* line      # the column, or n + the row, at each slot
    cdef int* term      # the same for each column of G
    cdef double* pivot  # of each column and row, by itself
    cdef double* natural_size
    cdef void* T        # the lower triangle [[L, 0], [V, M]], by columns
    cdef void* G        # the eliminated rows, or else the eliminated long columns, each over the root of its pivot
    cdef void* work
    cdef Phase phase
    cdef int first, width, parts
    cdef double shift

    def __init__(self, Sparse A not None, Sparse Q not None, keep, first_rows):
        """`keep` and `first_rows` are masks. If there are first rows, each column with two entries must be kept."""
        cdef int j, n = A.columns, m = A.rows
        cdef const unsigned char* is_kept = <unsigned char*> buffer(keep, cnp.NPY_BOOL, n)
        cdef const unsigned char* is_first = <unsigned char*> buffer(first_rows, cnp.NPY_BOOL, m)
        cdef bint has_first_rows = first_rows.any()
        self._memory = []
        self.slot, self.line = filled_ints(self._memory, n + m, -1), new_ints(self._memory, n + m)
        self.term, self.pivot = new_ints(self._memory, n + m), new_doubles(self._memory, n + m)
        self.natural_size, self.work = new_doubles(self._memory, PANEL_WIDTH), new_doubles(self._memory, 2 * (n + m))
        for j in range(n + m):
            if is_kept[j] if j < n else not is_first[j - n]:
                self.slot[j], self.line[self.size] = self.size, j
                self.size += 1
                self.kept += j < n
            elif j >= n or A.start[j + 1] - A.start[j] > 1:
                if j < n and has_first_rows:
                    raise ValueError("a column that joins eliminated rows must be kept")
                self.term[self.terms] = j
                self.terms += 1
        self.term_offset, self.term_height = 0 if has_first_rows else self.kept, self.kept if has_first_rows else m
        self.A, self.Q, self.by_rows = A, Q, A.transpose()

    def load(self, Sparse A not None, Sparse Q not None):
        if not (A.same_pattern(self.A) and Q.same_pattern(self.Q)):
            raise ValueError("the matrices have another pattern")
        self.A, self.Q, self.by_rows = A, Q, A.transpose()

    def allocate(self, bint single):
        """Make room for a factor in this precision, in place of the last."""
        cdef Py_ssize_t item = 4 if single else 8
        self._values, self.T, self.single = [], NULL, single
        self.G = new_bytes(self._values, item * self.terms * self.term_height)
        self.T = new_bytes(self._values, item * self.size * self.size)

    def factorize(self, diagonal, double shift, poll):
        """Factorize with each pivot raised by `shift` times its natural size. `poll` is called for each panel."""
        if self.T == NULL:
            raise ValueError("the factor has no room yet")
        self._set_pivots(doubles(diagonal, self.A.columns + self.A.rows))
        self.shift, self.repairs, self.first, self.width = shift, 0, 0, 0
        self._share(LOAD, MAX_PARTS)
        cdef int end, below
        while self.first < self.size:
            poll()
            end = self.kept if self.first < self.kept else self.size
            self.width = min(PANEL_WIDTH, end - self.first)
            below = min((self.size - self.first - self.width + PART_HEIGHT - 1) // PART_HEIGHT, MAX_PARTS - 1)
            self.parts = below
            self._share(UPDATE, below + 1)
            self._share(DIVIDE, below)
            self.first += self.width

    cdef void _set_pivots(self, const double* d) noexcept:
        cdef int j, p, n = self.A.columns
        for j in range(n + self.A.rows):
            self.pivot[j] = d[j]
        for j in range(n):
            if self.slot[j] < 0:
                for p in range(self.Q.start[j], self.Q.start[j + 1]):
                    self.pivot[j] += max(self.Q.value[p], 0)
                p = self.A.start[j]
                if self.A.start[j + 1] == p + 1:
                    self.pivot[n + self.A.index[p]] += self.A.value[p] * self.A.value[p] / self.pivot[j]

    cdef void _share(self, Phase phase, int parts) noexcept:
        self.phase = phase
        with nogil:
            run_parts(_run_part, <void*> self, parts)

    def solve(self, rhs, out):
        """Solve for the kept columns and then all rows."""
        cdef const double* given = doubles(rhs, self.kept + self.A.rows)
        cdef double* result = doubles(out, self.kept + self.A.rows)
        if self.T == NULL:
            raise ValueError("there is no factor yet")
        cdef unsigned mode = flush_subnormals()
        with nogil:
            if self.single:
                _solve(self, <float*> self.T, given, result)
            else:
                _solve(self, <double*> self.T, given, result)
        restore_mode(mode)


cdef void _run_part(void* factor, int part) noexcept nogil:
    cdef unsigned mode = flush_subnormals()
    if (<DenseFactor> factor).single:
        _run(<DenseFactor> factor, <float*> (<DenseFactor> factor).T, part)
    else:
        _run(<DenseFactor> factor, <double*> (<DenseFactor> factor).T, part)
    restore_mode(mode)


cdef void _run(DenseFactor f, real* T, int part) noexcept nogil:
    """One part of a phase. In the update, part 0 is the panel's triangle, and it is factorized at once."""
    cdef Py_ssize_t top = f.first + f.width, below = f.size - top, stride = f.size
    cdef real one = 1
    if f.phase == LOAD:
        _load(f, T, part)
        return
    if f.phase == UPDATE and part == 0:
        _update(f, T, f.first, f.width)
        _factor_triangle(f, T + f.first * stride + f.first)
        return
    part -= f.phase == UPDATE
    cdef int begin = <int> (top + below * part // f.parts), height = <int> (top + below * (part + 1) // f.parts - begin)
    cdef real* panel = T + f.first * stride
    if f.phase == UPDATE:
        _update(f, T, begin, height)
    elif real is float:
        strsm("R", "L", "T", "N", &height, &f.width, &one, panel + f.first, &f.size, panel + begin, &f.size)
    else:
        dtrsm("R", "L", "T", "N", &height, &f.width, &one, panel + f.first, &f.size, panel + begin, &f.size)


cdef inline void _scatter(
    Sparse M, int j, int skipped, double factor, const int* slot, int least, int end, real* column
) noexcept nogil:
    """Put column j's entries, after the first `skipped`, in their slots if those are from `least` to before `end`."""
    cdef int p, at
    for p in range(M.start[j] + max(skipped, 0), M.start[j + 1]):
        at = slot[M.index[p]]
        if least <= at < end:
            column[at] = <real> (factor * M.value[p])


cdef void _load(DenseFactor f, real* T, int part) noexcept nogil:
    cdef int j, k, turn, n = f.A.columns
    cdef real* column
    for turn in range((f.size - part + MAX_PARTS - 1) // MAX_PARTS):  # in turns, as the columns grow shorter
        k = part + turn * MAX_PARTS
        j, column = f.line[k], T + <Py_ssize_t> k * f.size
        memset(column + k, 0, (f.size - k) * sizeof(real))
        if j < n:
            _scatter(f.Q, j, j - (n - (f.Q.start[j + 1] - f.Q.start[j])), 1, f.slot, k, f.size, column)
            _scatter(f.A, j, 0, 1, f.slot + n, k, f.size, column)
        column[k] += <real> f.pivot[j]
    for k in range(<Py_ssize_t> f.terms * part // MAX_PARTS, <Py_ssize_t> f.terms * (part + 1) // MAX_PARTS):
        j, column = f.term[k], <real*> f.G + <Py_ssize_t> k * f.term_height
        memset(column, 0, f.term_height * sizeof(real))
        if j < n:
            _scatter(f.A, j, 0, 1 / sqrt(f.pivot[j]), f.slot + n, 0, f.size, column - f.term_offset)
        else:
            _scatter(f.by_rows, j - n, 0, 1 / sqrt(f.pivot[j]), f.slot, 0, f.kept, column)


cdef void _add_product(
    DenseFactor f, real* T, int begin, int height, real sign, real* source, int stride, int depth
) noexcept nogil:
    """Add sign times source source' to the panel's rows from `begin`. The source's rows count as the triangle's."""
    cdef real one = 1
    cdef real* target = T + <Py_ssize_t> f.first * f.size + begin
    cdef real* own = source + f.first
    if depth == 0 or height <= 0:
        return
    if real is float:
        if begin == f.first:
            ssyrk("L", "N", &height, &depth, &sign, own, &stride, &one, target, &f.size)
        else:
            sgemm("N", "T", &height, &f.width, &depth, &sign, source + begin, &stride, own, &stride, &one, target,
                  &f.size)
    elif begin == f.first:
        dsyrk("L", "N", &height, &depth, &sign, own, &stride, &one, target, &f.size)
    else:
        dgemm("N", "T", &height, &f.width, &depth, &sign, source + begin, &stride, own, &stride, &one, target, &f.size)


cdef void _update(DenseFactor f, real* T, int begin, int height) noexcept nogil:
    """Bring some rows of the panel up to date. What is added comes first, and gives the pivots' natural sizes."""
    cdef int j, done = f.kept if f.first >= f.kept else 0, term_end = f.term_offset + f.term_height
    if f.term_offset <= f.first < term_end:
        _add_product(
            f, T, begin, min(height, term_end - begin), <real> 1, <real*> f.G - f.term_offset, f.term_height, f.terms
        )
    _add_product(f, T, begin, height, <real> 1, T, f.size, done)
    for j in range(f.width if begin == f.first else 0):
        f.natural_size[j] = fabs(T[(f.first + j) * (<Py_ssize_t> f.size + 1)])
    _add_product(f, T, begin, height, <real> -1, T + <Py_ssize_t> done * f.size, f.size, f.first - done)


cdef void _factor_triangle(DenseFactor f, real* block) noexcept nogil:
    """A pivot that is only rounding, or negative, is replaced by its natural size."""
    cdef real[PANEL_WIDTH] row
    cdef real* column
    cdef double pivot, size, least = FLT_EPSILON if real is float else DBL_EPSILON
    cdef Py_ssize_t i, j, stride = f.size
    for j in range(f.width):
        column, size = block + j * stride + j, f.natural_size[j]
        for i in range(j):
            row[i] = block[i * stride + j]
        subtract_product(f.width - j, <int> j, block + j, stride, row, column)
        pivot = column[0] + f.shift * size
        if not pivot > least * size:
            pivot = max(size, fabs(pivot), 1e-30)
            f.repairs += 1
        column[0] = <real> sqrt(pivot)
        for i in range(1, f.width - j):
            column[i] /= column[0]


cdef inline void _triangular_solve(char* way, int size, real* triangle, int stride, real* x) noexcept nogil:
    cdef int one = 1
    if size and real is float:
        strsv("L", way, "N", &size, <float*> triangle, &stride, <float*> x, &one)
    elif size:
        dtrsv("L", way, "N", &size, <double*> triangle, &stride, <double*> x, &one)


cdef void _solve(DenseFactor f, real* T, const double* rhs, double* out) noexcept nogil:
    """With right-hand sides (a, b): t = inv(L) a, y = inv(M M') (b + V t), and x = inv(L') (V'y - t)."""
    cdef int k, n = f.A.columns, rows = f.size - f.kept, first_rows = f.terms if f.kept + f.A.rows > f.size else 0
    cdef real* t = <real*> f.work
    cdef real* y = t + f.kept
    cdef real* u = t + f.size
    cdef real* M = T + f.kept * (<Py_ssize_t> f.size + 1)
    cdef double scale = 1e-300  # which keeps single precision within its range
    for k in range(f.kept + f.A.rows):
        scale = max(scale, fabs(rhs[k]))
    for k in range(f.size):
        t[k] = <real> (rhs[k] / scale if k < f.kept else -rhs[f.kept + f.line[k] - n] / scale)
    for k in range(first_rows):
        u[k] = <real> (rhs[f.kept + f.term[k] - n] / (scale * sqrt(f.pivot[f.term[k]])))
    subtract_product(f.kept, first_rows, f.G, f.kept, u, t)
    _triangular_solve("N", f.kept, T, f.size, t)
    subtract_product(rows, f.kept, T + f.kept, f.size, t, y)
    _triangular_solve("N", rows, M, f.size, y)
    _triangular_solve("T", rows, M, f.size, y)
    for k in range(f.size):
        t[k] = t[k] if k < f.kept else -t[k]
    subtract_dots(rows, f.kept, T + f.kept, f.size, y, t)
    _triangular_solve("T", f.kept, T, f.size, t)
    for k in range(f.kept):
        t[k] = -t[k]
    subtract_dots(f.kept, first_rows, f.G, f.kept, t, u)
    for k in range(f.size):
        out[k if k < f.kept else f.kept + f.line[k] - n] = scale * t[k]
    for k in range(first_rows):
        out[f.kept + f.term[k] - n] = scale * u[k] / sqrt(f.pivot[f.term[k]])
