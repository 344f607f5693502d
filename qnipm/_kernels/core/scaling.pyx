"""Row and column scales. They are powers of two, so scaling rounds nothing."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt

from qnipm._kernels.common cimport (
    Mean, add_to_mean, clip, doubles, empty, ints, mean_of, new_doubles, new_ints, power_of_two,
)
from qnipm._kernels.core.sparse cimport Sparse

cdef double SPREAD = 1e-8  # an entry further below the largest of its line is noise, and must not steer the scale
cdef double UNSETTLED = 4  # a pass that moves a scale by this factor has not yet undone the units of the data
cdef int MAX_PASSES = 10, LONG_COLUMN = 100


cdef inline double _rounded(double value) noexcept nogil:
    cdef int exponent
    frexp(clip(value, 1e-30, 1e30) * 0.7071067811865476, &exponent)
    return ldexp(1, exponent)


cdef inline double _geometric_scale(double small, double large) noexcept nogil:
    return 1 / (sqrt(max(small, SPREAD * large)) * sqrt(large)) if large > 0 else 1


def equilibrate(Sparse A not None, int passes):
    """(row scales, column scales): geometric passes, after which each row's largest entry is about one.

    It stops after `passes` of them, unless the scales still move much, as they do from data in odd units.
    """
    cdef int m = A.rows, n = A.columns, i, j, p, turn
    cdef list scratch = []
    rows, columns = empty(m, cnp.NPY_DOUBLE), empty(n, cnp.NPY_DOUBLE)
    cdef double* row = doubles(rows, m)
    cdef double* column = doubles(columns, n)
    cdef double* smallest = new_doubles(scratch, m)
    cdef double* largest = new_doubles(scratch, m)
    cdef double a, small, large, scale, change
    cdef bint last = False
    cdef Mean mean
    with nogil:
        for j in range(n):
            column[j] = 1
        for turn in range(MAX_PASSES + 1):
            for i in range(m):
                smallest[i], largest[i] = INFINITY, 0
            change = 0 if turn > 0 else INFINITY
            for j in range(n):
                if turn > 0:
                    small, large = INFINITY, 0
                    for p in range(A.start[j], A.start[j + 1]):
                        a = fabs(A.value[p]) * row[A.index[p]]
                        small, large = min(small, a), max(large, a)
                    if A.start[j + 1] - A.start[j] > LONG_COLUMN:  # its least entry is only the chance of a sample
                        mean = Mean(0, 0)
                        for p in range(A.start[j], A.start[j + 1]):
                            add_to_mean(&mean, max(fabs(A.value[p]) * row[A.index[p]], SPREAD * large))
                        small = large = 2.0 ** mean_of(mean)
                    scale = _geometric_scale(small, large)
                    change = max(change, scale / column[j], column[j] / scale)
                    column[j] = scale
                for p in range(A.start[j], A.start[j + 1]):
                    i = A.index[p]
                    a = fabs(A.value[p]) * column[j]
                    smallest[i], largest[i] = min(smallest[i], a), max(largest[i], a)
            last = passes == 0 or turn == MAX_PASSES or (turn >= passes and change < UNSETTLED)
            for i in range(m):
                row[i] = _geometric_scale(largest[i] if last else smallest[i], largest[i])
            if last:
                break
        for j in range(n):  # a slack is measured as its row is, whatever tiny entry that has
            p = A.start[j]
            if A.start[j + 1] == p + 1:
                column[j] = 1 / (fabs(A.value[p]) * row[A.index[p]])
        for i in range(m):
            row[i] = _rounded(row[i])
        for j in range(n):
            column[j] = _rounded(column[j])
    return rows, columns


cdef inline int _root(int* parent, int i) noexcept nogil:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


def independent_parts(Sparse A not None, Sparse Q not None, curvature_array, scale_array):
    """(a number for each column and row, how many numbers): only those of one number have a say in each other's units.

    Equilibration leaves one factor open for each connected part of A. Where there is curvature, that fixes the factor
    in `scale_array`. Then Q joins parts too.
    """
    cdef int n = A.columns, size = n + A.rows, j, p, root, count = 0
    cdef list scratch = []
    cdef int* parent = new_ints(scratch, size)
    cdef Mean* mean = <Mean*> new_doubles(scratch, 2 * <Py_ssize_t> size)
    cdef const double* curvature = doubles(curvature_array, n)
    cdef double* scale = doubles(scale_array, size)
    result = empty(size, cnp.NPY_INT)
    cdef int* part = ints(result, size)
    with nogil:
        for j in range(size):
            parent[j], part[j], mean[j] = j, -1, Mean(0, 0)
        for j in range(n):
            if A.start[j] < A.start[j + 1]:
                parent[j] = root = _root(parent, n + A.index[A.start[j]])
                for p in range(A.start[j] + 1, A.start[j + 1]):
                    parent[_root(parent, n + A.index[p])] = root
        for j in range(n):
            add_to_mean(mean + _root(parent, j), curvature[j] * scale[j] * scale[j])
        for j in range(size if Q.start[n] else 0):
            root = _root(parent, j)
            scale[j] *= power_of_two(-mean_of(mean[root]) / 2) if mean[root].count else 1
        for j in range(n if Q.start[n] else 0):
            root = _root(parent, j)
            for p in range(Q.start[j], Q.start[j + 1]):
                parent[_root(parent, Q.index[p])] = root
        for j in range(size):
            root = _root(parent, j)
            if part[root] < 0:
                part[root], count = count, count + 1
            part[j] = part[root]
    return result, count
