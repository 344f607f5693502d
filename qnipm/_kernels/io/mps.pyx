# cython: boundscheck=True, wraparound=False
"""Scanning the plain lines of free MPS. Each method goes on for as long as it finds those of its section."""

from libc.math cimport INFINITY

from qnipm._kernels.io.text cimport Cursor, Word, blanks, place

cdef enum:
    MOST_WORDS = 5
    OBJECTIVE = -1  # in place of a row's index, as in the reader


cdef class MpsScanner(Cursor):
    cdef Word[MOST_WORDS] words
    cdef Py_ssize_t following  # the start of the next line

    cdef int _split(self) except -1:
        """How many words the line has. Zero unless it is indented, is ASCII, has no comment and has an end."""
        cdef Py_ssize_t at = blanks(self, self.at), size = self.text.shape[0]
        cdef int count = 0
        while self.at < at < size and self.text[at] != 10:
            if count == MOST_WORDS or not 32 < self.text[at] < 127 or self.text[at] in b"$*":
                return 0
            self.words[count].begin = at
            while at < size and 32 < self.text[at] < 127:
                at += 1
            self.words[count].end = at
            count += 1
            at = blanks(self, at)
        self.following = at + 1
        return count if at < size else 0

    cdef inline void _accept(self) noexcept:
        self.at = self.following
        self.line += 1

    cdef bint _number(self, int word, double* value) except -1:
        cdef int sign = self.text[self.words[word].begin]
        if self.number(self.words[word].begin + (sign in b"+-"), value) != self.words[word].end:
            return False
        value[0] *= -1 if sign == 45 else 1
        return True

    cdef bint _is(self, int word, str wanted) except -1:
        cdef Py_ssize_t i, begin = self.words[word].begin
        if self.words[word].end - begin != len(wanted):
            return False
        for i in range(len(wanted)):
            if self.text[begin + i] != <Py_UCS4> wanted[i]:
                return False
        return True

    cdef int _pairs(self, dict rows, int* row, double* value) except -1:
        """How many pairs of a known row and a number follow the line's first word; zero if anything else does."""
        cdef int pair, count = self._split()
        for pair in range(count // 2 if count % 2 else 0):
            index = rows.get(self.word(self.words[1 + 2 * pair]))
            if index is None or not self._number(2 + 2 * pair, value + pair):
                return 0
            row[pair] = index
        return count // 2 if count % 2 else 0

    def rows(self, dict rows not None, list kinds not None, list names not None):
        while self._split() == 2:
            kind, name = self.word(self.words[0]), self.word(self.words[1])
            if kind not in ("E", "L", "G") or name in rows:
                return
            rows[name] = len(kinds)
            kinds.append(kind)
            names.append(name)
            self._accept()

    def entries(self, dict rows not None, str last not None, set integers):
        """Scan COLUMNS, and return the last column's name. The columns join `integers`, unless that is None."""
        cdef int[2] row
        cdef double[2] value
        cdef int pair, count, j = -1
        while count := self._pairs(rows, row, value):
            if j < 0 or not self._is(0, last):
                last = self.word(self.words[0])
                j = self.column(last)
                if integers is not None:
                    integers.add(j)
            for pair in range(count):
                if row[pair] >= 0:
                    self.add_entry(row[pair], j, value[pair])
                elif row[pair] == OBJECTIVE:
                    place(self.c, j)[0] += value[pair]
            self._accept()
        return last

    def sides(self, dict rows not None, str chosen not None, dict table not None):
        """Scan the right-hand sides of the set `chosen`, for rows that have none yet."""
        cdef int[2] row
        cdef double[2] value
        cdef int pair, count
        while (count := self._pairs(rows, row, value)) and self._is(0, chosen):
            if row[0] in table or (count == 2 and (row[1] in table or row[0] == row[1])):
                return
            for pair in range(count):
                table[row[pair]] = value[pair]
            self._accept()

    def bounds(self, str chosen not None):
        cdef int count
        cdef double lower, upper
        cdef bint has_lower, has_upper
        while 3 <= (count := self._split()) <= 4 and self._is(1, chosen):
            index = self.columns.get(self.word(self.words[2]))
            if count == 4 and self._number(3, &lower):
                upper = lower
                has_lower, has_upper = self._is(0, "LO") or self._is(0, "FX"), self._is(0, "UP") or self._is(0, "FX")
            else:
                lower, upper = -INFINITY, INFINITY
                has_lower, has_upper = self._is(0, "MI") or self._is(0, "FR"), self._is(0, "PL") or self._is(0, "FR")
            if index is None or not (has_lower or has_upper):
                return
            if has_lower:
                place(self.lower, index)[0] = lower
            if has_upper:
                place(self.upper, index)[0] = upper
            self._accept()
