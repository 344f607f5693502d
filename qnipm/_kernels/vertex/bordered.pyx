"""The LU factors of a square submatrix that grows by a row and a column at a time.

A solve visits only the nonzeros of its result, which it finds in order from a set of bits.
"""

cimport cython
cimport numpy  # no-cython-lint
from libc.math cimport fabs
from libc.stdint cimport uint64_t

from qnipm._kernels.common cimport ROUNDING, filled_ints, new_doubles, new_ints, zero_doubles
from qnipm._kernels.vertex.lists cimport Extent, Lists, append
from qnipm._kernels.vertex.markowitz cimport Elimination

cdef extern from "portable.h" nogil:
    int lowest_bit "qn_lowest_bit"(uint64_t word)
    int highest_bit "qn_highest_bit"(uint64_t word)

cdef int NONZERO_WORK = 8  # visiting a nonzero costs about as much as this many entries


@cython.final
cdef class BorderedLU:
    def __init__(self, int rows, int columns):
        """For submatrices of a matrix of this shape. The first is empty."""
        self._memory, self.rows, self.columns = [], rows, columns
        self.row_position = filled_ints(self._memory, rows, -1)
        self.column_position = filled_ints(self._memory, columns, -1)
        self.row_at, self.column_at = new_ints(self._memory, columns), new_ints(self._memory, columns)
        self.pivot, self.values = new_doubles(self._memory, columns), zero_doubles(self._memory, columns)
        self.L, self.U, self.U_rows = Lists(columns), Lists(columns), Lists(columns)
        self.bits = <uint64_t*> zero_doubles(self._memory, 64 * (1 + (columns >> 12)))
        self.pages = <unsigned char*> zero_doubles(self._memory, 1 + (columns >> 15))

    cdef int load(self, Elimination found, const int* rows, const int* columns, bint transposed) except -1 nogil:
        """Start from the factors of the part in these rows and columns, or from those of that part's transpose."""
        cdef int k
        for k in range(self.size):
            self.row_position[self.row_at[k]] = self.column_position[self.column_at[k]] = -1
        self.size, self.work = found.rank, 0
        for k in range(self.size):
            self.row_at[k] = rows[found.pivot_column[k] if transposed else found.pivot_row[k]]
            self.column_at[k] = columns[found.pivot_row[k] if transposed else found.pivot_column[k]]
            self.row_position[self.row_at[k]] = self.column_position[self.column_at[k]] = k
            self.pivot[k] = found.pivot[k]
        if transposed:
            _copy(self, found.U, self.L, rows, self.row_position, -1)
            _copy(self, found.L, self.U_rows, columns, self.column_position, 1)
        else:
            _copy(self, found.L, self.L, rows, self.row_position, 0)
            _copy(self, found.U, self.U_rows, columns, self.column_position, 0)
        return _transpose(self.U_rows, self.U, self.size)

    cdef void solve_L(self, Packed* out) noexcept nogil:
        _sweep(self, self.L, NULL, True, out)

    cdef void solve_U(self, Packed* out) noexcept nogil:
        _sweep(self, self.U, self.pivot, False, out)

    cdef void solve_U_transposed(self, Packed* out) noexcept nogil:
        _sweep(self, self.U_rows, self.pivot, True, out)

    cdef int add(self, int row, int column, const Packed* L_row, const Packed* U_column, double pivot) except -1 nogil:
        """Add a last row and column, given what they add to the factors."""
        cdef int t, k = self.size
        self.row_at[k], self.column_at[k], self.pivot[k], self.size = row, column, pivot, k + 1
        self.row_position[row] = self.column_position[column] = k
        for t in range(L_row.size):
            append(self.L, L_row.index[t], k, L_row.value[t])
        self.U.reserve(k, U_column.size)
        for t in range(U_column.size):
            append(self.U, k, U_column.index[t], U_column.value[t])
            append(self.U_rows, U_column.index[t], k, U_column.value[t])
        self.work += NONZERO_WORK * (L_row.size + U_column.size)
        return 0


cdef int _copy(
    BorderedLU lu, Lists source, Lists target, const int* names, const int* position, int power
) except -1 nogil:
    """Copy a factor's entries that lie in the submatrix, each list times its pivot to the power -1, 0 or 1."""
    cdef int k, at
    cdef Py_ssize_t p
    cdef double scale
    target.clear()
    for k in range(lu.size):
        scale = lu.pivot[k] if power > 0 else 1 / lu.pivot[k] if power < 0 else 1
        target.reserve(k, source.extent[k].size)
        for p in range(source.extent[k].start, source.extent[k].start + source.extent[k].size):
            at = position[names[source.index[p]]]
            if at >= 0:
                append(target, k, at, scale * source.value[p])
    return 0


cdef int _transpose(Lists source, Lists target, int count) except -1 nogil:
    cdef int k, size
    cdef Py_ssize_t p
    cdef Extent* sizes = target.extent
    target.clear()
    for k in range(count):
        for p in range(source.extent[k].start, source.extent[k].start + source.extent[k].size):
            sizes[source.index[p]].size += 1
    for k in range(count):
        size, sizes[k].size = sizes[k].size, 0
        target.reserve(k, size)
    for k in range(count):
        for p in range(source.extent[k].start, source.extent[k].start + source.extent[k].size):
            append(target, source.index[p], k, source.value[p])
    return 0


cdef inline void _sweep(BorderedLU lu, Lists factor, const double* pivot, bint forward, Packed* out) noexcept nogil:
    """Solve with a triangular factor, whose list k has the entries that unknown k multiplies."""
    cdef int page_step, word_step, page, word, bit, k, i, p, size = 0, last_page = lu.size >> 12
    cdef double* values = lu.values
    cdef uint64_t* bits = lu.bits
    cdef unsigned char* pages = lu.pages
    cdef const int* index
    cdef const double* entry
    cdef Extent extent
    cdef double value
    cdef Py_ssize_t work = 0
    for page_step in range(last_page + 1):
        page = page_step if forward else last_page - page_step
        for word_step in range(64 if pages[page] else 0):
            word = 64 * page + (word_step if forward else 63 - word_step)
            while bits[word]:
                bit = lowest_bit(bits[word]) if forward else highest_bit(bits[word])
                bits[word] ^= (<uint64_t> 1) << bit
                k = 64 * word + bit
                value, values[k] = values[k], 0
                if fabs(value) <= ROUNDING:
                    continue
                value, extent = value if pivot == NULL else value / pivot[k], factor.extent[k]
                out.index[size], out.value[size], size = k, value, size + 1
                index, entry = factor.index + extent.start, factor.value + extent.start
                for p in range(extent.size):
                    i = index[p]
                    if values[i] == 0:
                        pages[i >> 12] = True
                        bits[i >> 6] |= (<uint64_t> 1) << (i & 63)
                    values[i] -= entry[p] * value
                work += extent.size
        pages[page] = False
    out.size = size
    lu.work += work + NONZERO_WORK * size
