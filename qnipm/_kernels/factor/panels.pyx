"""Symbolic analysis: the layout of a factor as panels, and all that factorizing it looks up.

A panel is a run of columns stored as one dense block. Short columns stay panels of width one,
which the numerical kernels treat as plain sparse columns.
"""

cimport numpy as cnp
from libc.limits cimport INT_MAX

from qnipm._kernels.common cimport doubles, empty, filled_ints, ints, new_bytes, new_ints, zero_doubles, zeros
from qnipm._kernels.factor.graph cimport Graph, Tree, postorder
from qnipm._kernels.core.sparse cimport Sparse

cdef enum:
    MIN_SUPERNODE_HEIGHT = 10        # columns with fewer entries gain nothing from dense kernels
    MAX_WIDTH = 192   # wider supernodes are cut, which saves their upper triangle and feeds threads
    LEAF_HEIGHT = 16  # sibling leaves from this height share a panel if they are nearly full
    PANEL_WORK = 20   # of a backsolve, in entries, for starting on a panel
    MIN_TASK_HEIGHT = 48         # a lower panel joins the task of the one before it: handing it over would take longer
    TASKS = 64        # a subtree with under this share of the work is one task


cdef struct Columns:
    # The elimination tree, in the factor's final order.
    int size
    int* parent
    int* count
    int* full_leaf
    int* panel


cdef class Panels:
    def __init__(self, Tree tree not None, Sparse lower not None):
        cdef int n = lower.columns
        cdef list scratch = []
        cdef Columns columns
        if n != tree.graph.size:
            raise ValueError("the tree belongs to another matrix")
        self._memory, self.size, self.entries, self.border = [], n, lower.start[n], tree.border
        self.order = new_ints(self._memory, n)
        columns.size = n
        columns.parent, columns.count = new_ints(scratch, n), new_ints(scratch, n)
        columns.full_leaf, columns.panel = new_ints(scratch, n), new_ints(scratch, n)
        cdef int* position = new_ints(scratch, n)
        cdef int* above = new_ints(self._memory, n)
        _arrange(self, tree, &columns, position)
        _partition(self, &columns, above)
        _find_rows(self, tree.graph, &columns, position, above)
        _list_updates(self, columns.panel)
        _list_loads(self, lower, columns.panel, position)
        _plan_tasks(self, above)
        self.above = above

    def outline(self):
        """For each panel: its parent, or -1; its width; the work of a backsolve on it, and on its whole subtree."""
        arrays = [empty(self.count, kind) for kind in (cnp.NPY_INT, cnp.NPY_INT, cnp.NPY_DOUBLE)]
        arrays.append(zeros(self.count, cnp.NPY_DOUBLE))
        cdef int* parent = ints(arrays[0], 0)
        cdef int* width = ints(arrays[1], 0)
        cdef double* own = doubles(arrays[2], 0)
        cdef double* whole = doubles(arrays[3], 0)
        cdef int k
        for k in range(self.count):
            parent[k], width[k] = self.above[k], self.panel[k].width
            own[k] = (width[k] + 2.0) * self.panel[k].height + PANEL_WORK
            whole[k] += own[k]
            if parent[k] >= 0:
                whole[parent[k]] += whole[k]
        return arrays


cdef int _arrange(Panels self, Tree tree, Columns* columns, int* position) except -1:
    """Postorder the tree so that full leaves are adjacent, and so are a parent and its tallest child."""
    cdef int n = self.size, j, k, up, turn
    cdef list scratch = []
    cdef int* tallest = filled_ints(scratch, n, -1)
    cdef int* child = filled_ints(scratch, n, -1)
    cdef int* sibling = new_ints(scratch, n)
    cdef int* kind = new_ints(scratch, n)
    cdef int* sequence = new_ints(scratch, n)
    with nogil:
        for j in range(n):
            up = tree.parent[j]
            kind[j] = 1
            if up < 0:
                continue
            if tallest[j] < 0 and tree.count[j] >= LEAF_HEIGHT and tree.count[j] >= 0.5 * tree.count[up]:
                kind[j] = 2
            if tallest[up] < 0 or tree.count[j] >= tree.count[tallest[up]]:
                tallest[up] = j
        for j in range(n):
            if tallest[j] >= 0:
                kind[tallest[j]] = 0
        for turn in range(3):
            for j in range(n - 1, -1, -1):
                if kind[j] == turn and tree.parent[j] >= 0:
                    sibling[j] = child[tree.parent[j]]
                    child[tree.parent[j]] = j
        postorder(n, tree.parent, child, sibling, sequence)
        for k in range(n):
            self.order[k] = tree.order[sequence[k]]
            position[self.order[k]] = k
        for k in range(n):
            j = sequence[k]
            columns.parent[k] = position[tree.order[tree.parent[j]]] if tree.parent[j] >= 0 else -1
            columns.count[k] = tree.count[j]
            columns.full_leaf[k] = kind[j] == 2
    return 0


cdef inline bint _worth_merging(double width, double height, double entries) noexcept nogil:
    cdef double stored = width * height - width * (width - 1) / 2
    return stored - entries <= stored * (0.3 if width <= 4 else 0.2 if width <= 16 else 0.08 if width <= 48 else 0.03)


cdef int _supernode_start(Columns* columns, int last) noexcept nogil:
    """The first column of the relaxed supernode that ends at `last`."""
    cdef int j, first = last
    cdef double run, entries = columns.count[last]
    while first > 0 and first <= columns.parent[first - 1] <= last and not columns.full_leaf[first - 1]:
        j = first - 1
        run = columns.count[j]
        while j > 0 and columns.parent[j - 1] == j and columns.count[j - 1] == columns.count[j] + 1:
            j -= 1
            run += columns.count[j]
        if columns.count[j] < MIN_SUPERNODE_HEIGHT:
            break
        if not _worth_merging(last - j + 1, last - j + columns.count[last], entries + run):
            break
        first = j
        entries += run
    return first


cdef int _partition(Panels self, Columns* columns, int* above) except -1:
    """Cut the columns into panels, give each room for its rows, and find the panel above each."""
    cdef int n = self.size, last = n - 1, first, j, k, pieces, below, up, count = 0
    cdef list scratch = []
    cdef int* begins = new_ints(scratch, n)
    cdef int* capacity = new_ints(scratch, n)
    cdef int* parent = new_ints(scratch, n)
    cdef Py_ssize_t total = 0
    while last >= 0:
        up = columns.parent[last]
        first, below = last, columns.count[last] - 1
        if last >= n - self.border:
            first = n - self.border
        elif columns.full_leaf[last]:
            while (
                first > 0 and columns.full_leaf[first - 1] and columns.parent[first - 1] == up
                and last - first + 1 < min(MAX_WIDTH // 2, max(8, columns.count[up] // 6))
            ):
                first -= 1
                below = columns.count[up]
        else:
            first = _supernode_start(columns, last)
        pieces = (last - first + MAX_WIDTH) // MAX_WIDTH
        for k in range(pieces - 1, -1, -1):
            begins[count] = first + <int> (<Py_ssize_t> (last - first + 1) * k // pieces)
            capacity[count] = last + 1 - begins[count] + below
            parent[count] = up
            up = begins[count]
            count += 1
        last = first - 1
    self.count = count
    self.panel = <Panel*> filled_ints(self._memory, (count + 1) * (sizeof(Panel) // sizeof(int)), 0)
    for k in range(count):
        first = begins[count - 1 - k]
        self.panel[k].first, self.panel[k].rows = first, <int> total
        self.panel[k].width = (begins[count - 2 - k] if k + 1 < count else n) - first
        total += capacity[count - 1 - k]
        if total > INT_MAX or <Py_ssize_t> capacity[count - 1 - k] * self.panel[k].width > INT_MAX:
            raise MemoryError("the factor has too many rows to index")
        for j in range(first, first + self.panel[k].width):
            columns.panel[j] = k
    self.panel[count].first = n
    self.inner = columns.panel[n - self.border] if self.border else count
    for k in range(count):
        up = parent[count - 1 - k]
        above[k] = columns.panel[up] if up >= 0 else -1
    self.rows = new_ints(self._memory, total)
    return 0


cdef int _find_rows(Panels self, Graph graph, Columns* columns, const int* position, const int* above) except -1:
    """Row i belongs to every panel on the paths from its entries up to its own panel."""
    cdef int i, j, k, p
    cdef list scratch = []
    cdef int* latest = filled_ints(scratch, self.count, -1)
    cdef Panel* panel
    with nogil:
        for i in range(self.size):
            k = columns.panel[i]
            self.rows[self.panel[k].rows + self.panel[k].height] = i
            self.panel[k].height += 1
            latest[k] = i
            for p in range(graph.start[self.order[i]], graph.start[self.order[i] + 1]):
                j = position[graph.index[p]]
                if j > i:
                    continue
                k = columns.panel[j]
                while latest[k] != i:
                    latest[k] = i
                    self.rows[self.panel[k].rows + self.panel[k].height] = i
                    self.panel[k].height += 1
                    k = above[k]
        for k in range(self.count):
            panel = self.panel + k
            panel.values = self.stored
            self.stored += <Py_ssize_t> panel.width * panel.height
            self.largest = max(self.largest, <Py_ssize_t> panel.width * panel.height)
            self.tallest = max(self.tallest, panel.height)
            self.widest = max(self.widest, panel.width)
        self.panel[self.count].values = self.stored
    return 0


cdef int _list_updates(Panels self, const int* owner) except -1:
    """For each panel, the earlier panels that have rows among its columns, in rising order."""
    cdef int k, p, target, previous, total = 0
    cdef const int* rows
    for k in range(self.inner):
        rows, previous = self.rows + self.panel[k].rows, k
        for p in range(self.panel[k].width, self.panel[k].height):
            target = owner[rows[p]]
            self.panel[target].updates += target != previous
            previous = target
    for k in range(self.count + 1):
        total += self.panel[k].updates
        self.panel[k].updates = total
    self.update = <Update*> new_bytes(self._memory, total * sizeof(Update))
    with nogil:
        for k in range(self.inner - 1, -1, -1):
            rows, previous = self.rows + self.panel[k].rows, k
            for p in range(self.panel[k].width, self.panel[k].height):
                target = owner[rows[p]]
                if target != previous:
                    self.panel[target].updates -= 1
                    self.update[self.panel[target].updates] = Update(k, p)
                    previous = target
    return 0


cdef int _list_loads(Panels self, Sparse lower, const int* owner, const int* position) except -1:
    """For each panel, which entries of the matrix go where in its block."""
    cdef int i, j, k, p, row, column, total = 0
    cdef list scratch = []
    cdef int* row_of = new_ints(scratch, self.entries)
    cdef int* local = new_ints(scratch, self.size)
    cdef Panel* panel
    self.load = <Load*> new_bytes(self._memory, self.entries * sizeof(Load))
    with nogil:
        for j in range(self.size):
            for p in range(lower.start[j], lower.start[j + 1]):
                self.panel[owner[min(position[j], position[lower.index[p]])]].loads += 1
        for k in range(self.count + 1):
            total += self.panel[k].loads
            self.panel[k].loads = total
        for j in range(self.size - 1, -1, -1):
            for p in range(lower.start[j + 1] - 1, lower.start[j] - 1, -1):
                i = position[lower.index[p]]
                row, column = max(i, position[j]), min(i, position[j])
                panel = self.panel + owner[column]
                panel.loads -= 1
                self.load[panel.loads] = Load(p, (column - panel.first) * panel.height)
                row_of[panel.loads] = row
        for k in range(self.count):
            panel = self.panel + k
            for p in range(panel.height):
                local[self.rows[panel.rows + p]] = p
            for p in range(panel.loads, panel[1].loads):
                self.load[p].offset += local[row_of[p]]
    return 0


cdef int _plan_tasks(Panels self, const int* above) except -1:
    """Cut the panels into tasks, each a run of consecutive ones that one thread factorizes.

    A panel is light if its whole subtree has at most 1 / TASKS of the work. The light ones come first, since they wait
    for nothing. The heavy ones follow from the bottom up, so no task waits for a later one.
    """
    cdef list scratch = []
    cdef double* subtree_work = zero_doubles(scratch, self.count)
    cdef double own, total = 0
    cdef int k
    for k in range(self.count):
        own = <double> self.panel[k].width * self.panel[k].height * (self.panel[k].height + 50)
        total += own
        subtree_work[k] += own
        if above[k] >= 0:
            subtree_work[above[k]] += subtree_work[k]
    self.task = new_ints(self._memory, 2 * <Py_ssize_t> self.count)
    _add_light_tasks(self, above, subtree_work, total / TASKS)
    self.subtrees = self.tasks
    _add_heavy_tasks(self, subtree_work, total / TASKS)
    return 0


cdef inline void _add_task(Panels self, int begin, int end) noexcept:
    self.task[2 * self.tasks], self.task[2 * self.tasks + 1] = begin, end
    self.tasks += 1


cdef void _add_light_tasks(Panels self, const int* above, const double* subtree_work, double limit) noexcept:
    """Gather whole light subtrees until they have half the `limit` of work."""
    cdef int k, begin = 0
    cdef double gathered = 0
    cdef bint is_root
    for k in range(self.count):
        if subtree_work[k] > limit:
            begin = k + 1
            continue
        is_root = above[k] < 0 or subtree_work[above[k]] > limit
        gathered += subtree_work[k] if is_root else 0
        # A heavy panel ends a task even within a subtree, as the pieces of a cut supernode interleave
        # their children. Only such a piece can then depend on another task, and wide panels wait.
        if (is_root and gathered > limit / 2) or k + 1 == self.count or subtree_work[k + 1] > limit:
            _add_task(self, begin, k + 1)
            begin, gathered = k + 1, 0


cdef void _add_heavy_tasks(Panels self, const double* subtree_work, double limit) noexcept:
    """Give each heavy panel a task, unless it is short and can join that of the panel just before it."""
    cdef int k
    cdef bint follows_last_task
    for k in range(self.count):
        if subtree_work[k] <= limit:
            continue
        follows_last_task = self.tasks > self.subtrees and self.task[2 * self.tasks - 1] == k
        if follows_last_task and self.panel[k].height < MIN_TASK_HEIGHT:
            self.task[2 * self.tasks - 1] = k + 1
        else:
            _add_task(self, k, k + 1)
