"""A problem from which presolve can remove rows and columns, and add entries, with a queue of what to look at again."""

cimport cython
cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport fabs

from qnipm._kernels.common cimport doubles, empty, ints, new_bytes, new_ints
from qnipm._kernels.prepare.postsolve cimport UndoStack
from qnipm._kernels.core.sparse cimport Sparse, allocate

cdef Py_ssize_t CAPACITY_PER_ENTRY = 6  # for each entry given; memory that fill does not reach is never touched


@cython.final
cdef class Editable:
    def __init__(self, model, unit, double objective_unit, row_tolerances):
        cdef Sparse A = model.A, Q = model.Q
        cdef int m = A.rows, n = A.columns, i, j, p, e, total = A.start[n]
        cdef const double* c = doubles(model.c, n)
        cdef const double* lower = doubles(model.lower, n)
        cdef const double* upper = doubles(model.upper, n)
        cdef const double* row_lower = doubles(model.row_lower, m)
        cdef const double* row_upper = doubles(model.row_upper, m)
        cdef const double* tolerance = doubles(row_tolerances, m)
        self.objective_unit = objective_unit
        self._memory, self.m, self.n, self.Q, self.unit = [unit], m, n, Q, doubles(unit, n + m)
        self.stack = UndoStack(m, n, CAPACITY_PER_ENTRY * total + Q.start[n] + m)
        self.start, self.stop = new_ints(self._memory, m), new_ints(self._memory, m)
        self.limit = new_ints(self._memory, m)
        self.queue, self.changed = new_ints(self._memory, m + n), <unsigned char*> new_bytes(self._memory, m + n)
        self.used, self.entries, self.capacity = total, total, <int> min(CAPACITY_PER_ENTRY * total, INT_MAX)
        self.entry = <Entry*> new_bytes(self._memory, self.capacity * sizeof(Entry))
        self.column = <Line*> new_bytes(self._memory, (<Py_ssize_t> n + m) * sizeof(Line))
        self.row = self.column + n
        self.extra = <Column*> new_bytes(self._memory, n * sizeof(Column))
        with nogil:
            for i in range(m):
                self.row[i] = Line(row_lower[i], row_upper[i], self.unit[n + i], tolerance[i], 0, False)
            for p in range(total):
                self.row[A.index[p]].count += 1
            e = 0
            for i in range(m):
                e += self.row[i].count
                self.start[i] = self.stop[i] = self.limit[i] = e
                self.touch(n + i)
            for j in range(n - 1, -1, -1):
                self.column[j] = Line(lower[j], upper[j], self.unit[j], 0, A.start[j + 1] - A.start[j], False)
                self.extra[j] = Column(c[j], 0, -1, 0)
                for p in range(A.start[j + 1] - 1, A.start[j] - 1, -1):
                    i = A.index[p]
                    self.start[i] -= 1
                    self.entry[self.start[i]] = Entry(A.value[p], i, j, self.extra[j].top)
                    self.extra[j].top = self.start[i]
                for p in range(Q.start[j], Q.start[j + 1]):
                    if Q.index[p] == j:
                        self.extra[j].curvature = Q.value[p]
                    else:
                        self.extra[j].coupled += 1
            for j in range(n):
                self.touch(j)

    cdef void touch(self, int line) noexcept nogil:
        cdef int at = self.queue_head + self.queue_length
        self.changed[line] = True
        if not self.column[line].queued:
            self.column[line].queued = True
            self.queue[at if at < self.m + self.n else at - self.m - self.n] = line
            self.queue_length += 1

    cdef int next_line(self) noexcept nogil:
        cdef int line = self.queue[self.queue_head]
        self.queue_head = self.queue_head + 1 if self.queue_head + 1 < self.m + self.n else 0
        self.queue_length -= 1
        self.column[line].queued = False
        return line

    cdef void remove_entry(self, int e) noexcept nogil:
        cdef Entry* entry = self.entry + e
        entry.value = 0
        self.row[entry.row].count -= 1
        self.column[entry.column].count -= 1
        self.touch(self.n + entry.row)
        self.touch(entry.column)

    cdef void remove_row(self, int i) noexcept nogil:
        cdef int e
        for e in range(self.start[i], self.stop[i]):
            if self.entry[e].value != 0:
                self.remove_entry(e)
        self.row[i].count = -1
        self.changes += 1

    cdef void remove_column(self, int j) noexcept nogil:
        cdef int e = self.extra[j].top
        while e >= 0:
            if self.entry[e].value != 0:
                self.remove_entry(e)
            e = self.entry[e].below
        self.column[j].count = -1
        self.changes += 1

    cdef void shift_row(self, int i, double amount) noexcept nogil:
        """Move a constant term of the row into its bounds."""
        self.row[i].lower -= amount
        self.row[i].upper -= amount
        self.row[i].size += fabs(amount)

    cdef void touch_rows(self, int j) noexcept nogil:
        cdef int e = self.extra[j].top
        self.touch(j)
        while e >= 0:
            self.work += 1
            if self.entry[e].value != 0:
                self.touch(self.n + self.entry[e].row)
            e = self.entry[e].below

    cdef void add_entry(self, int i, int j, double value) noexcept nogil:
        """Add an entry. A full row first moves to the end of `entry`, where the caller must have checked for space."""
        cdef int e, begin = self.start[i], end = self.stop[i]
        if value == 0:  # by underflow
            return
        if end == self.limit[i]:
            self.start[i] = self.stop[i] = self.used
            self.used = self.limit[i] = self.used + self.row[i].count * 3 // 2 + 2
            self.work += end - begin
            for e in range(begin, end):
                if self.entry[e].value != 0:
                    _append(self, i, self.entry[e].column, self.entry[e].value)
                    self.entry[e].value = 0
        _append(self, i, j, value)
        self.row[i].count += 1
        self.column[j].count += 1
        self.entries += 1
        self.touch(self.n + i)
        self.touch(j)

    cdef void move_entry(self, int e, int j, double value) noexcept nogil:
        """Move an entry to column j. That breaks the list of its old column, which the caller must remove."""
        if value == 0:
            self.remove_entry(e)
            return
        self.entry[e] = Entry(value, self.entry[e].row, j, self.extra[j].top)
        self.extra[j].top = e
        self.column[j].count += 1
        self.touch(self.n + self.entry[e].row)

    cdef bint has_capacity(self, Py_ssize_t count) noexcept nogil:
        """Whether the undo stack can save `count` entries that stay in the problem. Those that leave always fit."""
        return self.stack.used + count + self.entries + self.Q.start[self.n] <= self.stack.capacity

    cdef int find(self, int i, int j) noexcept nogil:
        """The entry in row i and column j, or -1."""
        cdef int e
        if self.stop[i] - self.start[i] <= 2 * self.column[j].count:
            self.work += self.stop[i] - self.start[i]
            for e in range(self.start[i], self.stop[i]):
                if self.entry[e].column == j and self.entry[e].value != 0:
                    return e
            return -1
        e = self.extra[j].top
        while e >= 0 and (self.entry[e].row != i or self.entry[e].value == 0):
            self.work += 1
            e = self.entry[e].below
        return e

    cdef Range activity(self, int i, int skipped) noexcept nogil:
        """The values that the row, without one column, can take within the columns' bounds."""
        cdef Range r = Range(0, 0, 0, 0)
        cdef double a, low, high
        cdef int e, j
        for e in range(self.start[i], self.stop[i]):
            a, j = self.entry[e].value, self.entry[e].column
            self.work += 1
            if a == 0 or j == skipped:
                continue
            low, high = a * self.column[j].lower, a * self.column[j].upper
            low, high = min(low, high), max(low, high)
            r.low += low
            r.high += high
            r.low_size += fabs(low)
            r.high_size += fabs(high)
            if min(r.low_size, r.high_size) > 1.7e308:
                break
        return r

    def remainder(self):
        """What is left, as (c, Q, A, row_lower, row_upper, lower, upper, offset); None if that is everything."""
        if self.changes == 0:
            return None
        cdef list scratch = []
        cdef int* new_column = new_ints(scratch, self.n)
        cdef int* cursor = new_ints(scratch, self.n)
        cdef int i, j, e, p, m = 0, n = 0, total = 0
        for i in range(self.m):
            m += self.row[i].count >= 0
        for j in range(self.n):
            new_column[j], cursor[j] = n, total
            n += self.column[j].count >= 0
            total += max(self.column[j].count, 0)
        cdef Sparse A = allocate(m, n, total), Q = allocate(n, n, self.Q.start[self.n] + <Py_ssize_t> n), old = self.Q
        arrays = [empty(size, cnp.NPY_DOUBLE) for size in (n, m, m, n, n)]
        self.stack.kept_rows, self.stack.kept_columns = empty(m, cnp.NPY_INT), empty(n, cnp.NPY_INT)
        cdef double* c = doubles(arrays[0], n)
        cdef double* row_lower = doubles(arrays[1], m)
        cdef double* row_upper = doubles(arrays[2], m)
        cdef double* lower = doubles(arrays[3], n)
        cdef double* upper = doubles(arrays[4], n)
        cdef int* kept_rows = ints(self.stack.kept_rows, m)
        cdef int* kept_columns = ints(self.stack.kept_columns, n)
        with nogil:
            m = total = 0
            for i in range(self.m):
                if self.row[i].count < 0:
                    continue
                kept_rows[m], row_lower[m], row_upper[m] = i, self.row[i].lower, self.row[i].upper
                for e in range(self.start[i], self.stop[i]):
                    if self.entry[e].value != 0:
                        j = self.entry[e].column
                        A.index[cursor[j]], A.value[cursor[j]] = m, self.entry[e].value
                        cursor[j] += 1
                m += 1
            for j in range(self.n):
                if self.column[j].count < 0:
                    continue
                n = new_column[j]
                kept_columns[n], c[n] = j, self.extra[j].cost
                lower[n], upper[n] = self.column[j].lower, self.column[j].upper
                if self.extra[j].coupled == 0 and self.extra[j].curvature != 0:
                    Q.index[total], Q.value[total] = n, self.extra[j].curvature
                    total += 1
                elif self.extra[j].coupled:
                    for p in range(old.start[j], old.start[j + 1]):
                        if self.column[old.index[p]].count >= 0:
                            Q.index[total] = new_column[old.index[p]]
                            Q.value[total] = self.extra[j].curvature if old.index[p] == j else old.value[p]
                            total += 1
                A.start[n + 1], Q.start[n + 1] = cursor[j], total
        return (arrays[0], Q, A, *arrays[1:], self.offset)


cdef inline void _append(Editable p, int i, int j, double value) noexcept nogil:
    p.entry[p.stop[i]] = Entry(value, i, j, p.extra[j].top)
    p.extra[j].top = p.stop[i]
    p.stop[i] += 1
