"""Solves with a finished LDL' factor."""

cimport numpy as cnp
from libc.string cimport memset

from qnipm._kernels.common cimport doubles, new_bytes, real, subtract_dots, subtract_product
from qnipm._kernels.ldl cimport Factor
from qnipm._kernels.panels cimport Panel, Panels

cnp.import_array()


cdef class Backsolver:
    cdef list _memory
    cdef Factor factor
    cdef void* x
    cdef void* packed

    def __init__(self, Factor factor not None):
        self._memory, self.factor = [], factor
        self.x = new_bytes(self._memory, 8 * <Py_ssize_t> factor.panels.size)
        self.packed = new_bytes(self._memory, 8 * <Py_ssize_t> factor.panels.tallest)

    def solve(self, rhs, out):
        """out = inv(L D L') rhs, in the matrix's own order. The two may be one array."""
        cdef const double* b = doubles(rhs, self.factor.panels.size)
        cdef double* result = doubles(out, self.factor.panels.size)
        with nogil:
            if self.factor.single:
                _solve(self.factor, self.factor.panels, b, result, <float*> self.x, <float*> self.packed)
            else:
                _solve(self.factor, self.factor.panels, b, result, <double*> self.x, <double*> self.packed)


cdef void _solve(Factor factor, Panels panels, const double* b, double* out, real* x, real* packed) noexcept nogil:
    cdef real* L = <real*> factor.values
    cdef real* inverse = <real*> factor.inverse
    cdef int j, k
    for j in range(panels.size):
        x[j] = <real> b[panels.order[j]]
    for k in range(panels.count):
        _forward(panels.panel + k, panels.rows, L, x, packed)
    for j in range(panels.size):
        x[j] *= inverse[j]
    for k in range(panels.count - 1, -1, -1):
        _backward(panels.panel + k, panels.rows, L, x, packed)
    for j in range(panels.size):
        out[panels.order[j]] = x[j]


cdef inline void _forward(const Panel* panel, const int* rows, real* L, real* x, real* packed) noexcept nogil:
    cdef int i, j, k, step, width = panel.width, height = panel.height
    cdef real value
    rows += panel.rows
    L += panel.values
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
    rows += panel.rows
    L += panel.values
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
