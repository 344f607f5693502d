"""Matrix-free solves, one in each run so that the peak memory is its own.

python bench/gondzio_matrix_free.py qaplib/nug20.dat 1e-3 [LINEAR_SOLVER]
python bench/gondzio_matrix_free.py smooth:1000000 1e-4    a QP whose A and Q are operators
python bench/gondzio_matrix_free.py sensing:1000000 1e-4   an LP whose A is a part of the cosine transform
"""

from __future__ import annotations

import resource
import sys
from pathlib import Path

import numpy as np
import problems
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

import qnipm


def smooth(n: int) -> qnipm.Problem:
    """The nearest signal to a noisy one, within a box, whose neighbours differ by at most 0.1."""
    target = np.sin(np.arange(n) / 8) + 0.1 * np.random.default_rng(0).standard_normal(n)
    A = LinearOperator((n - 1, n), np.diff, lambda y: -np.diff(y, prepend=0, append=0), dtype=float)
    return qnipm.Problem(-target, LinearOperator((n, n), lambda x: x, dtype=float), A, -0.1, 0.1, -1, 1)


def sensing(n: int) -> qnipm.Problem:
    """The nonnegative signal of least sum that has a quarter of the cosine coefficients of a sparse one."""
    rng = np.random.default_rng(0)
    seen, signal = rng.choice(np.arange(1, n), n // 4, replace=False), rng.uniform(1, 2, n) * (rng.random(n) < 0.02)

    def spread(y: np.ndarray) -> np.ndarray:
        whole = np.zeros(n)
        whole[seen] = y
        return idct(whole, norm="ortho")

    A = LinearOperator((len(seen), n), lambda x: dct(x, norm="ortho")[seen], spread, dtype=float)
    return qnipm.Problem(np.ones(n), None, A, A @ signal, A @ signal, 0)


def main(source: str, tol: str, linear_solver: str = "matrix-free") -> None:
    kind, _, size = source.partition(":")
    problem = {"smooth": smooth, "sensing": sensing}[kind](int(size)) if size else problems.load(Path(source))
    result = qnipm.solve(problem, tol=float(tol), linear_solver=linear_solver)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{Path(source).stem}, {linear_solver}: {result}, {megabytes:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
