# cython: boundscheck=True, wraparound=False
"""What the scanners of both formats share, and numbers as text.

A scanner takes only what is written in the plainest way, and stops at the start of anything else. The reader in Python
takes over there, so every message comes from one place. All indexing is checked.
"""

from cpython cimport array
from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_DecodeASCII
from libc.limits cimport INT_MAX
from libc.math cimport NAN, fabs, isfinite, isinf, signbit

cdef enum:
    MAX_NUMBER_LENGTH = 29  # characters of a number; a longer one may be meant exactly

cdef double[23] POWERS = [10.0**power for power in range(23)]  # these are all exact


cdef class Cursor:
    """`at` is the start of a line, and `line` counts those before it. What it reads goes into the builder."""

    def __init__(self, text, builder):
        self.text, self.columns = text, builder.columns
        self.c, self.lower, self.upper = builder.c, builder.lower, builder.upper
        self.entry_rows, self.entry_columns, self.entry_values = builder.A.rows, builder.A.columns, builder.A.values
        if (self.entry_rows.typecode, self.entry_columns.typecode) != ("i", "i"):
            raise TypeError("the indices must be ints")

    cdef str word(self, Word word):
        if not 0 <= word.begin < word.end <= self.text.shape[0]:
            raise IndexError("a word lies outside the text")
        return PyUnicode_DecodeASCII(<const char*> &self.text[word.begin], word.end - word.begin, NULL)

    cdef Py_ssize_t number(self, Py_ssize_t at, double* value) except -1:
        """Where a finite number without a sign ends, before white space; zero if there is none."""
        cdef char[MAX_NUMBER_LENGTH + 1] copy
        cdef int letter, count = 0, digits = 0, decimals = 0, points = 0
        cdef double whole = 0
        cdef char* end
        while (letter := peek(self, at + count)) > 32:
            if count == MAX_NUMBER_LENGTH or letter not in b"0123456789.eE+-":
                return 0
            copy[count] = <char> letter
            count += 1
            if 48 <= letter <= 57:
                whole, digits, decimals = 10 * whole + (letter - 48), digits + 1, decimals + points
            points += letter == 46
        if not digits or letter not in b" \t\n" or copy[0] in b"eE+-":
            return 0
        if digits + points == count and points <= 1 and digits <= 15:  # one division of exact numbers rounds rightly
            value[0] = whole / POWERS[decimals]
            return at + count
        if copy[0] == 46 and not 48 <= copy[1] <= 57:
            return 0
        copy[count] = 0
        value[0] = PyOS_string_to_double(copy, &end, NULL)
        return at + count if end == &copy[count] and isfinite(value[0]) else 0

    cdef int column(self, str name) except -1:
        """The index of the column with this name. A new name adds a column."""
        index = self.columns.get(name)
        if index is None:
            if len(self.c) >= INT_MAX:
                raise MemoryError("there are too many columns")
            index = self.columns[name] = len(self.c)
            append(self.c, 0)
            append(self.lower, NAN)
            append(self.upper, NAN)
        return index

    cdef int add_entry(self, int row, int column, double value) except -1:
        array.extend_buffer(self.entry_rows, <char*> &row, 1)
        array.extend_buffer(self.entry_columns, <char*> &column, 1)
        return append(self.entry_values, value)


cdef int append(array.array values, double value) except -1:
    if values.ob_descr.typecode != 100:
        raise TypeError("the array must hold doubles")
    return array.extend_buffer(values, <char*> &value, 1)


cdef double* place(array.array values, Py_ssize_t index) except NULL:
    if values.ob_descr.typecode != 100 or not 0 <= index < len(values):
        raise IndexError("there is no such double")
    return values.data.as_doubles + index


cpdef str as_text(double value):
    """The shortest text that reads back as the same double. Infinity is 1e+30, which every reader knows."""
    if fabs(value) < 1e15 and value == <long long> value and (value != 0 or not signbit(value)):
        return str(<long long> value)
    return ("1e+30" if value > 0 else "-1e+30") if isinf(value) else repr(value).removesuffix(".0")


def as_texts(const double[:] values):
    """`as_text` of each value. A model has few different numbers, so each is formatted once."""
    cdef dict known = {}
    cdef list result = []
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        text = known.get(values[i]) if values[i] != 0 else as_text(values[i])
        if text is None:
            text = known[values[i]] = as_text(values[i])
        result.append(text)
    return result
