"""The normal matrix A diag(theta) A', which is never formed: its products and its diagonal."""

cimport numpy  # no-cython-lint
from libc.math cimport sqrt
from libc.string cimport memset

from qnipm._kernels.common cimport cloned, doubles, new_bytes, new_doubles, new_ints
from qnipm._kernels.core.thread_pool cimport run_parts
from qnipm._kernels.kkt.gradients cimport Map
from qnipm._kernels.core.sparse cimport Sparse

cdef enum:
    MAX_UNROLLED_LENGTH = 6  # entries up to which a column has code for its length


cdef struct Group:
    # Columns of A times the root of theta. All have the same length, unless they are long.
    int columns
    int* rows
    double* values
    int* lengths  # of the long ones


cdef class NormalMap(Map):
    """A diag(theta) A' + diag(shift), in one pass over a copy of A in which short columns are sorted by length.

    The columns are cut into `parts`, each with a sum of its own, so the result does not depend on who works on them.
    """

    cdef list _memory
    cdef int parts
    cdef Group* groups  # for each part, one of long columns and then one for each short length
    cdef const double* shift
    cdef const double* v
    cdef double* sums

    def __init__(self, Sparse A not None, theta, shift, int parts):
        cdef int part, first, last = 0, entries = A.start[A.columns]
        self._memory, self.parts = [shift], max(parts, 1)
        self.size, self.work, self.shift = A.rows, 2.0 * entries, doubles(shift, A.rows)
        self.sums = new_doubles(self._memory, self.parts * <Py_ssize_t> A.rows)
        self.groups = <Group*> new_bytes(self._memory, self.parts * (MAX_UNROLLED_LENGTH + 1) * sizeof(Group))
        cdef Group unused = Group(
            0, new_ints(self._memory, entries), new_doubles(self._memory, entries),
            new_ints(self._memory, entries // (MAX_UNROLLED_LENGTH + 1)),
        )
        cdef const double* weights = doubles(theta, A.columns)
        with nogil:
            for part in range(self.parts):
                first = last
                while last < A.columns and A.start[last] < <double> entries * (part + 1) / self.parts:
                    last += 1
                _sort_columns(A, weights, first, last, &unused, self.groups + part * (MAX_UNROLLED_LENGTH + 1))

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        self.v = v
        run_parts(_normal_part, <void*> self, self.parts)
        _add_parts(self.size, self.parts, self.sums, self.shift, v, out)
        return 0


cdef void _sort_columns(
    Sparse A, const double* theta, int first, int last, Group* unused, Group* groups
) noexcept nogil:
    """Copy the columns from `first` to before `last` into `groups`, whose storage is taken from `unused`."""
    cdef int[MAX_UNROLLED_LENGTH + 1] filled
    cdef int i, j, kind, length
    cdef double root
    memset(filled, 0, sizeof(filled))
    for j in range(first, last):
        length = A.start[j + 1] - A.start[j]
        filled[length if length <= MAX_UNROLLED_LENGTH else 0] += length
    for kind in range(MAX_UNROLLED_LENGTH + 1):
        groups[kind] = unused[0]
        unused.rows += filled[kind]
        unused.values += filled[kind]
        filled[kind] = 0
    for j in range(first, last):
        length, root = A.start[j + 1] - A.start[j], sqrt(theta[j])
        if length == 0:
            continue
        kind = length if length <= MAX_UNROLLED_LENGTH else 0
        for i in range(length):
            groups[kind].rows[filled[kind] + i] = A.index[A.start[j] + i]
            groups[kind].values[filled[kind] + i] = A.value[A.start[j] + i] * root
        if kind == 0:
            unused.lengths[0] = length
            unused.lengths += 1
        filled[kind] += length
        groups[kind].columns += 1


cdef cloned _add_parts(
    Py_ssize_t size, int parts, const double* sums, const double* shift, const double* v, double* out
) noexcept nogil:
    cdef Py_ssize_t i, part
    for i in range(size):
        out[i] = shift[i] * v[i] + sums[i]
    for part in range(1, parts):
        for i in range(size):
            out[i] += sums[part * size + i]


cdef void _normal_part(void* context, int part) noexcept nogil:
    _add_part(<NormalMap> context, part)


cdef inline void _add_part(NormalMap self, Py_ssize_t part) noexcept nogil:
    _add_groups(self.groups + part * (MAX_UNROLLED_LENGTH + 1), self.size, self.v, self.sums + part * self.size)


cdef cloned _add_groups(const Group* groups, int size, const double* v, double* out) noexcept nogil:
    cdef const int* rows = groups.rows
    cdef const double* a = groups.values
    cdef int i, j, length
    cdef double even, odd
    memset(out, 0, size * sizeof(double))
    # With its length known to the compiler, a column stays in registers and no branch is mispredicted.
    _add_short(1, groups, v, out)
    _add_short(2, groups, v, out)
    _add_short(3, groups, v, out)
    _add_short(4, groups, v, out)
    _add_short(5, groups, v, out)
    _add_short(6, groups, v, out)
    for j in range(groups.columns):
        length = groups.lengths[j]
        even, odd = a[length - 1] * v[rows[length - 1]] * (length % 2), 0
        for i in range(length // 2):
            even += a[2 * i] * v[rows[2 * i]]
            odd += a[2 * i + 1] * v[rows[2 * i + 1]]
        even += odd
        for i in range(length):
            out[rows[i]] += even * a[i]
        rows += length
        a += length


cdef inline void _add_short(int length, const Group* groups, const double* v, double* out) noexcept nogil:
    cdef const int* rows = groups[length].rows
    cdef const double* a = groups[length].values
    cdef double[MAX_UNROLLED_LENGTH] entries
    cdef double[2] halves
    cdef double amount
    cdef int i, _
    for _ in range(groups[length].columns):
        for i in range(length):
            entries[i] = a[i]
            halves[i % 2] = halves[i % 2] + a[i] * v[rows[i]] if i > 1 else a[i] * v[rows[i]]
        amount = halves[0] + halves[1] if length > 1 else halves[0]
        for i in range(length):
            out[rows[i]] += amount * entries[i]
        rows += length
        a += length


def normal_diagonal(Sparse A not None, theta, out):
    """The diagonal of A diag(theta) A'."""
    cdef const double* t = doubles(theta, A.columns)
    cdef double* result = doubles(out, A.rows)
    cdef int j, p
    with nogil:
        memset(result, 0, A.rows * sizeof(double))
        for j in range(A.columns):
            for p in range(A.start[j], A.start[j + 1]):
                result[A.index[p]] += t[j] * A.value[p] * A.value[p]
