"""A compressed-column matrix that costs a microsecond to make, and its products."""

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport fabs, isfinite
from libc.string cimport memcpy, memset

from qnipm._kernels.common cimport cloned, doubles, empty, filled_ints, ints, new_ints, zeros
from qnipm._kernels.core.thread_pool cimport Sweep, sweep_over

cdef enum:
    STRIP = 32  # columns of a full matrix that are transposed together
    LARGE = 2_000_000  # entries


cdef class Sparse:
    """Columns with rising row indices. The arrays are trusted, shared and may have spare room."""

    def __init__(self, int rows, int columns, indptr, indices, data):
        self.rows, self.columns = rows, columns
        self.indptr, self.indices, self.data = indptr, indices, data
        self.start = ints(indptr, columns + 1)
        self.index = ints(indices, self.start[columns])
        self.value = doubles(data, self.start[columns])

    def __reduce__(self):
        count = self.nnz
        return Sparse, (self.rows, self.columns, self.indptr, self.indices[:count], self.data[:count])

    @property
    def nnz(self):
        return self.start[self.columns]

    cpdef Sparse transpose(self):
        """The transpose, made once and kept."""
        if self._transpose is None:
            is_full = self.start[self.columns] == <Py_ssize_t> self.rows * self.columns
            self._transpose = _transpose_full(self) if is_full else _transpose_by_counting(self)
        return self._transpose

    def multiply(self, x, out, size=None):
        """out = A x, and size = |A| |x|."""
        _column_dots(self.transpose(), x, out, size)

    def multiply_once(self, x, out, size):
        """The same for a matrix that is seldom multiplied. A large one does without a transpose, which would stay."""
        if self.start[self.columns] < LARGE:
            return self.multiply(x, out, size)
        cdef const double* v = doubles(x, self.columns)
        cdef double* total = doubles(out, self.rows)
        cdef double* terms = doubles(size, self.rows)
        cdef int j, p
        with nogil:
            memset(total, 0, self.rows * sizeof(double))
            memset(terms, 0, self.rows * sizeof(double))
            for j in range(self.columns):
                for p in range(self.start[j], self.start[j + 1] if v[j] != 0 else 0):
                    total[self.index[p]] += self.value[p] * v[j]
                    terms[self.index[p]] += fabs(self.value[p] * v[j])

    def multiply_transposed(self, y, out, size=None):
        """out = A'y, and size = |A|'|y|."""
        _column_dots(self, y, out, size)

    def row_norms(self):
        """The sum of the magnitudes in each row."""
        result = zeros(self.rows, cnp.NPY_DOUBLE)
        cdef double* out = doubles(result, self.rows)
        cdef int p
        with nogil:
            for p in range(self.start[self.columns]):
                out[self.index[p]] += fabs(self.value[p])
        return result

    def diagonal(self):
        result = zeros(self.columns, cnp.NPY_DOUBLE)
        cdef double* out = doubles(result, self.columns)
        cdef int j, p
        with nogil:
            for j in range(self.columns):
                p = self.start[j] + max(j - self.rows + self.start[j + 1] - self.start[j], 0)  # it cannot come sooner
                while p < self.start[j + 1] and self.index[p] < j:
                    p += 1
                if p < self.start[j + 1] and self.index[p] == j:
                    out[j] = self.value[p]
        return result

    def same_pattern(self, Sparse other not None):
        cdef int p
        if self.rows != other.rows or self.columns != other.columns:
            return False
        for p in range(self.columns + 1):
            if self.start[p] != other.start[p]:
                return False
        for p in range(self.start[self.columns]):
            if self.index[p] != other.index[p]:
                return False
        return True

    def is_symmetric(self):
        """Whether the matrix equals its transpose exactly."""
        cdef int i, j, p, q
        cdef list scratch = []
        cdef int* seen = filled_ints(scratch, self.columns, 0)
        if self.rows != self.columns:
            return False
        for j in range(self.columns):
            for p in range(self.start[j] + seen[j], self.start[j + 1]):
                i = self.index[p]
                if i == j:
                    continue
                q = self.start[i] + seen[i]
                if i < j or q == self.start[i + 1] or self.index[q] != j or self.value[q] != self.value[p]:
                    return False
                seen[i] += 1
        return True

    def is_diagonally_dominant(self):
        """Whether each diagonal entry is at least the sum of the magnitudes in the rest of its column."""
        cdef int j, p
        cdef double margin
        for j in range(self.columns):
            margin = 0
            for p in range(self.start[j], self.start[j + 1]):
                margin += self.value[p] * (1 + 1e-12) if self.index[p] == j else -fabs(self.value[p])
            if margin < 0:
                return False
        return True


cdef int _column_dots(Sparse A, x, out, size) except -1:
    cdef Sweep sweep
    sweep.owner, sweep.first, sweep.out = <void*> A, doubles(x, A.rows), doubles(out, A.columns)
    sweep.also_out = NULL if size is None else doubles(size, A.columns)
    with nogil:
        sweep_over(_some_dots, &sweep, A.columns, 2 * <Py_ssize_t> A.start[A.columns] + A.columns)
    return 0


cdef void _some_dots(const Sweep* sweep, int begin, int end, double* found) noexcept nogil:
    cdef int j
    if sweep.also_out == NULL:
        for j in range(begin, end):
            sweep.out[j] = column_dot(<Sparse> sweep.owner, j, sweep.first)
    else:
        for j in range(begin, end):
            sweep.out[j] = column_dot_and_size(<Sparse> sweep.owner, j, sweep.first, sweep.also_out + j)


cdef Sparse allocate(int rows, int columns, Py_ssize_t capacity):
    """An empty matrix with room for `capacity` entries."""
    if capacity > INT_MAX:
        raise MemoryError(f"a sparse matrix of {capacity:,} entries is over the limit of {INT_MAX:,}")
    cdef Sparse A = Sparse.__new__(Sparse)
    A.rows, A.columns = rows, columns
    A.indptr = empty(columns + 1, cnp.NPY_INT)
    A.indices = empty(capacity, cnp.NPY_INT)
    A.data = empty(capacity, cnp.NPY_DOUBLE)
    A.start, A.index, A.value = ints(A.indptr, 0), ints(A.indices, 0), doubles(A.data, 0)
    memset(A.start, 0, (<size_t> columns + 1) * sizeof(int))
    return A


def no_entries(int rows, int columns):
    return allocate(rows, columns, 0)


def copy_if_clean(int rows, int columns, indptr, indices, data):
    """A sorted copy without stored zeros; None if an index is repeated or out of range, or a value is not finite."""
    cdef const int* start = ints(indptr, columns + 1)
    cdef int j, p, last, count = 0, total = start[columns]
    if total < 0 or start[0] != 0:
        return None
    cdef const int* index = ints(indices, total)
    cdef const double* value = doubles(data, total)
    cdef Sparse A = allocate(rows, columns, total)
    cdef bint rising = True
    for j in range(columns):
        if not start[j] <= start[j + 1] <= total:
            return None
        last = -1
        for p in range(start[j], start[j + 1]):
            if not 0 <= index[p] < rows or not isfinite(value[p]):
                return None
            rising &= index[p] > last
            last = index[p]
            A.index[count] = last
            A.value[count] = value[p]
            count += value[p] != 0
        A.start[j + 1] = count
    if rising:
        return A
    A = _transpose_by_counting(_transpose_by_counting(A))
    for j in range(columns):
        for p in range(A.start[j] + 1, A.start[j + 1]):
            if A.index[p] == A.index[p - 1]:
                return None
    return A


cdef cloned _count_entries(Py_ssize_t size, const double* value, Py_ssize_t* found) noexcept nogil:
    """How many values are not zero, and how many are not finite."""
    cdef Py_ssize_t p, entries = 0, unusable = 0
    for p in range(size):
        entries += value[p] != 0
        unusable += not fabs(value[p]) <= 1.7976931348623157e308
    found[0], found[1] = entries, unusable


cdef Sparse from_dense_columns(array):
    """The matrix whose columns are the rows of a C-ordered array; None if a value is not finite."""
    cdef int columns = cnp.PyArray_DIM(array, 0), rows = cnp.PyArray_DIM(array, 1), i, j, count = 0
    cdef Py_ssize_t[2] found
    cdef const double* value = doubles(array, 0)
    _count_entries(<Py_ssize_t> rows * columns, value, found)
    if found[1]:
        return None
    cdef Sparse A = allocate(rows, columns, found[0] + 1)
    if found[0] == <Py_ssize_t> rows * columns:
        memcpy(A.value, value, found[0] * sizeof(double))
        _index_all(A)
        return A
    for j in range(columns if found[0] else 0):
        for i in range(rows):
            A.index[count] = i
            A.value[count] = value[i]
            count += value[i] != 0
        value += rows
        A.start[j + 1] = count
    return A


cpdef Sparse from_dense(array):
    """The matrix of a C-ordered array, with its transpose at hand; None if a value is not finite."""
    cdef Sparse by_rows = from_dense_columns(array)
    if by_rows is None:
        return None
    cdef Sparse A = by_rows.transpose()
    A._transpose, by_rows._transpose = by_rows, None
    return A


cdef void _index_all(Sparse A) noexcept nogil:
    """Give the matrix the pattern that has every entry."""
    cdef int i, j
    for i in range(A.rows if A.columns else 0):
        A.index[i] = i
    for j in range(A.columns):
        A.start[j + 1] = (j + 1) * A.rows
        if j:
            memcpy(A.index + A.start[j], A.index, A.rows * sizeof(int))


cdef Sparse _transpose_by_counting(Sparse A):
    """The transpose, with sorted indices. Those of A may come in any order, and may repeat."""
    cdef int i, j, p, q
    cdef Sparse T = allocate(A.columns, A.rows, A.start[A.columns])
    cdef list scratch = []
    cdef int* cursor = new_ints(scratch, A.rows)
    with nogil:
        for p in range(A.start[A.columns]):
            T.start[A.index[p] + 1] += 1
        for i in range(A.rows):
            cursor[i] = T.start[i]
            T.start[i + 1] += T.start[i]
        for j in range(A.columns):
            for p in range(A.start[j], A.start[j + 1]):
                q = cursor[A.index[p]]
                cursor[A.index[p]] = q + 1
                T.index[q] = j
                T.value[q] = A.value[p]
    return T


cdef Sparse _transpose_full(Sparse A):
    """For a matrix that has every entry, in order. A strip of columns at a time, to write whole cache lines."""
    cdef Py_ssize_t i, j, strip, m = A.rows, n = A.columns
    cdef Sparse T = allocate(A.columns, A.rows, m * n)
    _index_all(T)
    for strip in range((n + STRIP - 1) // STRIP):
        for i in range(m):
            for j in range(strip * STRIP, min(strip * STRIP + STRIP, n)):
                T.value[i * n + j] = A.value[j * m + i]
    return T
