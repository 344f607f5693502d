"""Left-looking supernodal LDL' of a quasi-definite matrix, in single or double precision.

Threads draw tasks from one counter and wait for the panels they read. Each panel takes its
updates in a fixed order, so the result does not depend on the number of threads.
"""

cimport numpy as cnp
from libc.math cimport copysign, fabs
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, sgemm

from qnipm._kernels.common cimport (
    atomic_load, atomic_next, atomic_store, doubles, empty, flush_subnormals, new_bytes,
    new_ints, pause_core, real, restore_mode, subtract_product, yield_core,
)
from qnipm._kernels.factor.panels cimport Panel, Panels, Update

cdef enum:
    TILED_HEIGHT = 7  # from which a single column's update fills enough of a tile
    LEAF_WIDTH = 8  # columns that are factorized one by one
    STRIP = 48  # a triangle is updated in strips this wide: few wasted flops, and still BLAS speed
    SPINS = 200  # looks at a panel that is not done, between two offers of the core to other threads
    POLL_FLOPS = 500000000  # flops between two calls of `poll`: some tens of milliseconds


cdef struct Scratch:
    int* local     # the place of each row in the current panel
    int* target    # the same for the rows of one update
    void* column   # a dense column, zero between uses
    void* scaled   # rows of a source times D
    void* product
    void* poll     # a Python callable, or NULL
    double work    # since the last poll


cdef extern from "portable.h":
    bint qn_has_avx512()


cdef extern from "tiles.h" nogil:
    const int TILE_BYTES "QN_TILE_BYTES"
    const int MAX_TILE_WIDTH "QN_MAX_TILE_WIDTH"
    int widest_tiled "qn_widest_tiled"()
    void update_tiles "qn_update_tiles"(
        int rows, int columns, int depth, const void* A, Py_ssize_t stride, const void* D, void* scaled,
        const int* target, void* C, Py_ssize_t c_stride
    )


def has_avx512():
    """Whether the tiles work on eight doubles at a time here."""
    return qn_has_avx512()


cdef class Workspace:
    """What one thread needs, in either precision."""

    cdef list _memory
    cdef Panels panels
    cdef Scratch scratch

    def __init__(self, Panels panels not None):
        self._memory, self.panels = [], panels
        self.scratch.local = new_ints(self._memory, panels.size)
        self.scratch.target = new_ints(self._memory, panels.tallest)
        self.scratch.column = new_bytes(self._memory, 8 * <Py_ssize_t> panels.size)
        self.scratch.scaled = new_bytes(self._memory, 8 * (panels.widest + MAX_TILE_WIDTH) * panels.widest)
        self.scratch.product = new_bytes(self._memory, 8 * panels.largest)


cdef class Factor:
    def __init__(self, Panels panels not None, bint single, blas_from=None):
        """BLAS makes the updates that are `blas_from` columns wide and deep; by default, where it is faster."""
        self.widest_tiled = widest_tiled() if blas_from is None else blas_from - 1
        cdef Py_ssize_t item = 4 if single else 8
        self._memory, self.panels, self.single = [], panels, single
        self.values = new_bytes(self._memory, item * panels.stored + TILE_BYTES)
        self.pivots = new_bytes(self._memory, item * panels.size)
        self.inverse = new_bytes(self._memory, item * panels.size)
        self._shares = empty(panels.size, cnp.NPY_DOUBLE)
        self.shares = doubles(self._shares, 0)
        self.done = new_ints(self._memory, panels.count)

    @property
    def repairs(self):
        """How many pivots the last factorization replaced."""
        return self.repaired

    def begin(self, matrix, magnitudes, double smallest, double replacement):
        """Set the next matrix. `magnitudes` gives the sign and the natural size of each pivot.

        A pivot of the wrong sign, or under `smallest` times that size, becomes `replacement` times it.
        """
        self.matrix = doubles(matrix, self.panels.entries)
        self.magnitudes = doubles(magnitudes, self.panels.size)
        self._matrix, self._magnitudes = matrix, magnitudes
        self.smallest, self.replacement = smallest, replacement
        self.next_task = self.cancelled = self.repaired = 0
        memset(self.done, 0, self.panels.count * sizeof(int))

    def pivot_shares(self):
        """Each pivot, before any repair, over its natural size; in the matrix's own order."""
        return self._shares.copy()

    def complement(self, out):
        """What is left on the border, as a lower triangle by columns. It needs double precision."""
        cdef Py_ssize_t column, size = self.panels.border, first = self.panels.size - size
        cdef double* result = doubles(out, size * (size + 1) // 2)
        cdef const Panel* panel
        cdef const double* block
        cdef int i, j, k
        if self.single:
            raise ValueError("the factor is in single precision")
        with nogil:
            memset(result, 0, size * (size + 1) // 2 * sizeof(double))
            for k in range(self.panels.inner, self.panels.count):
                panel = self.panels.panel + k
                for j in range(panel.width):
                    column, block = panel.first + j, <double*> self.values + panel.values + j * panel.height
                    for i in range(j, panel.height):
                        result[self.panels.rows[panel.rows + i] - column] = block[i]
                    result += first + size - column

    def cancel(self):
        atomic_store(&self.cancelled, 1)

    def work(self, Workspace space not None, poll=None):
        """Run tasks until none is left. `poll` is called now and then, and may raise."""
        if space.panels is not self.panels or self._matrix is None:
            raise ValueError("the factor needs a matrix and a workspace of its own layout")
        space.scratch.poll = NULL if poll is None else <void*> poll
        cdef unsigned mode = flush_subnormals()
        try:
            with nogil:
                if self.single:
                    _run_tasks(self, &space.scratch, <float*> self.values)
                else:
                    _run_tasks(self, &space.scratch, <double*> self.values)
        finally:
            restore_mode(mode)


cdef int _run_tasks(Factor f, Scratch* scratch, real* L) except -1 nogil:
    cdef int k, p, task
    memset(scratch.column, 0, f.panels.size * sizeof(real))
    while True:
        task = atomic_next(&f.next_task)
        if task >= f.panels.tasks:
            return 0
        for k in range(f.panels.task[2 * task], f.panels.task[2 * task + 1]):
            if f.panels.panel[k].width == 1 and k < f.panels.inner:
                if task >= f.panels.subtrees:
                    for p in range(f.panels.panel[k].updates, f.panels.panel[k + 1].updates):
                        if _wait_for(f, f.panels.update[p].source, scratch):
                            return 0
                _factor_column(f, f.panels.panel + k, scratch, L)
            elif _factor_panel(f, f.panels.panel + k, scratch, L):
                return 0
            atomic_store(f.done + k, 1)


cdef int _must_stop(Factor f, Scratch* scratch) except -1 nogil:
    if scratch.work > POLL_FLOPS and scratch.poll != NULL:
        scratch.work = 0
        with gil:
            (<object> scratch.poll)()
    return atomic_load(&f.cancelled)


cdef inline int _wait_for(Factor f, int panel, Scratch* scratch) except -1 nogil:
    """Returns 1 if the factorization was cancelled."""
    cdef int looks = 0
    while not atomic_load(f.done + panel):
        pause_core()
        looks += 1
        if looks % SPINS == 0:
            yield_core()
            scratch.work += 100000
            if _must_stop(f, scratch):
                return 1
    return 0


cdef inline real _accept_pivot(Factor f, int j, real pivot) noexcept nogil:
    """Store the pivot, repaired if need be, and return its inverse."""
    cdef double size = f.magnitudes[f.panels.order[j]]
    cdef double relative = pivot / size
    f.shares[f.panels.order[j]] = relative
    if not relative > f.smallest:
        pivot = <real> copysign(max(f.replacement * fabs(size), fabs(pivot)), size)
        atomic_next(&f.repaired)
    (<real*> f.pivots)[j] = pivot
    (<real*> f.inverse)[j] = 1 / pivot
    return 1 / pivot


cdef inline void _factor_column(Factor f, const Panel* panel, Scratch* scratch, real* L) noexcept nogil:
    """The scalar path: one sparse column, whose sources are all finished, summed in a dense vector."""
    cdef real* column = <real*> scratch.column
    cdef real* pivots = <real*> f.pivots
    cdef real* product = <real*> scratch.product
    cdef real* scaled = <real*> scratch.scaled
    cdef const int* rows = f.panels.rows + panel.rows
    cdef const int* source_rows
    cdef const Panel* source
    cdef real* block
    cdef real factor
    cdef int i, p, count
    cdef Update update
    for p in range(panel.loads, panel[1].loads):
        column[rows[f.panels.load[p].offset]] = <real> f.matrix[f.panels.load[p].entry]
    for p in range(panel.updates, panel[1].updates):
        update = f.panels.update[p]
        source = f.panels.panel + update.source
        source_rows = f.panels.rows + source.rows + update.offset
        block = L + source.values + update.offset
        count = source.height - update.offset
        if source.width == 1:
            factor = block[0] * pivots[source.first]
            for i in range(count):
                column[source_rows[i]] -= factor * block[i]
        else:
            for i in range(source.width):
                scaled[i] = block[i * source.height] * pivots[source.first + i]
            memset(product, 0, count * sizeof(real))
            subtract_product(count, source.width, block, source.height, scaled, product)
            for i in range(count):
                column[source_rows[i]] += product[i]
    factor = _accept_pivot(f, panel.first, column[panel.first])
    block = L + panel.values
    for i in range(panel.height):
        block[i] = column[rows[i]] * factor
        column[rows[i]] = 0


cdef int _factor_panel(Factor f, const Panel* panel, Scratch* scratch, real* L) except -1 nogil:
    """Returns 1 if the factorization was cancelled."""
    cdef real* block = L + panel.values
    cdef const int* rows = f.panels.rows + panel.rows
    cdef int p
    cdef Update update
    memset(block, 0, <size_t> panel.width * panel.height * sizeof(real))
    for p in range(panel.loads, panel[1].loads):
        block[f.panels.load[p].offset] = <real> f.matrix[f.panels.load[p].entry]
    for p in range(panel.height):
        scratch.local[rows[p]] = p
    for p in range(panel.updates, panel[1].updates):
        update = f.panels.update[p]
        if _wait_for(f, update.source, scratch):
            return 1
        _apply_update(f, panel, update, scratch, L)
        if _must_stop(f, scratch):
            return 1
    if panel < f.panels.panel + f.panels.inner:
        for p in range(panel.height):
            scratch.target[p] = p
        _factor_block(f, panel.first, panel.height, panel.width, block, panel.height, scratch)
    return 0


cdef inline void _gemm(
    int rows, int columns, int depth, real* A, int a_stride, real* B, int b_stride, real keep, real* C, int c_stride
) noexcept nogil:
    """C = keep C - A B'."""
    cdef real minus = -1
    if real is float:
        sgemm("N", "T", &rows, &columns, &depth, &minus, A, &a_stride, B, &b_stride, &keep, C, &c_stride)
    else:
        dgemm("N", "T", &rows, &columns, &depth, &minus, A, &a_stride, B, &b_stride, &keep, C, &c_stride)


cdef void _trapezoid_update(
    int rows, int columns, int depth, real* A, int stride, real* pivots, real* scaled, real keep, real* C, int c_stride
) noexcept nogil:
    """The lower trapezoid of C = keep C - A D A[:columns]'."""
    cdef int i, j, k
    for k in range(depth):
        for i in range(columns):
            scaled[k * columns + i] = A[k * stride + i] * pivots[k]
    if columns <= STRIP or rows > 12 * columns:
        _gemm(rows, columns, depth, A, stride, scaled, columns, keep, C, c_stride)
        return
    j = 0
    while j < columns:
        _gemm(columns - j, min(STRIP, columns - j), depth, A + j, stride, scaled + j, columns,
              keep, C + j * c_stride + j, c_stride)
        j += STRIP
    if rows > columns:
        _gemm(rows - columns, columns, depth, A + columns, stride, scaled, columns, keep, C + columns, c_stride)


cdef inline void _apply_update(Factor f, const Panel* panel, Update update, Scratch* scratch, real* L) noexcept nogil:
    cdef const Panel* source = f.panels.panel + update.source
    cdef const int* rows = f.panels.rows + source.rows + update.offset
    cdef real* A = L + source.values + update.offset
    cdef real* pivots = <real*> f.pivots + source.first
    cdef real* block = L + panel.values
    cdef real* scaled = <real*> scratch.scaled
    cdef real* product = <real*> scratch.product
    cdef int* target = scratch.target
    cdef int i, j, height = source.height - update.offset, width = 0, end = panel.first + panel.width
    cdef real* column
    cdef real factor
    for i in range(height):
        target[i] = scratch.local[rows[i]]
        width += rows[i] < end
    scratch.work += <double> height * width * (source.width + 4)
    if source.width == 1 and height < TILED_HEIGHT:
        for j in range(width):
            column = block + target[j] * panel.height
            factor = A[j] * pivots[0]
            for i in range(j, height):
                column[target[i]] -= factor * A[i]
    elif min(width, source.width) <= f.widest_tiled:
        update_tiles(height, width, source.width, A, source.height, pivots, scaled, target, block, panel.height)
    elif target[height - 1] - target[0] == height - 1:
        column = block + target[0] * panel.height + target[0]
        _trapezoid_update(height, width, source.width, A, source.height, pivots, scaled, <real> 1, column, panel.height)
    else:
        _trapezoid_update(height, width, source.width, A, source.height, pivots, scaled, <real> 0, product, height)
        for j in range(width):
            column = block + target[j] * panel.height
            for i in range(j, height):
                column[target[i]] += product[i]
            product += height


cdef void _factor_block(
    Factor f, int first, int height, int width, real* block, int stride, Scratch* scratch
) noexcept nogil:
    """Dense LDL' of a tall block, halved recursively so that nearly all the work is a matrix product.

    `scratch.target` must count up from zero.
    """
    cdef real* scaled = <real*> scratch.scaled
    cdef real* pivots = <real*> f.pivots + first
    cdef real* column
    cdef real inverse
    cdef int i, j, half
    if width > LEAF_WIDTH:
        half = (width + LEAF_WIDTH) // (2 * LEAF_WIDTH) * LEAF_WIDTH
        column = block + half * stride + half
        _factor_block(f, first, height, half, block, stride, scratch)
        height, width, block = height - half, width - half, block + half
        if half <= f.widest_tiled:
            update_tiles(height, width, half, block, stride, pivots, scaled, scratch.target, column, stride)
        else:
            _trapezoid_update(height, width, half, block, stride, pivots, scaled, <real> 1, column, stride)
        _factor_block(f, first + half, height, width, column, stride, scratch)
        return
    for j in range(width):
        column = block + j * stride
        if j > 0:
            for i in range(j):
                scaled[i] = block[i * stride + j] * pivots[i]
            subtract_product(height - j, j, block + j, stride, scaled, column + j)
        inverse = _accept_pivot(f, first + j, column[j])
        for i in range(j + 1, height):
            column[i] *= inverse
