"""Pushing a point of a polyhedron to one of its vertices (Megiddo, 1991).

The polyhedron limits v and Gv. The tight rows of G and the basic variables form a nonsingular matrix. A push moves one
other variable, and the basic ones so that the tight rows stay as they are, until something reaches a limit. If that is
the variable itself, it stays there. Otherwise it becomes basic, and the limit that was reached is a new tight row: one
of G, or one of the identity. So the matrix only grows, until it is factorized anew without the rows of the identity.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from qnipm._kernels.common cimport (
    POLLED_WORK, ROUNDING, clip, doubles, empty, ints, new_bytes, new_doubles, new_ints, zero_doubles, zeros,
)
from qnipm._kernels.core.sparse cimport Sparse
from qnipm._kernels.vertex.bordered cimport BorderedLU, Packed, set_entry
from qnipm._kernels.vertex.markowitz cimport Elimination

cdef double OVERSHOOT = 1e-10  # by which a limit may be passed, for the sake of a larger pivot (Harris, 1973)
cdef double MIN_RATE = 1e-9  # share of the largest rate of change, under which one is rounding
cdef double MAX_PIVOT_ERROR = 1e-8  # between the two ways to compute a pivot, beyond which the factors are worn
cdef double MAX_COST_RISE = 1e-11  # of one push
cdef double PIVOT_PREFERENCE = 30  # the longer of the two possible steps is taken if its pivot is so much larger


cdef struct Room:
    # Of a row or a variable: how far it has moved, the least and the most that this may be, and the cost of a unit.
    double moved, low, high, price


cdef struct Stop:
    # What ends a step in one direction.
    double length, rate
    int at  # in the list of rates; -1 for nothing


@cython.final
cdef class Pushes:
    cdef list _memory
    cdef Sparse G, rows_of_G
    cdef BorderedLU lu  # its row m + j is that of the identity for variable j
    cdef int m, n, factorized_size
    cdef Room* room  # the rows, and then the variables
    cdef double* row_rate
    cdef Packed spike, direction, L_row
    cdef Packed rates  # of all that a push moves, but for its own variable; by their places in `room`
    cdef readonly bint is_worn

    def __init__(self, Sparse G not None, low, high, prices):
        """For the rows and then the variables: the limits less the present values, and costs that must not rise."""
        cdef int m = G.rows, n = G.columns
        self._memory, self.G, self.rows_of_G, self.m, self.n, self.lu = [], G, G.transpose(), m, n, BorderedLU(m + n, n)
        self.room = <Room*> new_bytes(self._memory, (<Py_ssize_t> m + n) * sizeof(Room))
        self.row_rate = zero_doubles(self._memory, m)
        self.spike, self.direction, self.L_row = self._packed(n), self._packed(n), self._packed(n)
        self.rates = self._packed(m + n)
        self._set_room(doubles(low, m + n), doubles(high, m + n), doubles(prices, m + n))

    cdef void _set_room(self, const double* low, const double* high, const double* price) noexcept:
        cdef int i
        for i in range(self.m + self.n):
            self.room[i] = Room(0, min(low[i], 0), max(high[i], 0), price[i] if price else 0)

    cdef Packed _packed(self, int capacity) except *:
        return Packed(0, new_ints(self._memory, capacity), new_doubles(self._memory, capacity))

    def load(self, Elimination found not None, rows, columns, bint transposed=False):
        """Take the tight rows and the basic variables from an elimination on this part of G, or on its transpose."""
        cdef const int* row = ints(rows, found.n if transposed else found.m)
        cdef const int* column = ints(columns, found.m if transposed else found.n)
        with nogil:
            self.lu.load(found, row, column, transposed)
        self.factorized_size, self.is_worn = self.lu.size, False

    @property
    def work(self):
        """The entries that have been read since the last `load`."""
        return self.lu.work

    @property
    def is_updated(self):
        return self.lu.size > self.factorized_size

    def basis(self):
        """Masks of the tight rows and of the basic variables."""
        tight, basic = zeros(self.m, cnp.NPY_BOOL), zeros(self.n, cnp.NPY_BOOL)
        cdef cnp.npy_bool* is_tight = <cnp.npy_bool*> cnp.PyArray_DATA(tight)
        cdef cnp.npy_bool* is_basic = <cnp.npy_bool*> cnp.PyArray_DATA(basic)
        cdef int k
        for k in range(self.lu.size):
            is_basic[self.lu.column_at[k]] = self.lu.row_position[self.m + self.lu.column_at[k]] < 0
            if self.lu.row_at[k] < self.m:
                is_tight[self.lu.row_at[k]] = True
        return tight, basic

    def moves(self):
        """How far each row and then each variable has moved."""
        result = empty(self.m + self.n, cnp.NPY_DOUBLE)
        cdef double* moved = doubles(result, self.m + self.n)
        cdef int i
        for i in range(self.m + self.n):
            moved[i] = self.room[i].moved
        return result

    def solve(self, row_changes):
        """The change of the basic variables that changes the tight rows by so much, which should be about one."""
        cdef const double* change = doubles(row_changes, self.m)
        result = zeros(self.n, cnp.NPY_DOUBLE)
        cdef double* out = doubles(result, self.n)
        cdef int k, j
        for k in range(self.lu.size):
            if self.lu.row_at[k] < self.m:
                set_entry(self.lu, k, change[self.lu.row_at[k]])
        _solve(self)
        for k in range(self.direction.size):
            j = self.lu.column_at[self.direction.index[k]]
            out[j] = self.direction.value[k] if self.lu.row_position[self.m + j] < 0 else 0
        return result

    def reach(self, rows, low, high, falls, rises, poll):
        """Set how far each of these tight rows can fall and rise, until the basis meets one of these limits."""
        cdef int k, count = len(rows)
        cdef const int* row = ints(rows, count)
        cdef double* fall = doubles(falls, self.m)
        cdef double* rise = doubles(rises, self.m)
        cdef double longest[2]
        self._set_room(doubles(low, self.m + self.n), doubles(high, self.m + self.n), NULL)
        for k in range(count):
            if not 0 <= row[k] < self.m or self.lu.row_position[row[k]] < 0:
                raise IndexError(f"row {row[k]} is not tight")
            set_entry(self.lu, self.lu.row_position[row[k]], 1)
            _longest_steps(self, MIN_RATE * _find_rates(self, -1), 0, longest)
            fall[row[k]], rise[row[k]] = longest[0], longest[1]
            if self.lu.work > POLLED_WORK:
                self.lu.work = 0
                poll()

    def push(self, variables, double until):
        """Push these variables in turn, until `work` has this value or the factors are worn. Returns their number."""
        cdef int done = 0, count = len(variables)
        cdef const int* variable = ints(variables, count)
        with nogil:
            while done < count and self.lu.work < until and _push(self, variable[done]):
                done += 1
        return done


cdef void _solve(Pushes w) noexcept nogil:
    cdef int t
    w.lu.solve_L(&w.spike)
    for t in range(w.spike.size):
        set_entry(w.lu, w.spike.index[t], w.spike.value[t])
    w.lu.solve_U(&w.direction)


cdef inline void _add_column(Pushes w, int j, double times, bint lists_rows) noexcept nogil:
    cdef int p, i
    cdef double* rate = w.row_rate
    if not lists_rows:
        for p in range(w.G.start[j], w.G.start[j + 1]):
            rate[w.G.index[p]] += times * w.G.value[p]
        return
    for p in range(w.G.start[j], w.G.start[j + 1]):
        i = w.G.index[p]
        if rate[i] == 0:
            w.rates.index[w.rates.size] = i
            w.rates.size += 1
        rate[i] = (rate[i] + times * w.G.value[p]) or 1e-200  # or it would be listed again


cdef double _find_rates(Pushes w, int j) noexcept nogil:
    """List the rates at which all else changes as variable j rises. Returns the largest of the variables'.

    If j is negative, it is the tight rows that change, by the right-hand side that has been set.
    """
    cdef int p, t, i, size = 0
    cdef int begin = w.G.start[max(j, 0)], end = w.G.start[j + 1]
    cdef Py_ssize_t entries = end - begin
    cdef double largest = 1, rate
    for p in range(begin, end):
        if w.lu.row_position[w.G.index[p]] >= 0:
            set_entry(w.lu, w.lu.row_position[w.G.index[p]], -w.G.value[p])
    _solve(w)
    for t in range(w.direction.size):  # from here on it is by variables, and has only the basic ones
        i = w.lu.column_at[w.direction.index[t]]
        if w.lu.row_position[w.m + i] < 0:
            w.direction.index[size], w.direction.value[size], size = i, w.direction.value[t], size + 1
            entries += w.G.start[i + 1] - w.G.start[i]
    cdef bint lists_rows = 3 * entries < w.m
    w.direction.size, w.rates.size = size, 0
    if j >= 0:
        _add_column(w, j, 1, lists_rows)
    for t in range(w.direction.size):
        _add_column(w, w.direction.index[t], w.direction.value[t], lists_rows)
    size = 0
    for t in range(w.rates.size if lists_rows else w.m):
        i = w.rates.index[t] if lists_rows else t
        rate, w.row_rate[i] = w.row_rate[i], 0
        w.rates.index[size], w.rates.value[size] = i, rate
        size += (fabs(rate) > ROUNDING) & (w.lu.row_position[i] < 0)
    for t in range(w.direction.size):
        w.rates.index[size], w.rates.value[size], size = w.m + w.direction.index[t], w.direction.value[t], size + 1
        largest = max(largest, fabs(w.direction.value[t]))
    w.rates.size = size
    w.lu.work += entries + 4 * size + 100
    return largest


cdef inline double _distance(const Room* room, bint upward) noexcept nogil:
    return room.high - room.moved if upward else room.moved - room.low


cdef double _longest_steps(Pushes w, double min_rate, double overshoot, double* longest) noexcept nogil:
    """Set the steps down and up at which the first limit is passed by the overshoot. Returns the cost's rate."""
    cdef int t
    cdef double rate, down = INFINITY, up = INFINITY, slope = 0
    cdef double gap[2]
    cdef const Room* room
    for t in range(w.rates.size):
        rate, room = fabs(w.rates.value[t]), w.room + w.rates.index[t]
        if rate > min_rate:
            gap[0], gap[1] = room.moved - room.low + overshoot, room.high - room.moved + overshoot
            if gap[w.rates.value[t] < 0] < down * rate:
                down = gap[w.rates.value[t] < 0] / rate
            if gap[w.rates.value[t] > 0] < up * rate:
                up = gap[w.rates.value[t] > 0] / rate
            slope += room.price * w.rates.value[t]
    longest[0], longest[1] = down, up
    return slope


cdef Stop _stop(Pushes w, bint upward, double longest, double min_rate) noexcept nogil:
    """Of the limits that a step of at most this length reaches, that with the largest rate."""
    cdef Stop best = Stop(INFINITY, min_rate, -1)
    cdef int t
    cdef double rate, distance
    for t in range(w.rates.size if longest < INFINITY else 0):
        rate = fabs(w.rates.value[t])
        if rate > best.rate:
            distance = _distance(w.room + w.rates.index[t], (w.rates.value[t] > 0) == upward)
            if distance <= longest * rate:
                best = Stop(distance / rate, rate, t)
    return best


cdef void _move(Pushes w, int j, double step) noexcept nogil:
    cdef int t
    cdef Room* room = w.room + w.m + j
    room.moved = clip(room.moved + step, room.low, room.high)
    for t in range(w.rates.size if step else 0):
        room = w.room + w.rates.index[t]
        room.moved = clip(room.moved + step * w.rates.value[t], room.low, room.high)


cdef int _make_basic(Pushes w, int j, int row, double rate) except -1 nogil:
    """Border the matrix with variable j and a row, which changes at this rate. False if the factors are too worn."""
    cdef int p, t, k
    cdef double pivot = 0
    if row >= w.m:
        set_entry(w.lu, w.lu.column_position[row - w.m], 1)
    for p in range(w.rows_of_G.start[row] if row < w.m else 0, w.rows_of_G.start[row + 1] if row < w.m else 0):
        k = w.lu.column_position[w.rows_of_G.index[p]]
        if k >= 0:
            set_entry(w.lu, k, w.rows_of_G.value[p])
        elif w.rows_of_G.index[p] == j:
            pivot = w.rows_of_G.value[p]
    w.lu.solve_U_transposed(&w.L_row)
    p = 0
    for t in range(w.spike.size):  # both lists rise
        w.spike.value[t] = -w.spike.value[t]
        while p < w.L_row.size and w.L_row.index[p] < w.spike.index[t]:
            p += 1
        if p < w.L_row.size and w.L_row.index[p] == w.spike.index[t]:
            pivot -= w.L_row.value[p] * w.spike.value[t]
    w.is_worn = w.lu.size > w.factorized_size and not fabs(pivot - rate) <= MAX_PIVOT_ERROR * fabs(rate)
    if not w.is_worn:
        w.lu.add(row, j, &w.L_row, &w.spike, rate)
    return not w.is_worn


cdef int _push(Pushes w, int j) except -1 nogil:
    """False if nothing was done, as the factors are worn. A variable that nothing stops either way stays as it is."""
    cdef Room* own = w.room + w.m + j
    cdef double longest[2]
    cdef Stop stops[2]
    cdef int side, turn
    cdef double length
    cdef bint upward = _distance(own, True) < _distance(own, False)
    if w.lu.column_position[j] >= 0 or _distance(own, upward) <= OVERSHOOT:
        return True
    cdef double min_rate = MIN_RATE * _find_rates(w, j)
    cdef double slope = own.price + _longest_steps(w, min_rate, OVERSHOOT, longest)
    cdef bint is_open[2]  # whether a step down, or up, ends and leaves the cost nearly as it is
    for side in range(2):
        length = min(longest[side], _distance(own, side))
        is_open[side] = length < INFINITY and (2 * side - 1) * slope * length <= MAX_COST_RISE
    if not (is_open[0] or is_open[1]):  # the cost falls without end, which is rounding
        is_open[slope > 0] = min(longest[slope > 0], _distance(own, slope > 0)) < INFINITY
    for turn in range(2):
        side = upward != turn
        if is_open[side] and _distance(own, side) <= longest[side]:
            _move(w, j, (2 * side - 1) * _distance(own, side))
            return True
    for side in range(2):
        stops[side] = _stop(w, side, longest[side] if is_open[side] else INFINITY, min_rate)
    upward = stops[1].length < stops[0].length
    if stops[upward].at < 0:
        return True
    if stops[not upward].at >= 0 and stops[not upward].rate > PIVOT_PREFERENCE * stops[upward].rate:
        upward = not upward
    if not _make_basic(w, j, w.rates.index[stops[upward].at], w.rates.value[stops[upward].at]):
        return False
    _move(w, j, (2 * upward - 1) * stops[upward].length)
    return True
