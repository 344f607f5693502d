"""Solves with a finished LDL' factor.

Each branch of the tree works in a vector of its own, in which it also sums what it adds to the trunk.
"""

cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.string cimport memcpy, memset

from qnipm._kernels.common cimport (
    doubles, empty, flush_subnormals, ints, new_bytes, new_ints, prefetch, real, restore_mode, subtract_dots,
    subtract_product,
)
from qnipm._kernels.core.thread_pool cimport MAX_PARTS, run_parts
from qnipm._kernels.factor.ldl cimport Factor
from qnipm._kernels.factor.panels cimport Panel, Panels

TRUNK, INHERITED = -1, -2

cdef enum:
    PREFETCHED_ENTRIES = 1024     # entries that the backward pass asks for before it needs them
    CACHE_LINE_ENTRIES = 8         # entries in a cache line, at least
    SLICES = 4       # of the columns of a large panel in the trunk
    SLICED_FROM = 20000    # entries from which a panel is sliced: some microseconds for each slice


cdef struct Slices:
    # The part of a panel below its triangle.
    const void* block
    void* packed  # the panel's unknowns; then, for the forward pass, room for the sum of each slice
    int width, height
    bint single, forward


@cython.final
cdef class Backsolver:
    cdef list _memory
    cdef Factor factor
    cdef Panels panels
    cdef int count  # of the branches; the trunk is number `count`
    cdef int[MAX_PARTS + 2] first_run
    cdef int* runs  # pairs: a panel, and the one after the last that follows it in the same branch
    cdef void* x[MAX_PARTS + 1]
    cdef void* packed[MAX_PARTS + 1]
    cdef const double* b
    cdef double* out
    cdef bint forward

    def __init__(self, Factor factor not None, branches=None):
        cdef Panels panels = factor.panels
        self._memory, self.factor, self.panels = [], factor, panels
        cdef list scratch = []
        cdef const int* given = NULL if branches is None else ints(branches, panels.count)
        cdef int* owner = new_ints(scratch, panels.count)
        cdef int k, above, branch, runs = 0, trunk = TRUNK, inherited = INHERITED
        for k in range(panels.count - 1, -1, -1):
            owner[k] = trunk if given == NULL or k >= panels.inner else given[k]
            if owner[k] == inherited and panels.above[k] >= 0:
                owner[k] = owner[panels.above[k]]
            above = owner[panels.above[k]] if panels.above[k] >= 0 else trunk
            if not trunk <= owner[k] < MAX_PARTS or above not in (trunk, owner[k]):
                raise ValueError("the branches do not fit the tree")
            self.count = max(self.count, owner[k] + 1)
            runs += k + 1 == panels.count or owner[k] != owner[k + 1]
        self.runs, runs = new_ints(self._memory, 2 * <Py_ssize_t> runs), 0
        for branch in range(self.count + 1):
            for k in range(panels.count):
                if owner[k] == (branch if branch < self.count else trunk):
                    if k == 0 or owner[k - 1] != owner[k]:
                        self.runs[2 * runs] = k
                        runs += 1
                    self.runs[2 * runs - 1] = k + 1
            self.first_run[branch + 1] = runs
            # A branch touches little of its vector. NumPy would ask for huge pages, and so make all of it resident.
            self._memory.append(PyBytes_FromStringAndSize(NULL, 8 * <Py_ssize_t> panels.size + 8))
            self.x[branch] = PyBytes_AS_STRING(self._memory[-1])
            self.packed[branch] = new_bytes(self._memory, 8 * (SLICES + 1) * <Py_ssize_t> panels.tallest)

    def solve(self, rhs, out, solve_border=None):
        """out = inv(L D L') rhs, in the matrix's own order. The two may be one array.

        A factor with a border needs `solve_border`, which turns the reduced right-hand side into the solution there.
        """
        self.b, self.out = doubles(rhs, self.panels.size), doubles(out, self.panels.size)
        # A solution that decays along a band would stay subnormal, and slow every kernel that reads it.
        cdef unsigned mode = flush_subnormals()
        try:
            if self.factor.single:
                _solve(self, <float*> self.x[self.count], solve_border)
            else:
                _solve(self, <double*> self.x[self.count], solve_border)
        finally:
            restore_mode(mode)


cdef int _solve(Backsolver s, real* x, border) except -1:
    with nogil:
        s.forward = True
        run_parts(_branch, <void*> s, s.count)
        _descend(s, s.count, x)
        if s.panels.border:
            with gil:
                _through(border, s.panels.border, x + s.panels.size - s.panels.border)
        s.forward = False
        _ascend(s, s.count, x)
        run_parts(_branch, <void*> s, s.count)
    return 0


cdef void _branch(void* context, int branch) noexcept nogil:
    cdef unsigned mode = flush_subnormals()
    _pass(<Backsolver> context, branch)
    restore_mode(mode)


cdef inline void _pass(Backsolver s, int branch) noexcept nogil:
    if s.factor.single and s.forward:
        _descend(s, branch, <float*> s.x[branch])
    elif s.factor.single:
        _ascend(s, branch, <float*> s.x[branch])
    elif s.forward:
        _descend(s, branch, <double*> s.x[branch])
    else:
        _ascend(s, branch, <double*> s.x[branch])


cdef void _descend(Backsolver s, int branch, real* x) noexcept nogil:
    """Solve with L and D."""
    cdef real* L = <real*> s.factor.values
    cdef real* inverse = <real*> s.factor.inverse
    cdef real* packed = <real*> s.packed[branch]
    cdef const Panel* panel = s.panels.panel
    cdef const int* order = s.panels.order
    cdef int j, k, run, first, end, other
    cdef bint is_trunk = branch == s.count
    for run in range(s.first_run[s.count], 0 if is_trunk else s.first_run[s.count + 1]):
        first, end = panel[s.runs[2 * run]].first, panel[s.runs[2 * run + 1]].first
        memset(x + first, 0, (end - first) * sizeof(real))
    for run in range(s.first_run[branch], s.first_run[branch + 1]):
        first, end = panel[s.runs[2 * run]].first, panel[s.runs[2 * run + 1]].first
        for j in range(first, end):
            x[j] = <real> s.b[order[j]]
        for other in range(s.count if is_trunk else 0):
            for j in range(first, end):
                x[j] += (<real*> s.x[other])[j]
    for run in range(s.first_run[branch], s.first_run[branch + 1]):
        first, end = s.runs[2 * run], min(s.runs[2 * run + 1], s.panels.inner)
        for k in range(first, end):
            _forward(panel + k, s.panels.rows + panel[k].rows, L + panel[k].values, x, packed, is_trunk)
        for j in range(panel[first].first, panel[end].first):
            x[j] *= inverse[j]


cdef void _ascend(Backsolver s, int branch, real* x) noexcept nogil:
    """Solve with L'."""
    cdef real* packed = <real*> s.packed[branch]
    cdef real* L = <real*> s.factor.values
    cdef const Panel* panel = s.panels.panel
    cdef const int* order = s.panels.order
    cdef int j, k, run, first, end
    cdef bint is_trunk = branch == s.count
    for run in range(s.first_run[s.count], 0 if is_trunk else s.first_run[s.count + 1]):
        first, end = panel[s.runs[2 * run]].first, panel[s.runs[2 * run + 1]].first
        memcpy(x + first, <real*> s.x[s.count] + first, (end - first) * sizeof(real))
    for run in range(s.first_run[branch + 1] - 1, s.first_run[branch] - 1, -1):
        first, end = s.runs[2 * run], s.runs[2 * run + 1]
        for k in range(min(end, s.panels.inner) - 1, first - 1, -1):
            _backward(panel + k, s.panels.rows + panel[k].rows, L + panel[k].values, x, packed, is_trunk)
        for j in range(panel[first].first, panel[end].first):
            s.out[order[j]] = x[j]


cdef void _slice(void* context, int part) noexcept nogil:
    cdef Slices* panel = <Slices*> context
    cdef unsigned mode = flush_subnormals()
    if panel.single:
        _slice_of(panel, part, <float*> panel.packed)
    else:
        _slice_of(panel, part, <double*> panel.packed)
    restore_mode(mode)


cdef inline void _slice_of(const Slices* panel, int part, real* packed) noexcept nogil:
    cdef int step = (panel.width + 4 * SLICES - 1) // (4 * SLICES) * 4, below = panel.height - panel.width
    cdef int first = min(part * step, panel.width), count = min(step, panel.width - first)
    cdef const real* block = <const real*> panel.block + first * panel.height
    cdef real* own = packed + (part + 1) * panel.height
    if panel.forward:
        memset(own, 0, below * sizeof(real))
        subtract_product(below, count, block, panel.height, packed + first, own)
    else:
        subtract_dots(below, count, block, panel.height, packed + panel.width, packed + first)


cdef int _through(function, int size, real* x) except -1:
    array = empty(size, cnp.NPY_DOUBLE)
    cdef double* values = doubles(array, size)
    cdef int j
    for j in range(size):
        values[j] = x[j]
    function(array)
    for j in range(size):
        x[j] = <real> values[j]
    return 0


cdef inline void _forward(
    const Panel* panel, const int* rows, real* L, real* x, real* packed, bint may_slice
) noexcept nogil:
    cdef int i, j, k, step, width = panel.width, height = panel.height
    cdef real value
    if width == 1:
        value = x[panel.first]
        for i in range(1, height):
            x[rows[i]] -= L[i] * value
        return
    cdef int end = width if may_slice and width * (height - width) >= SLICED_FROM else height
    for i in range(width):
        packed[i] = x[panel.first + i]
    memset(packed + width, 0, (height - width) * sizeof(real))
    j = 0
    while j < width:
        step = min(4, width - j)
        for k in range(j, j + step - 1):
            for i in range(k + 1, j + step):
                packed[i] -= L[k * height + i] * packed[k]
        subtract_product(end - j - step, step, L + j * height + j + step, height, packed + j, packed + j + step)
        j += step
    cdef Slices slices = Slices(L + width, packed, width, height, real is float, True)
    if end < height:
        run_parts(_slice, &slices, SLICES)
        for k in range(1, SLICES + 1):
            for i in range(height - width):
                packed[width + i] += packed[k * height + i]
    for i in range(width):
        x[panel.first + i] = packed[i]
    for i in range(width, height):
        x[rows[i]] += packed[i]


cdef inline void _backward(
    const Panel* panel, const int* rows, real* L, real* x, real* packed, bint may_slice
) noexcept nogil:
    cdef int i, j, k, step, width = panel.width, height = panel.height
    cdef real value
    if width == 1:
        value = x[panel.first]
        for i in range(height - 1, 0, -1):  # the nearest row was finished last, so it is read last
            value -= L[i] * x[rows[i]]
        x[panel.first] = value
        return
    # The panels come in falling order and each is read upwards, which the processor does not foresee.
    for i in range(min(width * height, PREFETCHED_ENTRIES) // CACHE_LINE_ENTRIES + 1):
        prefetch(L - PREFETCHED_ENTRIES + i * CACHE_LINE_ENTRIES)
    cdef int end = width if may_slice and width * (height - width) >= SLICED_FROM else height
    for i in range(height):
        packed[i] = x[rows[i]]
    cdef Slices slices = Slices(L + width, packed, width, height, real is float, False)
    if end < height:
        run_parts(_slice, &slices, SLICES)
    j = (width - 1) // 4 * 4
    while j >= 0:
        step = min(4, width - j)
        subtract_dots(end - j - step, step, L + j * height + j + step, height, packed + j + step, packed + j)
        for k in range(j + step - 2, j - 1, -1):
            for i in range(k + 1, j + step):
                packed[k] -= L[k * height + i] * packed[i]
        j -= 4
    for i in range(width):
        x[panel.first + i] = packed[i]
