"""The adjoint equations of the members of a batch."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels.core.thread_pool import ThreadPool
from qnipm._kernels.derivatives.adjoint import Verdict
from qnipm.batch.data import BatchData
from qnipm.derivatives.adjoint import Adjoint, solve_dense, solve_one
from qnipm.derivatives.gradient import LEAST_TOLERANCE, require_optimum
from qnipm.problem import Problem
from qnipm.settings import Settings

ADJOINT_SHARE = 0.04  # of a solve's work, in solving the adjoint equations, and again in confirming the active set


def differentiate(
    data: BatchData, adjoint: Adjoint, is_wanted: NDArray[np.bool_], smoothing: float, settings: Settings
) -> None:
    """Solve the adjoint equations of the wanted members, which must be optimal."""
    known, tol = adjoint.verdicts.astype(int), max(settings.tol, LEAST_TOLERANCE)
    threads = data.threads(settings, ADJOINT_SHARE if known.any() else 1 if smoothing else 2 * ADJOINT_SHARE)
    if not (is_compiled := data.n and data.suits_compiled_loop()):
        adjoint.verdicts[:] = Verdict.UNSOLVED
    with ThreadPool(threads):
        for chunk in data.chunks(threads) if is_compiled else ():
            solve_dense(data.of(chunk), Adjoint(*(part[chunk] for part in adjoint)), smoothing, tol, threads)
    for i in np.flatnonzero(is_wanted & (adjoint.verdicts == Verdict.UNSOLVED)).tolist():
        try:
            problem, own = Problem(*data.of(i)), Adjoint(*(part[i : i + 1] for part in adjoint))
            if known[i] == Verdict.UNSOLVED:
                require_optimum(problem, own, tol)
            solve_one(problem.minimization, own, smoothing, tol, known[i])
        except ValueError as error:
            raise ValueError(f"member {i}: {error}") from None
