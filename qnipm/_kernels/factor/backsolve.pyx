"""Solves with a finished LDL' factor."""

cimport numpy as cnp
from libc.string cimport memset

from qnipm._kernels.common cimport (
    doubles, empty, flush_subnormals, new_bytes, real, restore_mode, subtract_dots, subtract_product,
)
from qnipm._kernels.factor.ldl cimport Factor
from qnipm._kernels.factor.panels cimport Panel, Panels


cdef class Backsolver:
    cdef list _memory
    cdef Factor factor
    cdef void* x
    cdef void* packed

    def __init__(self, Factor factor not None):
        self._memory, self.factor = [], factor
        self.x = new_bytes(self._memory, 8 * <Py_ssize_t> factor.panels.size)
        self.packed = new_bytes(self._memory, 8 * <Py_ssize_t> factor.panels.tallest)

    def solve(self, rhs, out, solve_border=None):
        """out = inv(L D L') rhs, in the matrix's own order. The two may be one array.

        A factor with a border needs `solve_border`, which turns the reduced right-hand side into the solution there.
        """
        cdef Panels panels = self.factor.panels
        cdef const double* b = doubles(rhs, panels.size)
        cdef double* result = doubles(out, panels.size)
        # A solution that decays along a band would stay subnormal, and slow every kernel that reads it.
        cdef unsigned mode = flush_subnormals()
        try:
            if self.factor.single:
                _solve(self.factor, panels, b, result, <float*> self.x, <float*> self.packed, solve_border)
            else:
                _solve(self.factor, panels, b, result, <double*> self.x, <double*> self.packed, solve_border)
        finally:
            restore_mode(mode)


cdef int _solve(Factor factor, Panels panels, const double* b, double* out, real* x, real* packed, border) except -1:
    cdef real* L = <real*> factor.values
    cdef real* inverse = <real*> factor.inverse
    cdef const Panel* panel
    cdef int j, k, inner = panels.size - panels.border
    with nogil:
        for j in range(panels.size):
            x[j] = <real> b[panels.order[j]]
        for k in range(panels.inner):
            panel = panels.panel + k
            _forward(panel, panels.rows + panel.rows, L + panel.values, x, packed)
        for j in range(inner):
            x[j] *= inverse[j]
        if panels.border:
            with gil:
                _through(border, panels.border, x + inner)
        for k in range(panels.inner - 1, -1, -1):
            panel = panels.panel + k
            _backward(panel, panels.rows + panel.rows, L + panel.values, x, packed)
        for j in range(panels.size):
            out[panels.order[j]] = x[j]
    return 0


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


cdef inline void _forward(const Panel* panel, const int* rows, real* L, real* x, real* packed) noexcept nogil:
    cdef int i, j, k, step, width = panel.width, height = panel.height
    cdef real value
    if width == 1:
        value = x[panel.first]
        for i in range(1, height):
            x[rows[i]] -= L[i] * value
        return
    for i in range(width):
        packed[i] = x[panel.first + i]
    memset(packed + width, 0, (height - width) * sizeof(real))
    j = 0
    while j < width:
        step = min(4, width - j)
        for k in range(j, j + step - 1):
            for i in range(k + 1, j + step):
                packed[i] -= L[k * height + i] * packed[k]
        subtract_product(height - j - step, step, L + j * height + j + step, height, packed + j, packed + j + step)
        j += step
    for i in range(width):
        x[panel.first + i] = packed[i]
    for i in range(width, height):
        x[rows[i]] += packed[i]


cdef inline void _backward(const Panel* panel, const int* rows, real* L, real* x, real* packed) noexcept nogil:
    cdef int i, j, k, step, width = panel.width, height = panel.height
    cdef real value
    if width == 1:
        value = x[panel.first]
        for i in range(height - 1, 0, -1):  # the nearest row was finished last, so it is read last
            value -= L[i] * x[rows[i]]
        x[panel.first] = value
        return
    for i in range(height):
        packed[i] = x[rows[i]]
    j = (width - 1) // 4 * 4
    while j >= 0:
        step = min(4, width - j)
        subtract_dots(height - j - step, step, L + j * height + j + step, height, packed + j + step, packed + j)
        for k in range(j + step - 2, j - 1, -1):
            for i in range(k + 1, j + step):
                packed[k] -= L[k * height + i] * packed[i]
        j -= 4
    for i in range(width):
        x[panel.first + i] = packed[i]
