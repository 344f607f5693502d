"""Solving a batch, and its results."""

from __future__ import annotations

import operator
from contextlib import suppress
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qnipm._kernels import Vector
from qnipm._kernels.compiled.members import Members
from qnipm._kernels.core.thread_pool import ThreadPool
from qnipm.batch.data import BatchData
from qnipm.batch.gradients import differentiate
from qnipm.core import arrays
from qnipm.core.labels import align
from qnipm.core.run import Run, Stopped
from qnipm.derivatives.adjoint import unsolved, warn_of_doubts
from qnipm.derivatives.gradient import Gradient, checked_smoothing
from qnipm.factor.threads import blas_limit
from qnipm.pipeline.compiled import MAX_COLUMNS, fits_dense, is_plain
from qnipm.pipeline.report import ENDINGS
from qnipm.problem import Problem
from qnipm.result import Result, Status, attach, error_figures
from qnipm.settings import Keywords, Settings, listing_settings
from qnipm.solver import run_for, solve_once


class Batch:
    """The results of `solve_batch`. `batch[i]` is the `Result` of one member, or raises its error.

    Attributes
    ----------
    x, y, z : ndarray
        A row for each member.
    objective, status, iterations : ndarray
        An entry for each member.
    errors : dict of int to ValueError
        That of each member with bad data, which has the status "numerical_error" and NaN for its values.

    Examples
    --------
    >>> qnipm.solve_batch([[1], [-1]], lower=0, upper=2)[1].x.round(6)
    array([2.])
    """

    def __init__(self, data: BatchData, settings: Settings) -> None:
        self._data, self._settings, count = data, settings, data.count
        self.x, self.y, self.z = (np.full((count, size), np.nan) for size in (data.n, data.m, data.n))
        self.errors: dict[int, ValueError] = {}
        self._figures = np.zeros((count, 7))
        self._others: dict[int, Result] = {}  # of the members that were solved alone
        run = run_for(settings)
        fits = data.n and fits_dense(data.n, data.m, MAX_COLUMNS * min(count, 2))
        if fits and is_plain(settings) and not (settings.verbose or settings.callback) and data.suits_compiled_loop():
            with suppress(Stopped):
                self._solve_compiled(run)
        self._seconds = run.seconds / max(count, 1)
        self.objective: Vector = self._figures[:, 1].copy()
        self.iterations: NDArray[np.intp] = self._figures[:, 5].astype(np.intp)
        self.status: NDArray[np.str_] = np.full(count, "optimal", dtype=f"U{max(map(len, Status))}")
        left, iterations = np.flatnonzero(self._figures[:, 0] == 0), run.iterations_left  # each member has so many
        for done, i in enumerate(left.tolist()):
            if run.is_interrupted or not run.seconds_left:
                self._give_up(left[done:], Status.interrupted if run.is_interrupted else Status.time_limit)
                break
            run.iterations_left = iterations
            self._solve_alone(i, run)

    def _solve_compiled(self, run: Run) -> None:
        data, settings, threads = self._data, self._settings, self._data.threads(self._settings)
        with ThreadPool(threads), blas_limit(data.n, data.m, threads):
            for chunk in data.chunks(threads):
                run.poll()
                members = Members(data.of(chunk), chunk.stop - chunk.start, data.n, data.m)
                outputs = (array[chunk] for array in (self.x, self.y, self.z, self._figures))
                members.solve_all(settings.tol, run.iterations_left, run.poll, threads, *outputs)

    def _solve_alone(self, i: int, run: Run) -> None:
        try:
            result = self._others[i] = solve_once(Problem(*self._data.of(i)), self._settings, run)
        except ValueError as error:
            if run.is_interrupted:  # the error is the callback's
                raise
            self.errors[i] = ValueError(f"member {i}: {error}")
            self.status[i], self.objective[i], self.x[i] = Status.numerical_error.value, np.nan, np.nan
        else:
            self.x[i], self.y[i], self.z[i], self.objective[i] = result.x, result.y, result.z, result.objective
            self.status[i], self.iterations[i] = result.status.value, result.iterations

    def _give_up(self, members: NDArray[np.intp], status: Status) -> None:
        """Give the members that come after a stop the point that `solve` would: the nearest to zero."""
        data = self._data
        c, lower, upper = (
            data.arrays[name][members if name in data.counts else ...] for name in ("c", "lower", "upper")
        )
        self.x[members], self.y[members], self.z[members] = np.clip(0, lower, upper), 0, 0
        self.status[members], self.iterations[members] = status.value, 0
        x, Q = self.x[members], data.arrays.get("Q")
        with np.errstate(all="ignore"):
            if Q is not None and x.any():
                c = c + (np.einsum("kij,kj->ki", Q, self.x)[members] if "Q" in data.counts else x @ Q) / 2
            self.objective[members] = (c * x).sum(axis=1)

    def __len__(self) -> int:
        return self._data.count

    def __getitem__(self, index: int) -> Result:
        if not -len(self) <= (i := operator.index(index)) < len(self):
            raise IndexError(f"there is no member {index} in a batch of {len(self)}")
        if (i := i % len(self)) in self.errors:
            raise self.errors[i]
        if i in self._others:
            return self._others[i]
        is_solved, _, *errors, steps, factorizations = self._figures[i].tolist()
        status, (primal, dual, gap) = Status(self.status[i]), errors if is_solved else [np.inf] * 3
        result = Result(
            status, f"{ENDINGS[status]}: {error_figures(primal, dual, gap)}", self.x[i].copy(), self.y[i].copy(),
            self.z[i].copy(), float(self.objective[i]), primal, dual, gap, int(self.iterations[i]),
            int(factorizations), 2 * int(steps), self._seconds, [], None,
        )  # fmt: skip
        return attach(result, lambda: Problem(*self._data.of(i)))

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{count} {word}" for word, count in zip(*np.unique(self.status, return_counts=True), strict=True)
        )
        return f"<Batch: {counts or 'empty'}>"

    def gradient(self, w: ArrayLike, smoothing: float = 0.0) -> Gradient:
        """As `qnipm.gradient`, with a leading axis. `w` is one vector, or one for each member.

        A member that is not optimal raises ValueError, unless its `w` is zero; its gradients are then zero too. The
        arguments of `solve_batch` were not copied, and must not have changed.

        Parameters
        ----------
        w : array_like
            A weight for each variable, for all members or for each.
        smoothing : float
            As in `qnipm.gradient`.

        Returns
        -------
        Gradient
            Each of its arrays has a leading axis.

        Raises
        ------
        ValueError
            If `w` or `smoothing` is bad.
        """
        data, smoothing, given = self._data, checked_smoothing(smoothing), {"w": w}
        align(given, "members", data.members, rows=("w",))
        align(given, "variables", data.variables, columns=("w",))
        weights = arrays.real_array(given["w"], "w")
        if weights.shape not in ((), (data.n,), self.x.shape):
            raise ValueError(f"w must have the shape {(data.n,)} or {self.x.shape}, but it has {weights.shape}")
        weights = np.ascontiguousarray(np.broadcast_to(weights, self.x.shape), dtype=float)
        for i in np.flatnonzero(~np.isfinite(weights).all(axis=1))[:1]:
            raise ValueError(f"w of member {i} is not finite")
        is_optimal, is_wanted = self.status == Status.optimal.value, np.asarray(weights.any(axis=1))
        for i in np.flatnonzero(is_wanted & ~is_optimal)[:1]:
            raise ValueError(
                f"a gradient needs an optimal result, but member {i} is {self.status[i]}; give it a w of zero"
            )
        adjoint = unsolved(self.x, np.hstack([self.y, self.z]), weights)
        differentiate(data, adjoint, is_wanted, smoothing, self._settings)
        warn_of_doubts(adjoint, is_wanted, is_batch=True)
        return Gradient(adjoint)


@listing_settings
def solve_batch(
    c: Any, Q: Any = None, A: Any = None, row_lower: Any = None, row_upper: Any = None, lower: Any = None,
    upper: Any = None, **settings: Unpack[Keywords],
) -> Batch:  # fmt: skip
    """Solve many dense problems of one shape.

    Parameters
    ----------
    c, Q, A, row_lower, row_upper, lower, upper : array_like
        As in `Problem`. One with one more axis, in front, has a value for each member; any other is shared.
    **settings
        The settings of `solve`. `time_limit` is for the whole batch, and `max_iterations` for each member. With
        `verbose` or a `callback` the members are solved one by one, and a stop ends them all. By default, `tol` is no
        less than the rounding in the constraints: 2.4e-7 if they have fractions in single precision.

    Returns
    -------
    Batch

    Raises
    ------
    TypeError, ValueError
        For a wrong shape or a bad setting. A member with bad values only gets a status.

    Examples
    --------
    >>> batch = qnipm.solve_batch([[-1, -1], [-4, 0]], Q=[[2, 0], [0, 2]], upper=1)
    >>> print(batch.status, batch.x.round(6) + 0)
    ['optimal' 'optimal'] [[0.5 0.5]
     [1.  0. ]]
    """
    data = BatchData((c, Q, A, row_lower, row_upper, lower, upper))
    return Batch(data, data.settings(settings))
