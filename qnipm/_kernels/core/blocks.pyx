"""Joining sparse blocks into one matrix, and taking a part out of one."""

cimport numpy  # no-cython-lint

from qnipm._kernels.common cimport filled_ints, ints
from qnipm._kernels.core.sparse cimport Sparse, allocate


def joined(int rows, int columns, list blocks):
    """The matrix that has each of the `blocks`, given as (first row, first column, matrix), and zeros elsewhere.

    In each column, the entries of a block must lie below those of the blocks before it.
    """
    cdef Sparse block, whole = allocate(rows, columns, sum([part.nnz for _, _, part in blocks]))
    cdef list scratch = []
    cdef int* cursor = filled_ints(scratch, columns, 0)
    cdef int j, p, top, left
    for top, left, block in blocks:
        if min(top, left) < 0 or top + block.rows > rows or left + block.columns > columns:
            raise ValueError("a block lies outside the matrix")
        for j in range(block.columns):
            cursor[left + j] += block.start[j + 1] - block.start[j]
    for j in range(columns):
        whole.start[j + 1] = whole.start[j] + cursor[j]
        cursor[j] = whole.start[j]
    for top, left, block in blocks:
        for j in range(block.columns):
            for p in range(block.start[j], block.start[j + 1]):
                whole.index[cursor[left + j]], whole.value[cursor[left + j]] = top + block.index[p], block.value[p]
                cursor[left + j] += 1
    return whole


def submatrix(Sparse A not None, rows, columns):
    """The part of A in these rows, whose indices must rise, and these columns."""
    cdef int i, j, p, count = 0, m = len(rows), n = len(columns)
    cdef const int* row = ints(rows, m)
    cdef const int* column = ints(columns, n)
    cdef list scratch = []
    cdef int* position = filled_ints(scratch, A.rows, -1)
    cdef Py_ssize_t capacity = 0
    for i in range(m):
        position[row[i]] = i
    for j in range(n):
        capacity += A.start[column[j] + 1] - A.start[column[j]]
    cdef Sparse part = allocate(m, n, capacity)
    for j in range(n):
        for p in range(A.start[column[j]], A.start[column[j] + 1]):
            if position[A.index[p]] >= 0:
                part.index[count], part.value[count] = position[A.index[p]], A.value[p]
                count += 1
        part.start[j + 1] = count
    return part
