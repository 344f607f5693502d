"""Presolve rules that merge parallel rows, and parallel columns such as a split free variable."""

cimport numpy  # no-cython-lint
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from qnipm._kernels.common cimport ROUNDING, clip, filled_ints, new_bytes
from qnipm._kernels.prepare.editable cimport Editable, Entry, Line
from qnipm._kernels.prepare.postsolve cimport Record, Solution, datum, move_multiplier
from qnipm._kernels.prepare.presolve cimport compatible, inherit_bounds, widen

# A column with a finite bound of so many units is not merged: the sum would lose digits.
cdef double MAX_MERGED_BOUND = 1e4


cdef struct Signature:
    uint64_t code  # of the pattern and of the values over `leading`
    double leading  # the entry with the lowest index


cdef inline uint64_t _mix(int index, double value) noexcept nogil:
    cdef float rounded = <float> value
    cdef uint32_t bits
    memcpy(&bits, &rounded, 4)
    cdef uint64_t code = ((<uint64_t> <uint32_t> index << 32) | bits) * <uint64_t> 0x9E3779B97F4A7C15ULL
    return (code ^ (code >> 29)) * <uint64_t> 0xBF58476D1CE4E5B9ULL


cdef inline int _earlier(int* table, int mask, const Signature* signature, int line) noexcept nogil:
    """A line with the same code, or -1 after entering this one."""
    cdef int at = <int> (signature[line].code >> 33) & mask
    while table[at] >= 0:
        if signature[table[at]].code == signature[line].code:
            return table[at]
        at = (at + 1) & mask
    table[at] = line
    return -1


def merge_duplicates(Editable p not None):
    """Returns how many rows and columns were merged away."""
    cdef list scratch = []
    cdef int i, j, twin, size = 4, before = p.changes
    while size < 2 * max(p.m, p.n) and size < 1 << 30:
        size *= 2
    cdef int* table = filled_ints(scratch, size, -1)
    cdef int* where = filled_ints(scratch, max(p.m, p.n), -1)
    cdef Signature* signature = <Signature*> new_bytes(scratch, max(p.m, p.n) * sizeof(Signature))
    with nogil:
        for i in range(p.m):
            if p.row[i].count > 1:
                signature[i] = _row_signature(p, i)
                twin = _earlier(table, size - 1, signature, i)
                if twin >= 0:
                    _merge_rows(p, twin, i, signature[i].leading / signature[twin].leading, where)
        memset(table, -1, size * sizeof(int))
        memset(where, -1, p.m * sizeof(int))
        _column_signatures(p, signature)
        for j in range(p.n):
            if p.column[j].count > 0 and p.extra[j].curvature == 0 and not p.extra[j].coupled:
                signature[j].code += _mix(-1, p.extra[j].cost / signature[j].leading + 0.0)
                twin = _earlier(table, size - 1, signature, j)
                if twin >= 0:
                    _merge_columns(p, twin, j, signature[j].leading / signature[twin].leading, where)
    return p.changes - before


cdef Signature _row_signature(Editable p, int i) noexcept nogil:
    cdef Signature result = Signature(0, 0)
    cdef int e, lowest = p.n
    for e in range(p.start[i], p.stop[i]):
        if p.entry[e].column < lowest and p.entry[e].value != 0:
            lowest, result.leading = p.entry[e].column, p.entry[e].value
    for e in range(p.start[i], p.stop[i]):
        if p.entry[e].value != 0:
            result.code += _mix(p.entry[e].column, p.entry[e].value / result.leading)
    return result


cdef void _column_signatures(Editable p, Signature* signature) noexcept nogil:
    cdef Entry* entry
    cdef int i, e
    memset(signature, 0, p.n * sizeof(Signature))
    for i in range(p.m):
        for e in range(p.start[i], p.stop[i]):
            entry = p.entry + e
            if entry.value != 0:
                if signature[entry.column].leading == 0:
                    signature[entry.column].leading = entry.value
                signature[entry.column].code += _mix(i, entry.value / signature[entry.column].leading)


cdef inline bint _in_proportion(double value, double other, double ratio) noexcept nogil:
    return fabs(value - ratio * other) <= ROUNDING * fabs(value)


cdef void _merge_rows(Editable p, int kept, int gone, double ratio, int* where) noexcept nogil:
    cdef int e, twin
    if p.row[kept].count != p.row[gone].count or not compatible(p.row + kept, p.row + gone, 0, ratio):
        return
    for e in range(p.start[kept], p.stop[kept]):
        if p.entry[e].value != 0:
            where[p.entry[e].column] = e
    for e in range(p.start[gone], p.stop[gone]):
        twin = where[p.entry[e].column]
        if p.entry[e].value != 0 and (
            twin < 0 or p.entry[twin].row != kept or not _in_proportion(p.entry[e].value, p.entry[twin].value, ratio)
        ):
            return
    cdef Record* record = p.stack.push(_undo_duplicate_row, _redo_duplicate_row, gone, -1, kept)
    record.ratio = ratio
    inherit_bounds(p.row + kept, p.row + gone, 0, record)
    p.remove_row(gone)
    p.touch(p.n + kept)


cdef void _undo_duplicate_row(const Record* r, Solution* s) noexcept nogil:
    """Give the removed row the multiplier of a bound that came from it."""
    move_multiplier(r, s.y + r.other, s.y + r.row)


cdef void _redo_duplicate_row(const Record* r, Solution* s) noexcept nogil:
    """Add the removed row's multiplier to the kept one's."""
    s.y[r.other] += r.ratio * s.y[r.row]


cdef inline bint _is_far(const Line* column, double unit) noexcept nogil:
    cdef double limit = MAX_MERGED_BOUND * unit
    return limit < fabs(column.lower) < INFINITY or limit < fabs(column.upper) < INFINITY


cdef void _merge_columns(Editable p, int kept, int gone, double ratio, int* where) noexcept nogil:
    cdef int twin, e = p.extra[kept].top
    if p.column[kept].count != p.column[gone].count:
        return
    if not _in_proportion(p.extra[gone].cost, p.extra[kept].cost, ratio):
        return
    if _is_far(p.column + kept, p.unit[kept]) or _is_far(p.column + gone, p.unit[gone]):
        return
    while e >= 0:
        if p.entry[e].value != 0:
            where[p.entry[e].row] = e
        e = p.entry[e].below
    e = p.extra[gone].top
    while e >= 0:
        twin = where[p.entry[e].row]
        if p.entry[e].value != 0 and (
            twin < 0 or p.entry[twin].column != kept or not _in_proportion(p.entry[e].value, p.entry[twin].value, ratio)
        ):
            return
        e = p.entry[e].below
    cdef Record* record = p.stack.push(_undo_duplicate_column, _redo_duplicate_column, -1, gone, kept)
    record.ratio, record.lower, record.upper = ratio, p.column[gone].lower, p.column[gone].upper
    record.other_lower, record.other_upper = p.column[kept].lower, p.column[kept].upper
    widen(p.column + kept, p.column + gone, ratio)
    p.remove_column(gone)
    p.touch(kept)


cdef void _undo_duplicate_column(const Record* r, Solution* s) noexcept nogil:
    """Split the merged variable in two.

    x[other] stood for x[other] + ratio x[column]; the split puts x[column] as near to zero as it can be.
    """
    cdef double total = s.x[r.other], lower = datum(s, r.other_lower), upper = datum(s, r.other_upper)
    cdef double low = (total - upper) / r.ratio, high = (total - lower) / r.ratio
    s.x[r.column] = clip(clip(0, min(low, high), max(low, high)), datum(s, r.lower), datum(s, r.upper))
    s.x[r.other] = clip(total - r.ratio * s.x[r.column], lower, upper)
    s.z[r.column] = r.ratio * s.z[r.other]


cdef void _redo_duplicate_column(const Record* r, Solution* s) noexcept nogil:
    """Add the removed variable to the kept one."""
    s.x[r.other] += r.ratio * s.x[r.column]
