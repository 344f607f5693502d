"""The presolve rule that solves an equation for a column whose bounds can never bind, and so removes both."""

cimport numpy  # no-cython-lint
from libc.math cimport INFINITY, fabs, isfinite

from qnipm._kernels.common cimport clip, new_bytes
from qnipm._kernels.prepare.editable cimport Editable, Entry, Range
from qnipm._kernels.prepare.postsolve cimport Record, Solution, datum
from qnipm._kernels.prepare.presolve cimport exact_sum, is_penalty

# Of its row's largest entry, in the model's units, which bounds the growth of errors.
cdef double MIN_PIVOT_SHARE = 0.01
cdef double MAX_NEW_ENTRY = 1e3  # units that a new entry may have; condensing unstable dynamics would pass any size
cdef double BINDING_TOLERANCE = 1e-9  # by which a bound may seem to bind in the quick test, whose sums can cancel
cdef enum:
    MAX_COLUMN_LENGTH = 4  # entries of a column; a longer one nearly always fills too much
    SHORT_ROW_LENGTH = 8  # entries of an equation that cost nothing to move
    SUBSTITUTION_WORK_PER_ENTRY = 60  # keeps the rule linear in the size of the problem


cdef struct Activity:
    # A row's least and greatest activity: their finite parts, and how many terms are infinite.
    double low, high, largest
    int open_low, open_high


def substitute(Editable p not None, int most_fill):
    """Remove implied free columns with an equation each, and return their number.

    A column with two entries only joins two rows. A longer one may add `most_fill` entries.
    """
    cdef list scratch = []
    cdef Activity* activities = <Activity*> new_bytes(scratch, p.m * sizeof(Activity))
    cdef Py_ssize_t budget = p.work + SUBSTITUTION_WORK_PER_ENTRY * p.entries
    cdef Entry[MAX_COLUMN_LENGTH] column
    cdef int i, j, count, pivot, done = 0
    with nogil:
        for i in range(p.m):
            p.changed[p.n + i] = True
        for j in range(p.n):
            count = p.column[j].count
            if p.work > budget:
                break
            if not 1 <= count <= MAX_COLUMN_LENGTH or p.extra[j].curvature != 0 or p.extra[j].coupled:
                continue
            if is_penalty(p, j) or not _gather(p, j, column) or not _is_implied_free(p, column, count, activities):
                continue
            pivot = _choose_pivot(p, column, count, activities)
            if pivot >= 0:
                column[0], column[pivot] = column[pivot], column[0]
                if _fits(p, column, count, most_fill):
                    _eliminate(p, column, count)
                    done += 1
    return done


cdef bint _gather(Editable p, int j, Entry* column) noexcept nogil:
    """Copy the entries of column j. True if one is in an equation."""
    cdef int e = p.extra[j].top, count = 0
    cdef bint found = False
    while e >= 0:
        p.work += 1
        if p.entry[e].value != 0:
            column[count] = p.entry[e]
            found |= p.row[p.entry[e].row].lower == p.row[p.entry[e].row].upper
            count += 1
        e = p.entry[e].below
    return found


cdef Activity* _activity(Editable p, int i, Activity* activities) noexcept nogil:
    cdef Activity r = Activity(0, 0, 0, 0, 0)
    cdef double a, low, high
    cdef int e, j
    if p.changed[p.n + i]:
        p.work += p.stop[i] - p.start[i]
        for e in range(p.start[i], p.stop[i]):
            a, j = p.entry[e].value, p.entry[e].column
            if a != 0:
                low, high = a * p.column[j].lower, a * p.column[j].upper
                low, high = min(low, high), max(low, high)
                r.low += low if isfinite(low) else 0
                r.high += high if isfinite(high) else 0
                r.open_low += not isfinite(low)
                r.open_high += not isfinite(high)
                r.largest = max(r.largest, fabs(a) * p.unit[j])
        activities[i], p.changed[p.n + i] = r, False
    return activities + i


cdef bint _implies(Editable p, const Entry* entry, bint from_below, Activity* activities) noexcept nogil:
    """Whether the row alone keeps its term a x at or above its least value, or at or below its greatest."""
    cdef double side = p.row[entry.row].lower if from_below else p.row[entry.row].upper
    if not isfinite(side):
        return False
    cdef double low = entry.value * p.column[entry.column].lower, high = entry.value * p.column[entry.column].upper
    low, high = min(low, high), max(low, high)
    cdef Activity* r = _activity(p, entry.row, activities)
    cdef double own = high if from_below else low, sign = 1 if from_below else -1
    cdef double wanted = low if from_below else high, total = r.high if from_below else r.low
    if (r.open_high if from_below else r.open_low) > (not isfinite(own)):
        return False
    if sign * (side - total + (own if isfinite(own) else 0) - wanted) < -BINDING_TOLERANCE * (fabs(side) + fabs(total)):
        return False
    cdef Range rest = p.activity(entry.row, entry.column)
    return sign * exact_sum(side, -(rest.high if from_below else rest.low) - wanted) >= 0


cdef bint _is_implied_free(Editable p, const Entry* column, int count, Activity* activities) noexcept nogil:
    cdef bint below = p.column[column.column].lower == -INFINITY, above = p.column[column.column].upper == INFINITY
    cdef int k
    for k in range(count):
        below = below or _implies(p, column + k, column[k].value > 0, activities)
    for k in range(count if below else 0):
        above = above or _implies(p, column + k, column[k].value < 0, activities)
    return below and above


cdef int _choose_pivot(Editable p, const Entry* column, int count, Activity* activities) noexcept nogil:
    """The entry in the shortest equation that is large enough, or -1.

    A row that is far longer than the others must stay, or along a chain it would be copied again at each link.
    """
    cdef int k, i, other, longest, best = -1
    cdef double spread, heaviest, unit = p.unit[column.column]
    for k in range(count):
        i, longest, heaviest = column[k].row, 0, 0
        if p.row[i].lower != p.row[i].upper or (best >= 0 and p.row[i].count >= p.row[column[best].row].count):
            continue
        for other in range(count):
            if other != k:
                longest = max(longest, p.row[column[other].row].count)
                heaviest = max(heaviest, fabs(column[other].value) * unit / p.unit[p.n + column[other].row])
        if count == 1 or p.row[i].count <= 2 * longest + SHORT_ROW_LENGTH:
            spread = _activity(p, i, activities).largest / (fabs(column[k].value) * unit)
            if spread * MIN_PIVOT_SHARE <= 1 and spread * heaviest <= MAX_NEW_ENTRY:
                best = k
    return best


cdef bint _fits(Editable p, const Entry* column, int count, int most_fill) noexcept nogil:
    """Whether the equation of the first entry can be added to the other rows, by the fill and by the memory."""
    cdef int k, e, i = column.row, length = p.row[i].count
    cdef Py_ssize_t needed = 0, fill = 1 - length - count
    for k in range(1, count):
        needed += 6 * (<Py_ssize_t> p.row[column[k].row].count + length + 4)  # a row may move more than once
    if p.used + needed > p.capacity or not p.has_capacity(<Py_ssize_t> count * (length + 1)):
        return False
    if count <= 2 or fill + <Py_ssize_t> (count - 1) * (length - 1) <= most_fill:
        return True
    for e in range(p.start[i], p.stop[i]):
        if p.entry[e].value != 0 and p.entry[e].column != column.column:
            for k in range(1, count):
                fill += p.find(column[k].row, p.entry[e].column) < 0
            if fill > most_fill:
                return False
    return True


cdef void _eliminate(Editable p, const Entry* column, int count) noexcept nogil:
    cdef int e, k, twin, other, i = column.row, j = column.column
    cdef double ratio, side = p.row[i].lower, price = p.extra[j].cost / column.value
    cdef Py_ssize_t q, end
    cdef Record* record = p.stack.push(_undo_substitution, NULL, i, j, -1)
    record.pivot, record.other_lower, record.cost = column.value, side, p.extra[j].cost
    record.lower, record.upper = p.column[j].lower, p.column[j].upper
    p.offset += price * side
    p.remove_column(j)
    for e in range(p.start[i], p.stop[i]):
        if p.entry[e].value != 0:
            other = p.entry[e].column
            p.stack.save(other, p.entry[e].value)
            p.extra[other].cost = exact_sum(p.extra[other].cost, -price * p.entry[e].value)
    p.remove_row(i)
    end = record.end
    for k in range(1, count):
        p.stack.save(-1 - column[k].row, column[k].value)
        ratio = -column[k].value / column.value
        p.shift_row(column[k].row, -ratio * side)
        p.row[column[k].row].size += fabs(ratio) * p.row[i].size
        p.row[column[k].row].tolerance += fabs(ratio) * p.row[i].tolerance
        for q in range(record.begin, end):
            twin = p.find(column[k].row, p.stack.index[q])
            if twin < 0:
                p.add_entry(column[k].row, p.stack.index[q], ratio * p.stack.value[q])
                continue
            p.entry[twin].value = exact_sum(p.entry[twin].value, ratio * p.stack.value[q])
            if p.entry[twin].value == 0:
                p.remove_entry(twin)


cdef void _undo_substitution(const Record* r, Solution* s) noexcept nogil:
    """Restore the column from its equation, and the equation's multiplier from the column's zero reduced cost.

    The row, an equation with the side `other_lower` and the entry `pivot`, gave the column, whose bounds never bind.

    Saved: the rest of the row, and the rest of the column at index -1 - i.
    """
    cdef double left = datum(s, r.other_lower), cost = datum(s, r.cost)
    cdef Py_ssize_t p
    for p in range(r.begin, r.end):
        if s.index[p] >= 0:
            left -= s.value[p] * s.x[s.index[p]]
        else:
            cost -= s.value[p] * s.y[-1 - s.index[p]]
    s.x[r.column], s.y[r.row] = clip(left / r.pivot, datum(s, r.lower), datum(s, r.upper)), cost / r.pivot
