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
from qnipm.core.run import Run
from qnipm.factor.base import WITHOUT_FACTOR

# CHOLMOD repairs no pivots, so a failed factorization is repeated with these shifts of the diagonal.
SHIFTS = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-3, 1.0)


@cache
def _library() -> Any:
    try:
        module = import_module("sksparse.cholmod")
    except ImportError:
        return None
    return module if hasattr(module, "analyze") else None  # from 0.5 on it has another interface


def is_installed() -> bool:
    return _library() is not None


def nested_dissection(graph: Graph) -> Indices | None:
    shape = graph.size, graph.size
    pattern = sp.csc_matrix((np.ones(len(graph.indices)), graph.indices, graph.indptr), shape=shape, copy=True)
    try:
        return np.array(_library().analyze(pattern, mode="simplicial", ordering_method="metis").P(), dtype=np.intc)
    except _library().CholmodError:  # built without METIS, or the factor is past its 32-bit indices
        return None


class CholmodFactorization:
    repairs = 0

    def __init__(self, lower: Sparse, tree: Tree, definite: bool, run: Run) -> None:
        memory.require(12 * tree.entries, "the factor", WITHOUT_FACTOR)
        self._run, self._first_shift = run, 0
        places = np.arange(lower.nnz, dtype=float)
        parts = places, lower.indices[: lower.nnz], lower.indptr
        self._matrix = sp.csc_matrix(parts, shape=(lower.rows, lower.rows), copy=True)
        self._matrix.sort_indices()
        self._source = self._matrix.data.astype(np.intp)
        # Its supernodal code takes only definite matrices.
        self._factor = _library().analyze(self._matrix, mode="auto" if definite else "simplicial")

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
                self._factor.cholesky_inplace(self._matrix)
        except _library().CholmodNotPositiveDefiniteError:
            return False
        return bool(np.all(self._factor.D() * np.sign(magnitudes[self._factor.P()]) > 0))

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._run.backsolves += 1
        out[:] = self._factor.solve_A(rhs)
