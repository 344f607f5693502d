"""The stack of presolve's reductions. Each has the function that undoes it, which stands beside its rule."""

cimport numpy as cnp
from libc.string cimport memset

from qnipm._kernels.common cimport doubles, ints, new_bytes, new_doubles, new_ints, zeros


cdef class UndoStack:
    def __init__(self, int rows, int columns, Py_ssize_t capacity):
        self._memory, self.rows, self.columns, self.capacity = [], rows, columns, capacity
        # Every record removes a row or a column.
        self.record = <Record*> new_bytes(self._memory, (<Py_ssize_t> rows + columns) * sizeof(Record))
        self.index, self.value = new_ints(self._memory, capacity), new_doubles(self._memory, capacity)

    cdef Record* push(self, Transform undo, Transform redo, int row, int column, int other) noexcept nogil:
        cdef Record* record = self.record + self.count
        self.count += 1
        memset(record, 0, sizeof(Record))
        record.undo, record.redo, record.row, record.column, record.other = undo, redo, row, column, other
        record.begin = record.end = self.used
        return record

    cdef void save(self, int index, double value) noexcept nogil:
        self.index[self.used], self.value[self.used] = index, value
        self.used += 1
        self.record[self.count - 1].end = self.used

    def forward(self, x, y):
        """(x, y) of the reduced problem, from those of the original."""
        x, y = x.copy(), y.copy()
        cdef Solution s = Solution(doubles(x, self.columns), doubles(y, self.rows), NULL, self.index, self.value, False)
        cdef int k
        for k in range(self.count):
            if self.record[k].redo != NULL:
                self.record[k].redo(self.record + k, &s)
        return x[self.kept_columns], y[self.kept_rows]

    def undo(self, x, y, z, bint ray=False):
        """(x, y, z) of the original problem from those of the reduced one."""
        cdef int k, m = len(self.kept_rows), n = len(self.kept_columns)
        cdef const int* rows = ints(self.kept_rows, m)
        cdef const int* columns = ints(self.kept_columns, n)
        cdef const double* small_x = doubles(x, n)
        cdef const double* small_y = doubles(y, m)
        cdef const double* small_z = doubles(z, n)
        x, z = zeros(self.columns, cnp.NPY_DOUBLE), zeros(self.columns, cnp.NPY_DOUBLE)
        y = zeros(self.rows, cnp.NPY_DOUBLE)
        cdef Solution s = Solution(doubles(x, 0), doubles(y, 0), doubles(z, 0), self.index, self.value, ray)
        with nogil:
            for k in range(n):
                s.x[columns[k]], s.z[columns[k]] = small_x[k], small_z[k]
            for k in range(m):
                s.y[rows[k]] = small_y[k]
            for k in range(self.count - 1, -1, -1):
                self.record[k].undo(self.record + k, &s)
        return x, y, z
