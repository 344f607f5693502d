"""Presolve rules that look at one row or one column.

A rule never declares a problem infeasible or unbounded. It leaves the conflict in place, so
that the solver finds a ray for it like for any other.
"""

from libc.math cimport INFINITY, fabs, isfinite

from qnipm._kernels.common cimport clip
from qnipm._kernels.prepare.editable cimport SUM_ROUNDING, Editable, Entry, Line, Range
from qnipm._kernels.prepare.postsolve cimport Record, Solution, datum, move_multiplier, saved_dot

cdef double MAX_DOUBLETON_RATIO = 1e3  # between the two entries of a doubleton, which multiplies errors
# A variable that costs nothing is not sent to a bound of so many units, to save digits.
cdef double MAX_FIXING_BOUND = 1e4
cdef double MAX_MOVED_COST = 1e5  # units of the objective
cdef int RULE_WORK_PER_ENTRY = 30  # keeps presolve linear in the size of the problem


def apply_rules(Editable problem not None, bint only_fixed=False, bint keeps_rows=False):
    """Work off the queue of rows and columns, or only remove the fixed columns and, unless `keeps_rows`, empty rows."""
    cdef Py_ssize_t budget = RULE_WORK_PER_ENTRY * (problem.entries + problem.m + problem.n)
    cdef int line
    problem.work = 0
    with nogil:
        while problem.queue_length > 0:
            line = problem.next_line()
            if problem.column[line].count < 0:
                continue
            if line < problem.n and problem.column[line].lower == problem.column[line].upper:
                _fix_column(problem, line, problem.column[line].lower)
            elif only_fixed and (keeps_rows or line < problem.n or problem.column[line].count > 0):
                continue
            elif problem.work > budget:
                continue
            elif line < problem.n:
                _examine_column(problem, line)
            else:
                _examine_row(problem, line - problem.n)


cdef inline Line _mapped(const Line* line, double shift, double ratio) noexcept nogil:
    """The bounds on t that follow from those on shift + ratio t."""
    cdef double low = (line.lower - shift) / ratio, high = (line.upper - shift) / ratio
    cdef double size = (line.size + fabs(shift)) / fabs(ratio)
    return Line(min(low, high), max(low, high), size, line.tolerance / fabs(ratio), 0, False)


cdef bint compatible(const Line* kept, const Line* removed, double shift, double ratio) noexcept nogil:
    """Whether the bounds of removed = shift + ratio kept leave room within those of kept."""
    cdef Line new = _mapped(removed, shift, ratio)
    cdef double low = max(new.lower, kept.lower), high = min(new.upper, kept.upper)
    cdef double allowed = SUM_ROUNDING * (fabs(low) + new.size + kept.size) + new.tolerance + kept.tolerance
    return low <= high or (isfinite(low - high) and low - high <= allowed)


cdef void inherit_bounds(Line* kept, const Line* removed, double shift, Record* record) noexcept nogil:
    cdef Line new = _mapped(removed, shift, record.ratio)
    cdef double width
    record.gave_lower, record.gave_upper = new.lower > kept.lower, new.upper < kept.upper
    if record.gave_lower:
        kept.lower = min(new.lower, kept.upper)
    if record.gave_upper:
        kept.upper = max(new.upper, kept.lower)
    if record.gave_lower or record.gave_upper:
        kept.size, kept.tolerance = max(kept.size, new.size), max(kept.tolerance, new.tolerance)
        width = kept.upper - kept.lower
        if isfinite(width) and width <= SUM_ROUNDING * (fabs(kept.lower) + new.size):
            if record.gave_lower:
                kept.lower = kept.upper
            else:
                kept.upper = kept.lower


cdef void widen(Line* line, const Line* added, double ratio) noexcept nogil:
    """The bounds of line + ratio added."""
    cdef double low = ratio * added.lower, high = ratio * added.upper
    line.lower += min(low, high)
    line.upper += max(low, high)


cdef double exact_sum(double a, double b) noexcept nogil:
    """a + b, and exactly zero if only rounding is left of it."""
    return a + b if fabs(a + b) > SUM_ROUNDING * fabs(a) else 0


cdef bint is_penalty(Editable p, int j) noexcept nogil:
    """Whether the column's cost is so large that adding a multiple of it to others would wipe out their digits."""
    return fabs(p.extra[j].cost) * p.unit[j] > MAX_MOVED_COST * p.objective_unit


cdef void _fix_column(Editable p, int j, double value) noexcept nogil:
    cdef Record* record = p.stack.push(_undo_fixed_column, NULL, -1, j, -1)
    cdef int q, k, e = p.extra[j].top
    record.lower, record.cost = value, p.extra[j].cost + p.extra[j].curvature * value
    p.offset += value * (p.extra[j].cost + p.extra[j].curvature * value / 2)
    while e >= 0:
        if p.entry[e].value != 0:
            p.stack.save(p.entry[e].row, p.entry[e].value)
            p.shift_row(p.entry[e].row, p.entry[e].value * value)
        e = p.entry[e].below
    p.remove_column(j)
    for q in range(p.Q.start[j], p.Q.start[j + 1]):
        k = p.Q.index[q]
        if p.column[k].count >= 0:
            p.stack.save(-1 - k, p.Q.value[q])
            p.extra[k].cost = exact_sum(p.extra[k].cost, p.Q.value[q] * value)
            p.extra[k].coupled -= 1
            p.touch(k)


cdef void _undo_fixed_column(const Record* r, Solution* s) noexcept nogil:
    """Restore the column's value, and its reduced cost z = slope + Qx - A'y.

    `lower` is its value, `cost` its slope there. Saved: its entries of A, and of Q at index -1 - j.
    """
    cdef double z = datum(s, r.cost)
    cdef Py_ssize_t p
    for p in range(r.begin, r.end):
        if s.index[p] >= 0:
            z -= s.value[p] * s.y[s.index[p]]
        elif not s.ray:
            z += s.value[p] * s.x[-1 - s.index[p]]
    s.x[r.column], s.z[r.column] = datum(s, r.lower), z


cdef inline int _next_entry(Editable p, int e) noexcept nogil:
    while p.entry[e].value == 0:
        e += 1
    return e


cdef void _examine_row(Editable p, int i) noexcept nogil:
    cdef Line* row = p.row + i
    if row.lower == -INFINITY and row.upper == INFINITY:
        p.remove_row(i)
        return
    if row.count == 1:
        _singleton_row(p, i)
        return
    cdef Range r = p.activity(i, -1)
    cdef double low_slack = SUM_ROUNDING * (r.low_size + row.size) if isfinite(r.low) else 0
    cdef double high_slack = SUM_ROUNDING * (r.high_size + row.size) if isfinite(r.high) else 0
    cdef bint lower_holds = r.low >= row.lower - low_slack - row.tolerance
    cdef bint upper_holds = r.high <= row.upper + high_slack + row.tolerance
    if lower_holds and upper_holds:
        p.remove_row(i)
    elif -low_slack <= r.low - row.upper <= low_slack + row.tolerance:
        _forcing_row(p, i, -1)
    elif -high_slack <= row.lower - r.high <= high_slack + row.tolerance:
        _forcing_row(p, i, 1)
    elif row.lower == row.upper:
        if row.count == 2:
            _doubleton(p, i)
    elif lower_holds and isfinite(row.lower) and isfinite(row.upper):
        row.lower = -INFINITY
    elif upper_holds and isfinite(row.lower) and isfinite(row.upper):
        row.upper = INFINITY


cdef void _singleton_row(Editable p, int i) noexcept nogil:
    cdef Entry entry = p.entry[_next_entry(p, p.start[i])]
    cdef Record* record
    if compatible(p.column + entry.column, p.row + i, 0, entry.value):
        record = p.stack.push(_undo_singleton_row, NULL, i, entry.column, -1)
        record.ratio = entry.value
        inherit_bounds(p.column + entry.column, p.row + i, 0, record)
        p.remove_row(i)
        if record.gave_lower or record.gave_upper:
            p.touch_rows(entry.column)


cdef void _undo_singleton_row(const Record* r, Solution* s) noexcept nogil:
    """Give the row the multiplier of the bound that it became."""
    move_multiplier(r, s.z + r.column, s.y + r.row)


cdef void _forcing_row(Editable p, int i, double side) noexcept nogil:
    """Only the highest (side 1) or lowest (side -1) activity meets the row, which fixes all its columns."""
    cdef Record* record = p.stack.push(_undo_forcing_row, NULL, i, -1, -1)
    cdef Py_ssize_t q
    cdef int e, j
    record.ratio = side
    for e in range(p.start[i], p.stop[i]):
        if p.entry[e].value != 0:
            p.stack.save(p.entry[e].column, p.entry[e].value)
    p.remove_row(i)
    for q in range(record.begin, record.end):
        j = p.stack.index[q]
        _fix_column(p, j, p.column[j].upper if p.stack.value[q] * side > 0 else p.column[j].lower)


cdef void _undo_forcing_row(const Record* r, Solution* s) noexcept nogil:
    """Set the least multiplier, of the sign of `ratio`, that gives the saved columns' z the right signs."""
    cdef double y = 0
    cdef Py_ssize_t p, basic = -1
    for p in range(r.begin, r.end):
        if (s.z[s.index[p]] / s.value[p] - y) * r.ratio > 0:
            y, basic = s.z[s.index[p]] / s.value[p], p
    for p in range(r.begin, r.end):
        s.z[s.index[p]] = 0 if p == basic else s.z[s.index[p]] - s.value[p] * y
    s.y[r.row] = y


cdef void _doubleton(Editable p, int i) noexcept nogil:
    """An equation with two entries: substitute for the shorter column."""
    cdef int e = _next_entry(p, p.start[i]), twin, below
    cdef Entry gone = p.entry[e], kept = p.entry[_next_entry(p, e + 1)]
    if p.extra[gone.column].coupled or (
        p.column[gone.column].count > p.column[kept.column].count and not p.extra[kept.column].coupled
    ):
        gone, kept = kept, gone
    cdef int k = gone.column, j = kept.column
    cdef double ratio = -kept.value / gone.value, shift = p.row[i].lower / gone.value
    cdef double cost = p.extra[k].cost, curvature = p.extra[k].curvature
    if (
        p.extra[k].coupled or is_penalty(p, k) or is_penalty(p, j)
        or not 1 / MAX_DOUBLETON_RATIO <= fabs(ratio) * p.unit[j] / p.unit[k] <= MAX_DOUBLETON_RATIO
        or not p.has_capacity(p.column[k].count)
        or not compatible(p.column + j, p.column + k, shift, ratio)
    ):
        return
    cdef Record* record = p.stack.push(_undo_doubleton, NULL, i, k, j)
    record.pivot, record.ratio, record.other_lower = gone.value, ratio, shift
    record.cost, record.curvature, record.lower, record.upper = cost, curvature, p.column[k].lower, p.column[k].upper
    inherit_bounds(p.column + j, p.column + k, shift, record)
    p.offset += shift * (cost + curvature * shift / 2)
    p.extra[j].cost = exact_sum(p.extra[j].cost, ratio * (cost + curvature * shift))
    p.extra[j].curvature += curvature * ratio * ratio
    p.remove_row(i)
    e = p.extra[k].top
    while e >= 0:
        gone = p.entry[e]
        below = gone.below
        if gone.value != 0:
            p.stack.save(gone.row, gone.value)
            p.shift_row(gone.row, gone.value * shift)
            p.touch(p.n + gone.row)
            twin = p.find(gone.row, j)
            if twin < 0:
                p.move_entry(e, j, gone.value * ratio)
            else:
                p.remove_entry(e)
                p.entry[twin].value = exact_sum(p.entry[twin].value, gone.value * ratio)
                if p.entry[twin].value == 0:
                    p.remove_entry(twin)
        e = below
    p.column[k].count = -1
    if record.gave_lower or record.gave_upper:
        p.touch_rows(j)


cdef void _undo_doubleton(const Record* r, Solution* s) noexcept nogil:
    """Restore the substituted column, and the row's multiplier from that column's dual equation.

    x[column] = other_lower + ratio x[other], by a row with entry `pivot`. Saved: the rest of the column.
    """
    cdef double x = datum(s, r.other_lower) + r.ratio * s.x[r.other]
    s.x[r.column] = clip(x, datum(s, r.lower), datum(s, r.upper))
    move_multiplier(r, s.z + r.other, s.z + r.column)
    s.y[r.row] = (datum(s, r.cost + r.curvature * x) - saved_dot(r, s, s.y) - s.z[r.column]) / r.pivot


cdef void _examine_column(Editable p, int j) noexcept nogil:
    cdef Line* column = p.column + j
    cdef double value, cost = p.extra[j].cost, curvature = p.extra[j].curvature
    if p.extra[j].coupled or curvature < 0:
        return
    if column.count == 0:
        value = -cost / curvature if curvature > 0 else 0 if cost == 0 else -cost * INFINITY
        value = clip(value, column.lower, column.upper)
        if isfinite(value):
            _fix_column(p, j, value)
    elif not _dominated_column(p, j) and column.count == 1 and curvature == 0:
        _singleton_column(p, j)


cdef bint _dominated_column(Editable p, int j) noexcept nogil:
    """Fix a column at a bound towards which neither the objective nor any row resists."""
    cdef Line* column = p.column + j
    cdef Line* row
    cdef double cost = p.extra[j].cost, curvature = p.extra[j].curvature
    cdef double max_bound = MAX_FIXING_BOUND * p.unit[j] if cost == 0 else INFINITY
    cdef bint down = fabs(column.lower) < max_bound and cost + curvature * column.lower >= 0
    cdef bint up = fabs(column.upper) < max_bound and cost + curvature * column.upper <= 0
    cdef int e = p.extra[j].top
    while e >= 0 and (down or up):
        p.work += 1
        if p.entry[e].value != 0:
            row = p.row + p.entry[e].row
            down &= not isfinite(row.lower if p.entry[e].value > 0 else row.upper)
            up &= not isfinite(row.upper if p.entry[e].value > 0 else row.lower)
        e = p.entry[e].below
    if down or up:
        _fix_column(p, j, column.lower if down else column.upper)
    return down or up


cdef void _singleton_column(Editable p, int j) noexcept nogil:
    """One entry: a slack if it costs nothing; if it is free in effect, it decides its row's multiplier."""
    cdef int i, e = p.extra[j].top
    while p.entry[e].value == 0:
        e = p.entry[e].below
    i = p.entry[e].row
    cdef Line* row = p.row + i
    cdef Line* column = p.column + j
    cdef double pivot = p.entry[e].value, price = p.extra[j].cost / pivot
    cdef double side = row.lower if price > 0 else row.upper
    cdef Range r
    cdef Line needed
    if price != 0:
        if not isfinite(side) or is_penalty(p, j):
            return
        r = p.activity(i, j)
        needed = Line(r.low, r.high, 0, 0, 0, False)
        needed = _mapped(&needed, side, -pivot)
        if needed.lower < column.lower or needed.upper > column.upper:
            return
        row.lower = row.upper = side
        p.offset += price * side
    elif not p.has_capacity(row.count):
        return
    cdef Record* record = p.stack.push(_undo_singleton_column, NULL, i, j, -1)
    record.pivot, record.cost, record.lower, record.upper = pivot, price, column.lower, column.upper
    record.other_lower, record.other_upper = row.lower, row.upper
    p.remove_column(j)
    p.work += p.stop[i] - p.start[i]
    for e in range(p.start[i], p.stop[i]):
        if p.entry[e].value != 0:
            p.stack.save(p.entry[e].column, p.entry[e].value)
            p.extra[p.entry[e].column].cost = exact_sum(p.extra[p.entry[e].column].cost, -price * p.entry[e].value)
            p.touch(p.entry[e].column)
    if price != 0:
        p.remove_row(i)
    else:
        widen(row, column, -pivot)


cdef void _undo_singleton_column(const Record* r, Solution* s) noexcept nogil:
    """Restore the column at the value nearest to zero that meets its row.

    The column, with entry `pivot`, served as the row's slack. Saved: the rest of the row.

    The row's bounds were `other_lower` and `other_upper`, and `cost` times it moved into the objective.
    """
    cdef double activity = saved_dot(r, s, s.x)
    cdef double low = (datum(s, r.other_lower) - activity) / r.pivot
    cdef double high = (datum(s, r.other_upper) - activity) / r.pivot
    s.x[r.column] = clip(clip(0, min(low, high), max(low, high)), datum(s, r.lower), datum(s, r.upper))
    s.z[r.column] = -r.pivot * s.y[r.row]
    s.y[r.row] += datum(s, r.cost)
