"""Folding: rows and columns that nothing tells apart become one (Grohe, Kersting, Mladenov and Selman).

Colour refinement finds classes in which all members have the same data, and the same entries towards each other class.
Averaging an optimum over such classes leaves it optimal, so one variable and one row can stand for each. A colour is
a 64-bit hash; should two ever collide, the check of the answer fails and the problem is solved as given.
"""

cimport numpy  # no-cython-lint
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from qnipm._kernels.common cimport filled_ints, new_bytes, new_ints
from qnipm._kernels.prepare.editable cimport Editable, Entry
from qnipm._kernels.prepare.postsolve cimport Record, Solution
from qnipm._kernels.prepare.presolve cimport exact_sum

cdef double MAX_FOLDED_SHARE = 0.9  # the share of the rows and columns that may remain
cdef int MIN_COLOUR_ROUNDS = 6, MAX_COLOUR_ROUNDS = 12  # models that fold settle within nine rounds


cdef inline uint64_t _mix(uint64_t colour, double value) noexcept nogil:
    cdef uint64_t bits
    value += 0.0  # there are two zeros
    memcpy(&bits, &value, 8)
    colour = (colour + (bits ^ (bits >> 32))) * <uint64_t> 0x9E3779B97F4A7C15ULL
    colour = (colour ^ (colour >> 32)) * <uint64_t> 0xBF58476D1CE4E5B9ULL
    return colour ^ (colour >> 29)


def fold(Editable p not None):
    """Merge each class of equivalent rows and columns into one. Returns how many were removed."""
    cdef list scratch = []
    cdef int line, turn, count, before = 0, gained = 0, live = 0, lines = p.n + p.m, size = 4
    for line in range(lines):
        live += p.column[line].count >= 0
    while size < 2 * <Py_ssize_t> live and size < 1 << 30:
        size *= 2
    cdef uint64_t* colour = <uint64_t*> new_bytes(scratch, 2 * sizeof(uint64_t) * lines)
    cdef int* table = new_ints(scratch, size)
    cdef int* leader = new_ints(scratch, lines)
    _initial_colours(p, colour)
    for turn in range(MAX_COLOUR_ROUNDS):
        with nogil:
            _refine(p, colour, colour + lines)
            count = _classes(p, colour, table, size, leader)
        # Along a chain or across a grid, each round tells as many more apart as the last, and goes on so to the end.
        if count >= MAX_FOLDED_SHARE * live or (turn >= MIN_COLOUR_ROUNDS and count - before >= gained):
            break
        if count == before:
            _merge(p, leader, filled_ints(scratch, lines, 1), filled_ints(scratch, p.n, -1))
            return live - count
        before, gained = count, count - before
    return 0


cdef inline uint64_t _mix_sum(uint64_t colour, double value) noexcept nogil:
    """Hash a value without its last bits, since earlier rules have summed its terms in any order."""
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    bits = (bits + 512) >> 10 << 10
    memcpy(&value, &bits, 8)
    return _mix(colour, value)


cdef void _initial_colours(Editable p, uint64_t* colour) noexcept nogil:
    """Hash each line's bounds, cost and curvature. A column that Q ties to another gets a colour of its own."""
    cdef int line
    for line in range(p.n + p.m):
        colour[line] = _mix_sum(_mix_sum(1 + (line < p.n), p.column[line].lower), p.column[line].upper)
        if line < p.n:
            colour[line] = _mix_sum(_mix_sum(colour[line], p.extra[line].cost), p.extra[line].curvature)
            colour[line] = _mix(colour[line], line if p.extra[line].coupled else -1)


cdef void _refine(Editable p, uint64_t* colour, uint64_t* gathered) noexcept nogil:
    """Each row takes in the colours of its columns, and then each column the new ones of its rows."""
    cdef int i, j, e
    cdef uint64_t total
    memset(gathered, 0, p.n * sizeof(uint64_t))
    for i in range(p.m):
        total = _mix(colour[p.n + i], 0)
        for e in range(p.start[i], p.stop[i] if p.row[i].count > 0 else 0):
            if p.entry[e].value != 0:
                total += _mix(colour[p.entry[e].column], p.entry[e].value)
        colour[p.n + i] = total
        for e in range(p.start[i], p.stop[i] if p.row[i].count > 0 else 0):
            if p.entry[e].value != 0:
                gathered[p.entry[e].column] += _mix(total, p.entry[e].value)
    for j in range(p.n):
        colour[j] = _mix(colour[j], 0) + gathered[j]


cdef int _classes(Editable p, const uint64_t* colour, int* table, int size, int* leader) noexcept nogil:
    """Count the colours, and set each line's leader to the first line of its colour."""
    cdef int line, at, count = 0
    memset(table, -1, size * sizeof(int))
    for line in range(p.n + p.m):
        leader[line] = line
        if p.column[line].count < 0:
            continue
        at = <int> (colour[line] >> 33) & (size - 1)
        while table[at] >= 0 and (colour[table[at]] != colour[line] or (table[at] < p.n) != (line < p.n)):
            at = (at + 1) & (size - 1)
        if table[at] < 0:
            table[at] = line
            count += 1
        leader[line] = table[at]
    return count


cdef void _merge(Editable p, const int* leader, int* members, int* where) noexcept nogil:
    cdef int i, j, e, twin
    cdef Entry entry
    cdef Record* record
    for i in range(p.m):
        if leader[p.n + i] != p.n + i:
            members[leader[p.n + i]] += 1
            record = p.stack.push(_undo_folded_row, _redo_folded_row, i, -1, leader[p.n + i] - p.n)
            record.ratio = 1.0 / members[leader[p.n + i]]
            p.remove_row(i)
            continue
        for e in range(p.start[i], p.stop[i]):
            if p.entry[e].value != 0:
                where[p.entry[e].column] = e
        for e in range(p.start[i], p.stop[i]):
            entry = p.entry[e]
            j = leader[entry.column]
            if entry.value == 0 or j == entry.column:
                continue
            twin = where[j]
            if twin < 0 or p.entry[twin].row != i or p.entry[twin].value == 0:
                p.move_entry(e, j, entry.value)
                where[j] = e
                continue
            p.remove_entry(e)
            p.entry[twin].value = exact_sum(p.entry[twin].value, entry.value)
            if p.entry[twin].value == 0:
                p.remove_entry(twin)
    for j in range(p.n):
        if leader[j] != j:
            members[leader[j]] += 1
            record = p.stack.push(_undo_folded_column, _redo_folded_column, -1, j, leader[j])
            record.ratio = 1.0 / members[leader[j]]
            p.extra[leader[j]].cost += p.extra[j].cost
            p.extra[leader[j]].curvature += p.extra[j].curvature
            p.column[j].count = -1
            p.changes += 1
            p.touch(leader[j])


cdef inline void _take_share(const Record* r, double* kept, double* removed) noexcept nogil:
    """Give a member its equal share of its class's multiplier. It was the last of 1 / `ratio` to join."""
    removed[0] = r.ratio * kept[0]
    kept[0] -= removed[0]


cdef void _undo_folded_row(const Record* r, Solution* s) noexcept nogil:
    """Give the row its share of the multiplier."""
    _take_share(r, s.y + r.other, s.y + r.row)


cdef void _redo_folded_row(const Record* r, Solution* s) noexcept nogil:
    """Add the row's multiplier to its class's."""
    s.y[r.other] += s.y[r.row]


cdef void _undo_folded_column(const Record* r, Solution* s) noexcept nogil:
    """Give the column its class's value, and its share of the reduced cost."""
    s.x[r.column] = s.x[r.other]
    _take_share(r, s.z + r.other, s.z + r.column)


cdef void _redo_folded_column(const Record* r, Solution* s) noexcept nogil:
    """Take the column into its class's mean."""
    s.x[r.other] += r.ratio * (s.x[r.column] - s.x[r.other])
