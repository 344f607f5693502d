"""qnipm's own LDL': memory, precision and threads around the kernels."""

from collections.abc import Callable
from functools import partial

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.thread_pool import ThreadPool, run_beside
from qnipm._kernels.factor.backsolve import Backsolver
from qnipm._kernels.factor.graph import Tree
from qnipm._kernels.factor.ldl import Factor, Workspace
from qnipm._kernels.factor.panels import Panels
from qnipm.core import memory
from qnipm.core.rounding import EPSILON, SINGLE_EPSILON
from qnipm.core.run import Run
from qnipm.factor.base import WITHOUT_FACTOR
from qnipm.factor.branches import branches
from qnipm.factor.threads import serial_blas, with_serial_blas

FLOPS_PER_THREAD = 1e7  # starting a thread for less does not pay
THREADED_BLAS_BLOCK = 4000  # BLAS starts no threads for panels with fewer entries


class LDLFactorization:
    def __init__(self, lower: Sparse, tree: Tree, run: Run) -> None:
        memory.require(8 * tree.entries, "the factor", WITHOUT_FACTOR)
        self._run, self.tree = run, tree
        self.panels = Panels(tree, lower)
        threads = max(1, min(run.threads, int(tree.flops / FLOPS_PER_THREAD)))
        self._workspaces = [Workspace(self.panels) for _ in range(threads)]
        self._branches = branches(self.panels)
        self._factor: Factor | None = None

    @property
    def repairs(self) -> int:
        return self._factor.repairs if self._factor else 0

    @property
    def is_ready(self) -> bool:
        return self._factor is not None

    def pivot_shares(self) -> Vector:
        """Each pivot of the last factorization over its natural size, before any repair."""
        assert self._factor is not None
        return self._factor.pivot_shares()

    def complement(self, out: Vector) -> None:
        """What the last factorization left on the tree's border, as a lower triangle by columns."""
        assert self._factor is not None
        self._factor.complement(out)

    def factorize(self, values: Vector, magnitudes: Vector, single: bool = False) -> None:
        if self._factor is None or self._factor.single != single:
            self._factor = None
            self.__dict__.pop("_backsolver", None)  # the two precisions are never in memory together
            self._factor = Factor(self.panels, single)
            self._backsolver = Backsolver(self._factor, self._branches)
            memory.require_for_blas(1)
        factor, run = self._factor, self._run
        run.factorizations += 1
        # A pivot under one rounding of its natural size is replaced by that size.
        factor.begin(values, magnitudes, SINGLE_EPSILON if single else EPSILON, 1.0)
        if self.panels.largest < THREADED_BLAS_BLOCK and len(self._workspaces) == 1:
            factor.work(self._workspaces[0], run.poll)
            return
        with ThreadPool(len(self._workspaces)), serial_blas(len(self._workspaces)):
            helpers = [partial(with_serial_blas, factor.work, space) for space in self._workspaces[1:]]
            run_beside(partial(factor.work, self._workspaces[0], run.poll), helpers, factor.cancel)

    def solve(self, rhs: Vector, out: Vector, solve_border: Callable[[Vector], None] | None = None) -> None:
        self._run.backsolves += 1
        self._backsolver.solve(rhs, out, solve_border)
