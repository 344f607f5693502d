"""CHOLMOD through scikit-sparse: orderings, and a second factorization."""

import warnings
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.factor.graph import Graph, Tree
from qnipm.core import memory
from qnipm.core.rounding import ROUNDING
from qnipm.core.run import Run
from qnipm.factor.base import WITHOUT_FACTOR

# CHOLMOD repairs no pivots, so a failed factorization is repeated with these shifts of the diagonal.
SHIFTS = np.geomspace(ROUNDING, 1, 8)


@cache
def _library() -> Any:
    try:
        return import_module("sksparse.cholmod")
    except ImportError:
        return None


class _Factor04:
    """CHOLMOD's factor through scikit-sparse 0.4. Its supernodal code takes only definite matrices."""

    def __init__(self, lower: sp.csc_array, definite: bool, order: str = "default") -> None:
        mode = "auto" if definite else "simplicial"
        self._factor = _library().analyze(sp.csc_matrix(lower), mode=mode, ordering_method=order)

    def permutation(self) -> Indices:
        return np.array(self._factor.P(), dtype=np.intc)

    def pivots(self, lower: sp.csc_array) -> Any:
        """Factorize, and return the pivots."""
        self._factor.cholesky_inplace(sp.csc_matrix(lower))
        return self._factor.D()

    def solve(self, rhs: Vector) -> Any:
        return self._factor.solve_A(rhs)


class _Factor05:
    """The same through scikit-sparse 0.5."""

    def __init__(self, lower: sp.csc_array, definite: bool, order: str = "default") -> None:
        mode, self._definite = "auto" if definite else "simplicial", definite
        self._factor = _library().CholeskyFactor(lower, supernodal_mode=mode, lower=True, order=order)

    def permutation(self) -> Indices:
        return np.array(self._factor.perm, dtype=np.intc)

    def pivots(self, lower: sp.csc_array) -> Any:
        """Those of a Cholesky factor that exists are positive, which is all that is asked of them."""
        self._factor.factorize(lower, ldl=not self._definite)
        return np.ones(lower.shape[0]) if self._definite else self._factor.D.diagonal()

    def solve(self, rhs: Vector) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", _library().CholmodWarning)  # of a poor condition, which is usual here
            return self._factor.solve(rhs)


def _analysed(lower: sp.csc_array, definite: bool, order: str = "default") -> _Factor04 | _Factor05:
    return (_Factor04 if hasattr(_library(), "analyze") else _Factor05)(lower, definite, order)


def is_installed() -> bool:
    return _library() is not None


def nested_dissection(graph: Graph) -> Indices | None:
    shape = graph.size, graph.size
    pattern = sp.csc_array((np.ones(len(graph.indices)), graph.indices, graph.indptr), shape=shape, copy=True)
    try:
        return _analysed(pattern, False, "metis").permutation()
    except _library().CholmodError:  # built without METIS, or the factor is past its 32-bit indices
        return None


class CholmodFactorization:
    repairs = 0

    def __init__(self, lower: Sparse, tree: Tree, definite: bool, run: Run) -> None:
        memory.require(12 * tree.entries, "the factor", WITHOUT_FACTOR)
        self._run, self._first_shift = run, 0
        places = np.arange(lower.nnz, dtype=float)
        parts = places, lower.indices[: lower.nnz], lower.indptr
        self._matrix = sp.csc_array(parts, shape=(lower.rows, lower.rows), copy=True)
        self._matrix.sort_indices()
        self._source = self._matrix.data.astype(np.intp)
        self._factor = _analysed(self._matrix, definite)

    def factorize(self, values: Vector, magnitudes: Vector, single: bool = False) -> None:
        for attempt in range(self._first_shift, len(SHIFTS)):
            self._run.poll()
            self._run.factorizations += 1
            self._matrix.data[:] = values[self._source]
            self._matrix.data[self._matrix.indptr[:-1]] += SHIFTS[attempt] * magnitudes
            if self._succeeds(magnitudes):
                self._first_shift = max(0, attempt - 1)
                return
        raise FloatingPointError("CHOLMOD cannot factorize the matrix")

    def _succeeds(self, magnitudes: Vector) -> bool:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", _library().CholmodWarning)
                pivots = self._factor.pivots(self._matrix)
        except _library().CholmodNotPositiveDefiniteError:
            return False
        return bool(np.all(pivots * np.sign(magnitudes[self._factor.permutation()]) > 0))

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._run.backsolves += 1
        out[:] = self._factor.solve(rhs)
