"""The record of what presolve did, and its exact undo for solutions and rays."""

cimport numpy as cnp
from libc.math cimport isfinite
from libc.string cimport memset

from qnipm._kernels.common cimport clip, doubles, ints, new_bytes, new_doubles, new_ints, zeros


cdef struct Solution:
    double* x
    double* y
    double* z
    const int* index
    const double* value
    bint ray  # costs and finite bounds count as zero


cdef class UndoStack:
    def __init__(self, int rows, int columns, Py_ssize_t capacity):
        self._memory, self.rows, self.columns, self.capacity = [], rows, columns, capacity
        # Every record removes a row or a column.
        self.record = <Record*> new_bytes(self._memory, (<Py_ssize_t> rows + columns) * sizeof(Record))
        self.index, self.value = new_ints(self._memory, capacity), new_doubles(self._memory, capacity)

    cdef Record* push(self, Rule rule, int row, int column, int other) noexcept nogil:
        cdef Record* record = self.record + self.count
        self.count += 1
        memset(record, 0, sizeof(Record))
        record.rule, record.row, record.column, record.other = rule, row, column, other
        record.begin = record.end = self.used
        return record

    cdef void save(self, int index, double value) noexcept nogil:
        self.index[self.used], self.value[self.used] = index, value
        self.used += 1
        self.record[self.count - 1].end = self.used

    def forward(self, x, y):
        """(x, y) of the reduced problem, from those of the original."""
        x, y = x.copy(), y.copy()
        cdef double* values = doubles(x, self.columns)
        cdef double* prices = doubles(y, self.rows)
        cdef Record* r
        cdef int k
        for k in range(self.count):
            r = self.record + k
            if r.rule == DUPLICATE_COLUMN:
                values[r.other] += r.ratio * values[r.column]
            elif r.rule == DUPLICATE_ROW:
                prices[r.other] += r.ratio * prices[r.row]
            elif r.rule == FOLDED_COLUMN:
                values[r.other] += r.ratio * (values[r.column] - values[r.other])
            elif r.rule == FOLDED_ROW:
                prices[r.other] += prices[r.row]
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
        cdef Record* r
        with nogil:
            for k in range(n):
                s.x[columns[k]], s.z[columns[k]] = small_x[k], small_z[k]
            for k in range(m):
                s.y[rows[k]] = small_y[k]
            for k in range(self.count - 1, -1, -1):
                r = self.record + k
                if r.rule == FIXED_COLUMN:
                    _fixed_column(r, &s)
                elif r.rule == SINGLETON_ROW:
                    _move_multiplier(r, s.z + r.column, s.y + r.row)
                elif r.rule == DUPLICATE_ROW:
                    _move_multiplier(r, s.y + r.other, s.y + r.row)
                elif r.rule == FORCING_ROW:
                    _forcing_row(r, &s)
                elif r.rule == SINGLETON_COLUMN:
                    _singleton_column(r, &s)
                elif r.rule == DOUBLETON:
                    _doubleton(r, &s)
                elif r.rule == SUBSTITUTION:
                    _substitution(r, &s)
                elif r.rule == FOLDED_ROW:
                    _take_share(r, s.y + r.other, s.y + r.row)
                elif r.rule == FOLDED_COLUMN:
                    s.x[r.column] = s.x[r.other]
                    _take_share(r, s.z + r.other, s.z + r.column)
                else:
                    _duplicate_column(r, &s)
        return x, y, z


cdef inline double _datum(const Solution* s, double value) noexcept nogil:
    return 0 if s.ray and isfinite(value) else value


cdef inline double _saved_dot(const Record* r, const Solution* s, const double* vector) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t p
    for p in range(r.begin, r.end):
        total += s.value[p] * vector[s.index[p]]
    return total


cdef void _fixed_column(const Record* r, Solution* s) noexcept nogil:
    """`lower` is its value, `cost` its slope there. Saved: its entries of A, and of Q at index -1 - j."""
    cdef double z = _datum(s, r.cost)
    cdef Py_ssize_t p
    for p in range(r.begin, r.end):
        if s.index[p] >= 0:
            z -= s.value[p] * s.y[s.index[p]]
        elif not s.ray:
            z += s.value[p] * s.x[-1 - s.index[p]]
    s.x[r.column], s.z[r.column] = _datum(s, r.lower), z


cdef inline void _move_multiplier(const Record* r, double* kept, double* removed) noexcept nogil:
    """The removed constraint is `ratio` times the kept one, and takes the multiplier of a bound that it gave."""
    if r.gave_lower if kept[0] > 0 else r.gave_upper:
        removed[0], kept[0] = kept[0] / r.ratio, 0


cdef void _forcing_row(const Record* r, Solution* s) noexcept nogil:
    """The smallest multiplier, of the sign of `ratio`, that gives the saved columns' z the right signs."""
    cdef double y = 0
    cdef Py_ssize_t p, basic = -1
    for p in range(r.begin, r.end):
        if (s.z[s.index[p]] / s.value[p] - y) * r.ratio > 0:
            y, basic = s.z[s.index[p]] / s.value[p], p
    for p in range(r.begin, r.end):
        s.z[s.index[p]] = 0 if p == basic else s.z[s.index[p]] - s.value[p] * y
    s.y[r.row] = y


cdef void _singleton_column(const Record* r, Solution* s) noexcept nogil:
    """The column, with entry `pivot`, served as the row's slack. Saved: the rest of the row.

    The row's bounds were `other_lower` and `other_upper`, and `cost` times it moved into the objective.
    """
    cdef double activity = _saved_dot(r, s, s.x)
    cdef double low = (_datum(s, r.other_lower) - activity) / r.pivot
    cdef double high = (_datum(s, r.other_upper) - activity) / r.pivot
    s.x[r.column] = clip(clip(0, min(low, high), max(low, high)), _datum(s, r.lower), _datum(s, r.upper))
    s.z[r.column] = -r.pivot * s.y[r.row]
    s.y[r.row] += _datum(s, r.cost)


cdef void _doubleton(const Record* r, Solution* s) noexcept nogil:
    """x[column] = other_lower + ratio x[other], by a row with entry `pivot`. Saved: the rest of the column."""
    cdef double x = _datum(s, r.other_lower) + r.ratio * s.x[r.other]
    s.x[r.column] = clip(x, _datum(s, r.lower), _datum(s, r.upper))
    _move_multiplier(r, s.z + r.other, s.z + r.column)
    s.y[r.row] = (_datum(s, r.cost + r.curvature * x) - _saved_dot(r, s, s.y) - s.z[r.column]) / r.pivot


cdef void _duplicate_column(const Record* r, Solution* s) noexcept nogil:
    """x[other] stood for x[other] + ratio x[column]; the split puts x[column] as near to zero as it can be."""
    cdef double total = s.x[r.other], lower = _datum(s, r.other_lower), upper = _datum(s, r.other_upper)
    cdef double low = (total - upper) / r.ratio, high = (total - lower) / r.ratio
    s.x[r.column] = clip(clip(0, min(low, high), max(low, high)), _datum(s, r.lower), _datum(s, r.upper))
    s.x[r.other] = clip(total - r.ratio * s.x[r.column], lower, upper)
    s.z[r.column] = r.ratio * s.z[r.other]


cdef void _substitution(const Record* r, Solution* s) noexcept nogil:
    """The row, an equation with the side `other_lower` and the entry `pivot`, gave the column, whose bounds never bind.

    Saved: the rest of the row, and the rest of the column at index -1 - i.
    """
    cdef double left = _datum(s, r.other_lower), cost = _datum(s, r.cost)
    cdef Py_ssize_t p
    for p in range(r.begin, r.end):
        if s.index[p] >= 0:
            left -= s.value[p] * s.x[s.index[p]]
        else:
            cost -= s.value[p] * s.y[-1 - s.index[p]]
    s.x[r.column], s.y[r.row] = clip(left / r.pivot, _datum(s, r.lower), _datum(s, r.upper)), cost / r.pivot


cdef inline void _take_share(const Record* r, double* kept, double* removed) noexcept nogil:
    """The members of a class share its multiplier. This was the last of 1 / `ratio` to join."""
    removed[0] = r.ratio * kept[0]
    kept[0] -= removed[0]
