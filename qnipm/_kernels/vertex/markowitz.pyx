"""Gaussian elimination on a sparse matrix of any shape and rank, with Markowitz's pivots (Suhl and Suhl, 1990).

It finds a square submatrix of full rank and its factors L and U.
"""

cimport cython
cimport numpy  # no-cython-lint
from libc.math cimport INFINITY, fabs

from qnipm._kernels.common cimport POLLED_WORK, ROUNDING, filled_ints, new_doubles, new_ints
from qnipm._kernels.core.sparse cimport Sparse
from qnipm._kernels.vertex.lists cimport Extent, Lists, append, take

cdef double THRESHOLD = 0.1  # the least share of its column's largest entry that a pivot has
cdef double SINGLETON_THRESHOLD = 0.01  # the same for the other line of a singleton, where there is a choice
cdef int CANDIDATES = 4  # lines that are searched for a pivot


@cython.final
cdef class Elimination:
    def __init__(self, Sparse A not None, double min_pivot, poll):
        """Eliminate until no entry reaches `min_pivot`. `poll` is called now and then, and may raise."""
        cdef int m = A.rows, n = A.columns, most = min(m, n)
        self._memory, self.A, self.rows_of_A, self.m, self.n, self.min_pivot = [], A, A.transpose(), m, n, min_pivot
        self.pivot_row, self.pivot_column = new_ints(self._memory, most), new_ints(self._memory, most)
        self.pivot, self.L, self.U = new_doubles(self._memory, most), Lists(most), Lists(most)
        self.count, self.mark = new_ints(self._memory, n + m), filled_ints(self._memory, m, -1)
        self.is_square, self.work = m == n, 4.0 * (A.start[n] + m + n)
        cdef int* queue = new_ints(self._memory, n + m)
        with nogil:
            _take_singletons(self, queue)
        if self.rank == most:
            return
        self.columns, self.rows, self.longest = Lists(n), Lists(m), max(m, n)
        self.following = new_ints(self._memory, n + m + 2 * (self.longest + 1))
        self.preceding = new_ints(self._memory, n + m + 2 * (self.longest + 1))
        self.largest, self.seen = new_doubles(self._memory, n), filled_ints(self._memory, m, -1)
        cdef bint has_pivot = True
        cdef double until
        with nogil:
            _gather_rest(self)
        while has_pivot:
            poll()
            with nogil:
                until = self.work + POLLED_WORK
                while has_pivot and self.work < until:
                    has_pivot = _pivot_once(self)


cdef inline int _record(Elimination e, int i, int j, double pivot) noexcept nogil:
    e.pivot_row[e.rank], e.pivot_column[e.rank], e.pivot[e.rank] = i, j, pivot
    e.count[j] = e.count[e.n + i] = -1
    e.rank += 1
    return e.rank - 1


cdef int _take_singletons(Elimination e, int* queue) except -1 nogil:
    """Pivot on the lines that have or come to have one entry, which changes no other entry."""
    cdef int line, head = 0, tail = 0
    for line in range(e.n):
        e.count[line] = e.A.start[line + 1] - e.A.start[line]
    for line in range(e.m):
        e.count[e.n + line] = e.rows_of_A.start[line + 1] - e.rows_of_A.start[line]
    for line in range(e.n + e.m):
        queue[tail] = line
        tail += e.count[line] == 1
    while head < tail:
        line, head = queue[head], head + 1
        if e.count[line] == 1 and line < e.n:
            tail = _take_singleton(e, line, e.A, e.rows_of_A, 0, e.n, e.U, queue, tail)
        elif e.count[line] == 1:
            tail = _take_singleton(e, line - e.n, e.rows_of_A, e.A, e.n, 0, e.L, queue, tail)
    return 0


cdef int _take_singleton(
    Elimination e, int line, Sparse lines, Sparse crossing, int first, int first_crossing, Lists factor, int* queue,
    int tail,
) except -1 nogil:
    """Pivot on the one entry of a line, and put the line that crosses it into `factor`. Returns the queue's end."""
    cdef int* count = e.count + first
    cdef int k, p = lines.start[line]
    while e.count[first_crossing + lines.index[p]] < 0:
        p += 1
    cdef int other = lines.index[p], size = e.count[first_crossing + other] - 1
    cdef double pivot = lines.value[p], least = e.min_pivot
    cdef bint is_row = factor is e.L
    for p in range(crossing.start[other], crossing.start[other] if e.is_square else crossing.start[other + 1]):
        least = max(least, SINGLETON_THRESHOLD * fabs(crossing.value[p]) if count[crossing.index[p]] >= 0 else 0)
    if fabs(pivot) < least:
        return tail
    k = _record(e, line if is_row else other, other if is_row else line, pivot)
    factor.reserve(k, size)
    for p in range(crossing.start[other], crossing.start[other + 1]):
        line = crossing.index[p]
        if count[line] >= 0:
            append(factor, k, line, crossing.value[p] / pivot if is_row else crossing.value[p])
            count[line] -= 1
            if count[line] == 1:
                queue[tail], tail = first + line, tail + 1
    return tail


cdef inline int _ring(Elimination e, bint of_rows, int count) noexcept nogil:
    return e.n + e.m + of_rows * (e.longest + 1) + count


cdef inline void _unlink(Elimination e, int line) noexcept nogil:
    e.following[e.preceding[line]], e.preceding[e.following[line]] = e.following[line], e.preceding[line]
    e.following[line] = e.preceding[line] = line


cdef inline void _relink(Elimination e, int line) noexcept nogil:
    """Put a line at the end of the ring of its present count."""
    cdef int count = e.columns.extent[line].size if line < e.n else e.rows.extent[line - e.n].size
    cdef int head = _ring(e, line >= e.n, count)
    _unlink(e, line)
    e.count[line], e.following[line], e.preceding[line] = count, head, e.preceding[head]
    e.following[e.preceding[head]] = line
    e.preceding[head] = line


cdef int _gather_rest(Elimination e) except -1 nogil:
    cdef int line, i, j, p
    for line in range(_ring(e, True, e.longest) + 1):
        e.following[line] = e.preceding[line] = line
    for i in range(e.m):
        if e.count[e.n + i] > 0:
            e.rows.reserve(i, e.count[e.n + i] + 2)
    for j in range(e.n):
        e.largest[j] = -1
        if e.count[j] > 0:
            e.columns.reserve(j, e.count[j] + 2)
            for p in range(e.A.start[j], e.A.start[j + 1]):
                if e.count[e.n + e.A.index[p]] >= 0:
                    append(e.columns, j, e.A.index[p], e.A.value[p])
                    append(e.rows, e.A.index[p], j, 0)
    for line in range(e.n + e.m):
        if e.count[line] > 0:
            _relink(e, line)
    return 0


cdef inline double _largest(Elimination e, int j) noexcept nogil:
    cdef Extent column = e.columns.extent[j]
    cdef Py_ssize_t p
    if e.largest[j] < 0:
        for p in range(column.start, column.start + column.size):
            e.largest[j] = max(e.largest[j], fabs(e.columns.value[p]))
    return e.largest[j]


cdef void _remove_column(Elimination e, int j) noexcept nogil:
    cdef Extent column = e.columns.extent[j]
    cdef Py_ssize_t p
    _unlink(e, j)
    e.count[j] = -1
    for p in range(column.start, column.start + column.size):
        e.work += e.rows.extent[e.columns.index[p]].size / 4
        take(e.rows, e.columns.index[p], j)


cdef struct Choice:
    int row, column
    double fill, size  # the most entries that it can add, and its share of its column's largest


cdef inline void _consider(Elimination e, Choice* best, int i, int j, double value) noexcept nogil:
    cdef double fill = (e.count[j] - 1.0) * (e.count[e.n + i] - 1.0), size = fabs(value) / _largest(e, j)
    if size >= THRESHOLD and fabs(value) >= e.min_pivot:
        if fill < best.fill or (fill == best.fill and size > best.size):
            best[0] = Choice(i, j, fill, size)


cdef void _search_column(Elimination e, int j, Choice* best) noexcept nogil:
    """A column with no entry that is large enough depends on those before it, and goes."""
    cdef Extent column = e.columns.extent[j]
    cdef Py_ssize_t p
    cdef bint is_dependent = _largest(e, j) < e.min_pivot
    if is_dependent:
        _remove_column(e, j)
    for p in range(column.start, column.start + column.size):
        if is_dependent:
            _relink(e, e.n + e.columns.index[p])
        else:
            _consider(e, best, e.columns.index[p], j, e.columns.value[p])


cdef void _search_row(Elimination e, int i, Choice* best) noexcept nogil:
    """A row with no stable pivot is not searched again until it changes."""
    cdef Extent row = e.rows.extent[i]
    cdef Py_ssize_t p, q
    cdef int j
    cdef bint is_hopeless = True
    for p in range(row.start, row.start + row.size):
        j = e.rows.index[p]
        if (e.count[j] - 1.0) * (row.size - 1) >= best.fill:
            is_hopeless = False
            continue
        q = e.columns.extent[j].start
        while e.columns.index[q] != i:
            q += 1
        _consider(e, best, i, j, e.columns.value[q])
    if is_hopeless and best.row != i:
        _unlink(e, e.n + i)


cdef int _pivot_once(Elimination e) except -1 nogil:
    """Search the shortest lines for a pivot, and eliminate it. False if there is none."""
    cdef Choice best = Choice(-1, -1, INFINITY, 0)
    cdef int count, of_rows, head, line, following, searched = 0
    for count in range(1, e.longest + 1):
        for of_rows in range(2):
            head = _ring(e, of_rows, count)
            line = e.following[head]
            while line != head and searched < CANDIDATES and best.fill > (count - 1.0) * (count - 1 + of_rows):
                following = e.following[line]
                if of_rows:
                    _search_row(e, line - e.n, &best)
                else:
                    _search_column(e, line, &best)
                line, searched = following, searched + (best.row >= 0)
        if searched >= CANDIDATES or best.fill <= <double> count * count:
            break
    if best.row < 0:
        return False
    _eliminate(e, best.row, best.column)
    return True


cdef int _eliminate(Elimination e, int i, int j) except -1 nogil:
    cdef Py_ssize_t p
    cdef int t, other
    _remove_column(e, j)
    _unlink(e, e.n + i)
    cdef int k = _record(e, i, j, take(e.columns, j, i)), height = e.columns.extent[j].size
    e.L.reserve(k, height)
    for p in range(e.columns.extent[j].start, e.columns.extent[j].start + height):
        e.mark[e.columns.index[p]] = e.L.extent[k].size
        append(e.L, k, e.columns.index[p], e.columns.value[p] / e.pivot[k])
    e.U.reserve(k, e.rows.extent[i].size)
    for t in range(e.rows.extent[i].size):
        other = e.rows.index[e.rows.extent[i].start + t]
        append(e.U, k, other, take(e.columns, other, i))
        e.work += e.columns.extent[other].size + height + 20
        if height:
            _update_column(e, other, k, e.U.value[e.U.extent[k].start + t])
        e.largest[other] = -1
        _relink(e, other)
    for p in range(e.L.extent[k].start, e.L.extent[k].start + height):
        e.mark[e.L.index[p]] = -1
        _relink(e, e.n + e.L.index[p])
    return 0


cdef int _update_column(Elimination e, int j, int k, double times) except -1 nogil:
    """Subtract a multiple of column k of L, whose rows are marked. Entries that cancel go."""
    cdef const int* rows = e.L.index + e.L.extent[k].start
    cdef const double* multipliers = e.L.value + e.L.extent[k].start
    cdef Extent* column = e.columns.extent + j
    cdef int* index = e.columns.index + column.start
    cdef double* value = e.columns.value + column.start
    cdef int p, t, height = e.L.extent[k].size, fill = height, size = 0
    cdef double old, new
    for p in range(column.size):
        t, new = e.mark[index[p]], value[p]
        if t >= 0:
            old, e.seen[t], fill = new, 1, fill - 1
            new -= times * multipliers[t]
            if fabs(new) <= 10 * ROUNDING * fabs(old):
                e.work += e.rows.extent[index[p]].size / 4
                take(e.rows, index[p], j)
                continue
        index[size], value[size], size = index[p], new, size + 1
    column.size = size
    if size + fill > column.capacity:
        e.columns.reserve(j, 3 * (size + fill) // 2 + 2)
    for t in range(height):
        if e.seen[t] < 0:
            append(e.columns, j, rows[t], -times * multipliers[t])
            append(e.rows, rows[t], j, 0)
        e.seen[t] = -1
    return 0
