"""The KKT system with some columns eliminated: its assembly, and the ways in and out of it.

With H = Q + diag(d), eliminating the columns S from [[-H, A'], [A, R]] and keeping K leaves

    [[-H_K, A_K'], [A_K, A_S inv(H_S) A_S' + R]].

No kept column gives the normal equations; no eliminated one, the augmented system.
"""

cimport cython
cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs, ldexp
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from qnipm._kernels.common cimport buffer, cloned, doubles, empty, filled_ints, new_doubles, new_ints
from qnipm._kernels.core.thread_pool cimport RangeResult, Sweep, sweep_over
from qnipm._kernels.core.space cimport Space
from qnipm._kernels.core.sparse cimport Sparse, allocate, column_dot

cdef int MIN_STIFFENED_LENGTH = 4  # entries up to which a column's rows are too few to be trusted with its pivot


def column_costs(Sparse A not None, Sparse Q not None):
    """The entries of each column of A; INT_MAX where Q ties it to another, so that it must be kept."""
    result = empty(A.columns, cnp.NPY_INT)
    cdef int* cost = <int*> cnp.PyArray_DATA(result)
    cdef int j, count
    for j in range(A.columns):
        count = Q.start[j + 1] - Q.start[j]
        cost[j] = A.start[j + 1] - A.start[j]
        if count > 1 or (count == 1 and Q.index[Q.start[j]] != j):
            cost[j] = INT_MAX
    return result


@cython.final
cdef class Reduction:
    cdef readonly int size, kept_count
    cdef readonly Py_ssize_t products
    cdef readonly Sparse lower       # each column starts with its diagonal; the rest is unsorted
    cdef readonly object magnitudes  # the sign and natural size of each pivot
    cdef readonly Space space
    cdef Sparse A, Q, rows
    cdef Sparse eliminated_rows  # with the kept columns too, unless a copy without them is much smaller
    cdef list _memory
    cdef int n, m, shared
    cdef int* kept
    cdef int* slot       # of each column among the kept ones, or -1
    cdef int* place      # in `lower`, of each product of two entries in an eliminated column; row by row
    cdef int* first_product  # of each row, in `place`
    cdef int* twin       # for each entry of `eliminated_rows`, the same one in A; -1 in a kept column
    cdef double* curvature
    cdef double* diagonal
    cdef double* theta   # inv(H_S), and 0 on kept columns
    cdef double* work

    def __init__(self, Sparse A not None, Sparse Q not None, keep, Space space not None, bint with_matrix=True):
        """Lay out the system that keeps the columns in the mask `keep`, which must include the shared ones.

        Without the matrix there is no `lower`, and `set_diagonal` takes the place of `assemble`.
        """
        cdef const unsigned char* flags = <unsigned char*> buffer(keep, cnp.NPY_BOOL, A.columns)
        cdef int j, count, n = A.columns
        cdef Py_ssize_t fixed = 0
        self._memory, self.n, self.m = [], n, A.rows
        self.space, self.shared = space, space.shared_columns if space.spread else 0
        self.kept, self.slot = new_ints(self._memory, n), filled_ints(self._memory, n, -1)
        self.curvature, self.diagonal = new_doubles(self._memory, n), new_doubles(self._memory, n + self.m)
        self.theta, self.work = new_doubles(self._memory, n), new_doubles(self._memory, n)
        for j in range(n):
            count = A.start[j + 1] - A.start[j]
            if flags[j]:
                self.slot[j] = self.kept_count
                self.kept[self.kept_count] = j
                self.kept_count += 1
                fixed += 1 + count + Q.start[j + 1] - Q.start[j]
            else:
                self.products += <Py_ssize_t> count * (count + 1) // 2
        self.size = self.kept_count + self.m
        if not with_matrix:
            self.load(A, Q)
            return
        if self.products > INT_MAX:
            raise MemoryError(f"the normal equations need {self.products:,} products to assemble, which is too many")
        self.magnitudes = empty(self.size, cnp.NPY_DOUBLE)
        fixed += min(self.products + self.m, <Py_ssize_t> self.m * (self.m + 1) // 2)
        self.lower = allocate(self.size, self.size, fixed)
        self.place = new_ints(self._memory, self.products)
        self.load(A, Q)
        self._map_products()

    def load(self, Sparse A not None, Sparse Q not None):
        """Take the values of matrices that have the pattern of the first ones."""
        if self.A is not None and not (A.same_pattern(self.A) and Q.same_pattern(self.Q)):
            raise ValueError("the matrices have another pattern")
        cdef int j, p, count = 0
        cdef Sparse S = A
        for j in range(self.n):
            count += A.start[j + 1] - A.start[j] if self.slot[j] < 0 else 0
        cdef bint is_copied = 4 * <Py_ssize_t> count < 3 * <Py_ssize_t> A.start[self.n]
        if is_copied:
            S, count = allocate(self.m, self.n, count), 0
        with nogil:
            for j in range(self.n):
                self.curvature[j] = Q.value[Q.start[j]] if self.slot[j] < 0 and Q.start[j] < Q.start[j + 1] else 0
            for j in range(self.n if is_copied else 0):
                for p in range(A.start[j], A.start[j + 1] if self.slot[j] < 0 else 0):
                    S.index[count], S.value[count] = A.index[p], A.value[p]
                    count += 1
                S.start[j + 1] = count
        self.A, self.Q = A, Q
        self.rows, self.eliminated_rows = A.transpose(), S.transpose()
        if self.lower is not None:
            with nogil:
                self._load_kept_columns(A, Q, self.lower)

    cdef void _load_kept_columns(self, Sparse A, Sparse Q, Sparse M) noexcept nogil:
        cdef int i, j, p, q = 0
        for i in range(self.kept_count):
            j, M.index[q] = self.kept[i], i
            q += 1
            for p in range(Q.start[j], Q.start[j + 1]):
                if Q.index[p] == j:
                    self.curvature[j] = Q.value[p]
                elif Q.index[p] > j:
                    M.index[q], M.value[q] = self.slot[Q.index[p]], -Q.value[p]
                    q += 1
            for p in range(A.start[j], A.start[j + 1]):
                M.index[q], M.value[q] = self.kept_count + A.index[p], A.value[p]
                q += 1
            M.start[i + 1] = q

    cdef int _map_products(self) except -1:
        cdef Sparse M = self.lower, S = self.A, T = self.eliminated_rows
        cdef list scratch = []
        cdef int* found = filled_ints(scratch, self.m, -1)
        cdef int* entry = new_ints(scratch, self.n)
        cdef int i, j, p, r, row, begin, at = 0, q = M.start[self.kept_count]
        self.first_product, self.twin = new_ints(self._memory, self.m + 1), new_ints(self._memory, T.start[self.m])
        with nogil:
            memcpy(entry, S.start, self.n * sizeof(int))
            for i in range(self.m):
                self.first_product[i] = at
                begin = found[i] = q
                M.index[q] = self.kept_count + i
                q += 1
                for p in range(T.start[i], T.start[i + 1]):
                    j = T.index[p]
                    self.twin[p] = entry[j] if self.slot[j] < 0 else -1
                    for r in range(entry[j], S.start[j + 1] if self.slot[j] < 0 else 0):
                        row = S.index[r]
                        if found[row] < begin:
                            found[row] = q
                            M.index[q] = self.kept_count + row
                            q += 1
                        self.place[at] = found[row]
                        at += 1
                    entry[j] += 1
                M.start[self.kept_count + i + 1] = q
            self.first_product[self.m] = at
        return 0

    def set_diagonal(self, diagonal):
        """Take the positive diagonal (d, R), for the ways in and out and for the residuals."""
        cdef const double* d = doubles(diagonal, self.n + self.m)
        self._invert(d, 0, self.n)
        memcpy(self.diagonal + self.n, d + self.n, self.m * sizeof(double))

    def assemble(self, diagonal, double shift, double row_share=1):
        """Fill `lower` for the positive diagonal (d, R), with each pivot moved out by `shift` times its size.

        Only `row_share` of R goes into `lower`. Residuals are always those of the true system.
        """
        cdef const double* d = doubles(diagonal, self.n + self.m)
        cdef Sweep sweep
        cdef int j
        sweep.owner, sweep.first, sweep.out = <void*> self, d, doubles(self.magnitudes, self.size)
        sweep.scalars[0], sweep.scalars[1] = shift, row_share
        cdef Py_ssize_t kept_work = self.lower.start[self.kept_count]
        for j in range(self.shared):
            self.work[j] = d[j] + max(self.curvature[j], 0)
        self.space.combine(self.work, self.shared, 0)
        with nogil:
            sweep_over(_invert, &sweep, self.n, 3 * <Py_ssize_t> self.n)
            sweep_over(_sum_products, &sweep, self.m, 2 * self.products + _work(self.eliminated_rows))
            sweep_over(_size_columns, &sweep, self.kept_count, kept_work + self.kept_count)
            sweep_over(_size_rows, &sweep, self.m, _work(self.rows) if self.kept_count else self.m)

    cdef inline void _invert(self, const double* d, int begin, int end) noexcept nogil:
        cdef int own = min(max(begin, self.shared), end)
        memcpy(self.diagonal + begin, d + begin, (end - begin) * sizeof(double))
        memset(self.work + own, 0, (end - own) * sizeof(double))
        _invert_eliminated(end - begin, d + begin, self.curvature + begin, self.slot + begin, self.theta + begin)

    cdef inline void _sum_products(self, const double* d, double row_share, int begin, int end) noexcept nogil:
        cdef const int* start = self.lower.start + self.kept_count
        cdef const int* place = self.place + self.first_product[begin]
        cdef const int* stop = self.A.start + 1
        cdef const double* a
        cdef double* values = self.lower.value
        cdef double scaled
        cdef int i, j, p, r, count
        memset(values + start[begin], 0, (start[end] - start[begin]) * sizeof(double))
        for i in range(begin, end):
            for p in range(self.eliminated_rows.start[i], self.eliminated_rows.start[i + 1]):
                if self.twin[p] < 0:
                    continue
                j = self.eliminated_rows.index[p]
                a, count = self.A.value + self.twin[p], stop[j] - self.twin[p]
                scaled = a[0] * self.theta[j]
                for r in range(count):
                    values[place[r]] += scaled * a[r]
                place += count
            self.diagonal[self.n + i] = d[self.n + i]
            values[start[i]] += row_share * d[self.n + i]

    cdef inline void _size_columns(self, double shift, int begin, int end, double* size) noexcept nogil:
        """Set the kept columns' pivots and their natural sizes, and leave the inverse sizes in `work`."""
        cdef double h, stiffness
        cdef int i, j
        for i in range(begin, end):
            j = self.kept[i]
            h, stiffness = self.diagonal[j] + max(self.curvature[j], 0), self._stiffness(j)
            size[i], self.lower.value[self.lower.start[i]] = -h - stiffness, -h - shift * (h + stiffness)
            self.work[j] = 1 / (self.work[j] if j < self.shared else h + stiffness)

    cdef inline void _size_rows(self, double shift, int begin, int end, double* size) noexcept nogil:
        cdef double total
        cdef double* pivot
        cdef int i, p
        for i in range(begin, end):
            pivot = self.lower.value + self.lower.start[self.kept_count + i]
            total = pivot[0]
            for p in range(self.rows.start[i], self.rows.start[i + 1] if self.kept_count else 0):
                total += self.rows.value[p] * self.rows.value[p] * self.work[self.rows.index[p]]
            size[self.kept_count + i] = total
            pivot[0] += shift * total

    cdef double _stiffness(self, int j) noexcept nogil:
        """What its rows add at least to the pivot of a column that has more of them than there are kept columns.

        Such a column, as in least squares, needs no curvature of its own, and its rows need no shift to make up for it.
        """
        cdef int[512] counts  # of the rows' terms, by their exponents to base 16
        cdef int p, count = 0
        cdef const int* diagonal = self.lower.start + self.kept_count
        cdef uint64_t bits
        cdef double term
        if self.A.start[j + 1] - self.A.start[j] <= max(self.kept_count, MIN_STIFFENED_LENGTH) or self.space.spread:
            return 0
        memset(counts, 0, sizeof(counts))
        for p in range(self.A.start[j], self.A.start[j + 1]):
            term = self.A.value[p] * self.A.value[p] / self.lower.value[diagonal[self.A.index[p]]]
            memcpy(&bits, &term, 8)
            counts[(bits >> 54) & 511] += 1
        for p in range(511, 0, -1):
            count += counts[p]
            if count > self.kept_count:
                return count * ldexp(1, 4 * p - 1023) if p < 511 else 0
        return 0

    def reduce(self, rhs, out):
        """The right-hand side of the reduced system."""
        cdef Sweep sweep
        sweep.owner, sweep.first, sweep.out = <void*> self, doubles(rhs, self.n + self.m), doubles(out, self.size)
        with nogil:
            sweep_over(_reduce_columns, &sweep, self.n, 2 * <Py_ssize_t> self.n)
            sweep_over(_reduce_rows, &sweep, self.m, _work(self.eliminated_rows))

    def expand(self, rhs, solution, out):
        """The whole solution from the reduced one. `rhs` is None if it is zero on the eliminated columns."""
        cdef Sweep sweep
        sweep.owner, sweep.first = <void*> self, NULL if rhs is None else doubles(rhs, self.n)
        sweep.second, sweep.out = doubles(solution, self.size), doubles(out, self.n + self.m)
        with nogil:
            sweep_over(_expand, &sweep, self.n + self.m, _work(self.eliminated_rows) + self.n)

    def select(self, weights, double dual, double primal, out):
        """The weights of the equations that remain, times one factor for each block."""
        cdef const double* w = doubles(weights, self.n + self.m)
        cdef double* result = doubles(out, self.size)
        cdef int i
        for i in range(self.kept_count):
            result[i] = w[self.kept[i]] * dual
        for i in range(self.m):
            result[self.kept_count + i] = w[self.n + i] * primal

    def residual(self, rhs, solution, weights, out):
        """out = rhs - K solution on the equations that remain; returns its largest weighted entry."""
        cdef Sweep sweep
        cdef RangeResult found
        sweep.owner, sweep.first = <void*> self, NULL if rhs is None else doubles(rhs, self.n + self.m)
        sweep.second, sweep.third = doubles(solution, self.n + self.m), doubles(weights, self.size)
        sweep.out = doubles(out, self.size)
        with nogil:
            found = sweep_over(_residual, &sweep, self.size, _work(self.rows) + _work(self.Q))
        if self.space.spread:
            self.space.complete([out], [out[self.kept_count:]])
            found = sweep_over(_weigh, &sweep, self.size, 2 * <Py_ssize_t> self.size)
        return self.space.max(found.largest[0] if found.sum[1] == found.sum[1] else INFINITY)

    cdef inline void _reduce_columns(self, const double* r, int begin, int end, double* out) noexcept nogil:
        cdef int j
        for j in range(begin, end):
            self.work[j] = self.theta[j] * r[j]
        for j in range(begin, end if self.kept_count else 0):
            if self.slot[j] >= 0:
                out[self.slot[j]] = r[j]

    cdef inline void _reduce_rows(self, const double* r, int begin, int end, double* out) noexcept nogil:
        cdef int i
        for i in range(begin, end):
            out[self.kept_count + i] = r[self.n + i] + column_dot(self.eliminated_rows, i, self.work)

    cdef inline void _expand(self, const double* r, const double* u, int begin, int end, double* out) noexcept nogil:
        cdef const double* y = u + self.kept_count
        cdef int j
        for j in range(begin, min(end, self.n)):
            if self.slot[j] >= 0:
                out[j] = u[self.slot[j]]
            else:
                out[j] = self.theta[j] * (column_dot(self.A, j, y) - (r[j] if r != NULL else 0))
        for j in range(max(begin, self.n), end):
            out[j] = y[j - self.n]

    cdef inline void _residual(self, const double* r, const double* x, int begin, int end, double* out) noexcept nogil:
        cdef int i, j
        for i in range(begin, min(end, self.kept_count)):
            j = self.kept[i]
            out[i] = (r[j] if r != NULL else 0) + (
                self.diagonal[j] * x[j] + column_dot(self.Q, j, x) - column_dot(self.A, j, x + self.n)
            )
        for i in range(max(begin - self.kept_count, 0), end - self.kept_count):
            out[self.kept_count + i] = (r[self.n + i] if r != NULL else 0) - (
                self.diagonal[self.n + i] * x[self.n + i] + column_dot(self.rows, i, x)
            )


cdef cloned _invert_eliminated(
    int size, const double* d, const double* curvature, const int* slot, double* out
) noexcept nogil:
    cdef int j
    for j in range(size):
        out[j] = (slot[j] < 0) / (d[j] + max(curvature[j], 0) + (slot[j] >= 0))


cdef inline Py_ssize_t _work(Sparse A) noexcept nogil:
    return 2 * (<Py_ssize_t> A.start[A.columns] + A.columns)


cdef void _invert(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    (<Reduction> s.owner)._invert(s.first, begin, end)


cdef void _sum_products(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    (<Reduction> s.owner)._sum_products(s.first, s.scalars[1], begin, end)


cdef void _size_columns(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    (<Reduction> s.owner)._size_columns(s.scalars[0], begin, end, s.out)


cdef void _size_rows(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    (<Reduction> s.owner)._size_rows(s.scalars[0], begin, end, s.out)


cdef void _reduce_columns(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    (<Reduction> s.owner)._reduce_columns(s.first, begin, end, s.out)


cdef void _reduce_rows(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    (<Reduction> s.owner)._reduce_rows(s.first, begin, end, s.out)


cdef void _expand(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    (<Reduction> s.owner)._expand(s.first, s.second, begin, end, s.out)


cdef void _residual(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    (<Reduction> s.owner)._residual(s.first, s.second, begin, end, s.out)
    _weigh(s, begin, end, found)


cdef void _weigh(const Sweep* s, int begin, int end, double* found) noexcept nogil:
    """The largest weighted entry, and their sum, in which a NaN shows."""
    cdef double error, largest = 0, total = 0
    cdef int i
    for i in range(begin, end):
        error = fabs(s.out[i]) * s.third[i]
        largest = max(largest, error)
        total += error
    found[0], found[1] = largest, total
