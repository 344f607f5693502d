# cython: boundscheck=True, wraparound=False
"""Scanning the plain statements of an LP file. Each method takes whole lines, for as long as it finds its own kind."""

import numpy

cimport cython
from cpython cimport array
from libc.math cimport INFINITY, NAN, isnan

from qnipm._kernels.io.text cimport Cursor, Word, append, blanks, peek, place

cdef enum:
    LONGEST_KEYWORD = 8
    LONGEST_INDEX = 255  # in parentheses, as in the reader
    BYTES_PER_NAME = 64  # of the text, for each name that is remembered
    AT_MOST = 1
    AT_LEAST = 2

# Words that may not be names, or not everywhere.
cdef frozenset KEYWORDS = frozenset(
    "minimize minimise minimum min maximize maximise maximum max subject such s.t. st. st bound bounds general "
    "generals gen integer integers binary binaries bin semi semis sos lazy user end free inf infinity nan".split()
)


cdef inline bint _is_letter(int code) noexcept:
    return 97 <= code | 32 <= 122


@cython.final
cdef class LpScanner(Cursor):
    cdef Py_ssize_t ahead, lines  # how far it has looked, and the line ends on the way
    cdef int[:, ::1] seen  # by a hash of its letters: where a name stood, in two halves; its length; its column
    cdef frozenset odd_names  # such as `stock-1`; None while they are not known
    cdef bint is_plain  # the file is known to have none, so a sign without blanks is a sign

    def __init__(self, text, builder, odd_names):
        Cursor.__init__(self, text, builder)
        self.odd_names, self.is_plain = odd_names, odd_names is not None and not odd_names
        self.seen = numpy.zeros((1 << (len(text) // BYTES_PER_NAME).bit_length(), 4), numpy.intc)

    cdef int _column(self, Word name) except -1:
        """The index of a column. A name that was seen lately needs neither a string nor the dictionary."""
        cdef Py_ssize_t i, slot, earlier, length = name.end - name.begin
        cdef unsigned code = 0
        for i in range(name.begin, name.end):
            code = 31 * code + self.text[i]
        slot = code & (self.seen.shape[0] - 1)
        if self.seen[slot, 2] == length:
            earlier = (<Py_ssize_t> self.seen[slot, 0] << 30) + self.seen[slot, 1]
            for i in range(length):
                if self.text[earlier + i] != self.text[name.begin + i]:
                    break
            else:
                return self.seen[slot, 3]
        self.seen[slot, 3] = self.column(self.word(name))
        self.seen[slot, 0], self.seen[slot, 1], self.seen[slot, 2] = name.begin >> 30, name.begin % (1 << 30), length
        return self.seen[slot, 3]

    cdef inline void _begin(self) noexcept:
        self.ahead, self.lines = self.at, 0

    cdef int _next(self, bint over_lines) except -1:
        """The next letter that is no white space."""
        self.ahead = blanks(self, self.ahead)
        while over_lines and peek(self, self.ahead) == 10:
            self.ahead, self.lines = blanks(self, self.ahead + 1), self.lines + 1
        return peek(self, self.ahead)

    cdef bint _accept(self) except -1:
        """Move past the line if nothing more stands on it. True if it did."""
        if self._next(False) != 10:
            return False
        self.at, self.line = self.ahead + 1, self.line + self.lines + 1
        return True

    cdef str _label(self):
        """Scan a row's label, or return "" if there is none. Before a colon and a blank it may hold any mark."""
        cdef Word name = Word(self.ahead, self._end_of_word(self.ahead) - 1)
        if peek(self, name.begin) != 58 == peek(self, name.end) and peek(self, name.end + 1) in b" \t\n":
            if name.end > name.begin and not self._is_keyword(name):
                self.ahead = name.end + 1
                return self.word(name)
        if self._name(&name) and self._next(False) == 58:
            self.ahead += 1
            return self.word(name)
        self.ahead = name.begin
        return ""

    cdef Py_ssize_t _end_of_word(self, Py_ssize_t at) except -1:
        while 32 < peek(self, at) < 127 and peek(self, at) != 92:
            at += 1
        return at

    cdef bint _is_keyword(self, Word word) except -1:
        cdef Py_ssize_t at
        for at in range(word.begin, word.end):
            if not (_is_letter(self.text[at]) or self.text[at] == 46):
                return False
        return word.end - word.begin <= LONGEST_KEYWORD and self.word(word).lower() in KEYWORDS

    cdef bint _odd_name(self, Word* name) except -1:
        cdef Word word = Word(self.ahead, self._end_of_word(self.ahead))
        if word.end == word.begin or peek(self, word.end) not in b" \t\n" or self.word(word) not in self.odd_names:
            return False
        self.ahead, name[0] = word.end, word
        return True

    cdef bint _name(self, Word* name) except -1:
        """Scan a plain name, which may have indices in brackets, or an odd one. True if there is one."""
        if self.odd_names and peek(self, self.ahead - 1) in b" \t\n" and self._odd_name(name):
            return True
        cdef Py_ssize_t begin = self.ahead, at = begin, opened, stem = -1
        cdef int closing, letter = peek(self, at)
        if not (_is_letter(letter) or letter == 95):
            return False
        while 32 < letter < 127 and letter not in b"]*^:<>=+-\\/;":
            if letter in b"[(":
                opened, closing, stem = at, 93 if letter == 91 else 41, at if stem < 0 else stem
                at += 1
                while 32 < peek(self, at) < 127 and peek(self, at) not in b"[]()\\":
                    at += 1
                if peek(self, at) != closing or not 1 < at - opened <= LONGEST_INDEX:
                    return False
            at += 1
            letter = peek(self, at)
        if letter > 126 or letter in b"/;" or self._is_keyword(Word(begin, at if stem < 0 else stem)):
            return False
        if letter in b"+-" and not self.is_plain:
            return False
        self.ahead, name[0] = at, Word(begin, at)
        return True

    cdef double _sign(self, bint over_lines) except 2:
        """Scan any signs, and return their product; zero if there is none."""
        cdef double sign = 0
        while self._next(over_lines) in b"+-":
            sign = (sign if sign else 1) * (1 if peek(self, self.ahead) == 43 else -1)
            self.ahead += 1
        return sign

    cdef bint _take(self, str word) except -1:
        """Scan this word, in any letter case, if it stands here before white space. True if it does."""
        cdef Py_ssize_t i
        for i in range(len(word)):
            if peek(self, self.ahead + i) not in (<int> <Py_UCS4> word[i], <int> <Py_UCS4> word[i] - 32):
                return False
        if peek(self, self.ahead + len(word)) not in b" \t\n":
            return False
        self.ahead += len(word)
        return True

    cdef double _limit(self, bint over_lines) except? 0.5:
        """A number with its sign, which may be infinite. NaN if there is none."""
        cdef int letter = self._next(over_lines)
        cdef double value
        self.ahead += letter in b"+-"
        self._next(over_lines)
        cdef Py_ssize_t end = self.number(self.ahead, &value)
        if end:
            self.ahead = end
        else:
            value = INFINITY if self._take("inf") or self._take("infinity") else NAN
        return -value if letter == 45 else value

    cdef int _relation(self) except -1:
        """AT_MOST, AT_LEAST, both, or zero."""
        cdef int letter = self._next(False)
        if letter not in b"<>=":
            return 0
        self.ahead += 1 + (letter != 61 and peek(self, self.ahead + 1) == 61)
        return AT_MOST if letter == 60 else AT_LEAST if letter == 62 else AT_MOST | AT_LEAST

    cdef bint _terms(self, int row, bint of_row) except -1:
        """Scan terms to the end of a line, or for a row across lines. True if there is at least one."""
        cdef double sign, value
        cdef Py_ssize_t end
        cdef bint first = True
        cdef Word name
        while (sign := self._sign(of_row)) or (first and of_row):
            first, value = False, 1
            self._next(True)
            if end := self.number(self.ahead, &value):
                self.ahead = end
                self._next(True)
            if peek(self, self.ahead - 1) in b"+-" and not self.is_plain:  # as in -x, which may be a name
                return False
            if not self._name(&name) or self._next(False) in b":*^":
                return False
            self.add_entry(row, self._column(name), value * (sign if sign else 1))
        return not first

    cdef int _keep(self, Py_ssize_t count) except -1:
        array.resize_smart(self.entry_rows, min(count, len(self.entry_rows)))
        array.resize_smart(self.entry_columns, min(count, len(self.entry_columns)))
        return array.resize_smart(self.entry_values, min(count, len(self.entry_values)))

    def objective(self):
        cdef Py_ssize_t k, count = len(self.entry_values)
        cdef bint plain = True
        while plain:
            self._begin()
            plain = self._terms(-1, False) and self._accept()
            for k in range(count, len(self.entry_values) if plain else 0):
                place(self.c, self.entry_columns[k])[0] += place(self.entry_values, k)[0]
            self._keep(count)

    def rows(self, set labels not None, list names not None, array.array lower not None, array.array upper not None):
        cdef Py_ssize_t count
        cdef int relation
        cdef double limit
        while True:
            self._begin()
            self._next(True)
            count, label = len(self.entry_values), self._label()
            relation = self._relation() if label not in labels and self._terms(len(names), True) else 0
            limit = self._limit(True) if relation else NAN
            if isnan(limit) or not self._accept():
                self._keep(count)
                return
            if label:
                labels.add(label)
            names.append(label)
            append(lower, limit if relation & AT_LEAST else -INFINITY)
            append(upper, limit if relation & AT_MOST else INFINITY)

    def bounds(self):
        while self._bound():
            pass

    cdef bint _bound(self) except -1:
        """One of `l <= x <= u`, `l <= x`, `x free`, and x with any relation to a number."""
        cdef double limit, lower = NAN, upper = NAN
        cdef int j, relation
        cdef Word name
        self._begin()
        self._next(True)
        if not self._name(&name):
            lower = self._limit(False)
            if isnan(lower) or self._relation() != AT_MOST or not self._next(False) or not self._name(&name):
                return False
        if relation := self._relation():
            limit = self._limit(False)
            if isnan(limit) or (relation & AT_LEAST and not isnan(lower)):
                return False
            lower, upper = limit if relation & AT_LEAST else lower, limit if relation & AT_MOST else NAN
        elif isnan(lower):
            if not self._take("free"):
                return False
            lower, upper = -INFINITY, INFINITY
        elif not 32 < self._after_line() < 127 or self._after_line() in b"<>=\\":  # the statement may go on there
            return False
        if not self._accept():
            return False
        j = self._column(name)
        if not isnan(lower):
            place(self.lower, j)[0] = lower
        if not isnan(upper):
            place(self.upper, j)[0] = upper
        return True

    cdef int _after_line(self) except -1:
        return peek(self, blanks(self, self.ahead + 1))
