"""A compressed-column matrix that costs a microsecond to make, and its products."""

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport fabs, isfinite
from libc.string cimport memset

from qnipm._kernels.common cimport doubles, empty, filled_ints, ints, new_ints, zeros
from qnipm._kernels.core.thread_pool cimport Sweep, sweep_over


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
        if self._transpose is not None:
            return self._transpose
        cdef int i, j, p, q
        cdef Sparse T = allocate(self.columns, self.rows, self.start[self.columns])
        cdef list scratch = []
        cdef int* cursor = new_ints(scratch, self.rows)
        with nogil:
            for p in range(self.start[self.columns]):
                T.start[self.index[p] + 1] += 1
            for i in range(self.rows):
                cursor[i] = T.start[i]
                T.start[i + 1] += T.start[i]
            for j in range(self.columns):
                for p in range(self.start[j], self.start[j + 1]):
                    q = cursor[self.index[p]]
                    cursor[self.index[p]] = q + 1
                    T.index[q] = j
                    T.value[q] = self.value[p]
        self._transpose = T
        return T

    def multiply(self, x, out, size=None):
        """out = A x, and size = |A| |x|."""
        _column_dots(self.transpose(), x, out, size)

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
                for p in range(self.start[j], self.start[j + 1]):
                    if self.index[p] == j:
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
    sweep.owner, sweep.a, sweep.out = <void*> A, doubles(x, A.rows), doubles(out, A.columns)
    sweep.other = NULL if size is None else doubles(size, A.columns)
    with nogil:
        sweep_over(_some_dots, &sweep, A.columns, 2 * <Py_ssize_t> A.start[A.columns] + A.columns)
    return 0


cdef void _some_dots(const Sweep* sweep, int begin, int end, double* found) noexcept nogil:
    cdef int j
    if sweep.other == NULL:
        for j in range(begin, end):
            sweep.out[j] = column_dot(<Sparse> sweep.owner, j, sweep.a)
    else:
        for j in range(begin, end):
            sweep.out[j] = column_dot_and_size(<Sparse> sweep.owner, j, sweep.a, sweep.other + j)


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
    A = A.transpose().transpose()
    for j in range(columns):
        for p in range(A.start[j] + 1, A.start[j + 1]):
            if A.index[p] == A.index[p - 1]:
                return None
    return A


def from_dense_columns(array):
    """The matrix whose columns are the rows of a C-ordered array; None if a value is not finite."""
    cdef int columns = array.shape[0], rows = array.shape[1], i, j, count = 0
    cdef Py_ssize_t p, total = 0, size = <Py_ssize_t> rows * columns
    cdef const double* value = doubles(array, size)
    for p in range(size):
        if not isfinite(value[p]):
            return None
        total += value[p] != 0
    cdef Sparse A = allocate(rows, columns, total + 1)
    with nogil:
        for j in range(columns):
            for i in range(rows):
                A.index[count] = i
                A.value[count] = value[i]
                count += value[i] != 0
            value += rows
            A.start[j + 1] = count
    return A
