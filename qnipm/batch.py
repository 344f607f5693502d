"""`solve_batch`: many dense problems of one shape, by the compiled loop and on all cores."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from qnipm._kernels import Vector
from qnipm._kernels.compiled.members import Members
from qnipm._kernels.core.thread_pool import ThreadPool
from qnipm._kernels.derivatives.adjoint import Verdict
from qnipm.core import arrays
from qnipm.core.labels import Axis, align, fixed
from qnipm.core.model import NO_BOUND
from qnipm.core.run import OutOfTime, Run
from qnipm.derivatives.adjoint import Adjoint, solve_dense, solve_one, unsolved, warn_of_doubts
from qnipm.derivatives.gradient import LEAST_TOLERANCE, Gradient, checked_smoothing, require_optimum
from qnipm.factor.threads import blas_limit
from qnipm.pipeline.compiled import MAX_COLUMNS, MIN_DENSITY, fits_dense, is_dense, is_plain
from qnipm.problem import Problem
from qnipm.result import Result, Status, error_figures
from qnipm.settings import Keywords, Settings, listing_settings
from qnipm.solver import checked_settings, solve_once

NAMES = ("c", "Q", "A", *NO_BOUND)
# Work is counted as in one step: n^2 (n + m) flops, and this much for each row and column.
LINE_WORK = 300
CHUNK_WORK = 5e7  # about 30 ms in all. Between chunks Ctrl-C and the clock are looked at, and data is converted.
ADJOINT_SHARE = 0.04  # of a solve's work, in solving the adjoint equations, and again in confirming the active set
ALWAYS_COMPILED_COLUMNS = 150  # up to which the compiled loop takes no longer than the main loop on sparse matrices
HELPER_WORK = 2e5  # from which a helper thread repays its start


def _stays_sparse(value: Any) -> bool:
    if not sp.issparse(value) or value.ndim != 2:
        return False
    return bool(value.shape[1] > MAX_COLUMNS and value.nnz < MIN_DENSITY * value.shape[0] * value.shape[1])


def common_axes(data: dict[str, Any]) -> tuple[Axis, Axis]:
    """The labels of the members and of the variables. A DataFrame in place of a vector has a row for each member."""
    by_row, by_variable = ("row_lower", "row_upper"), ("c", "lower", "upper")
    align(data, "rows", rows=("A",), columns=by_row)
    members = align(data, "members", rows=by_variable + by_row)
    return fixed(members), fixed(align(data, "variables", rows=("Q",), columns=(*by_variable, "Q", "A")))


class BatchData:
    """The arguments as arrays of their own number types, which share the user's memory."""

    def __init__(self, given: tuple[Any, ...], precisions: Mapping[str, float] | None = None) -> None:
        """`precisions` are those that the data had before they were converted. A large sparse matrix stays sparse."""
        self.members, self.variables = common_axes(dict(zip(NAMES, given, strict=True)))
        self.arrays: dict[str, Any] = {
            name: sp.csc_array(value)
            if _stays_sparse(value)
            else arrays.real_array(value, name, NO_BOUND.get(name, np.nan))
            for name, value in zip(NAMES, given, strict=True)
            if value is not None
        }
        self.is_dense = not any(map(sp.issparse, self.arrays.values()))
        self._precisions = precisions or {name: arrays.precision(array) for name, array in self.arrays.items()}
        c, Q, A = map(self.arrays.get, NAMES[:3])
        if c is None:
            raise TypeError("c must be a vector of costs, not None; pass 0 for no linear term")
        self.n = n = next((array.shape[-1] for array in (c, Q, A) if array is not None and array.ndim), 1)
        if A is not None and A.ndim == 1:
            A = self.arrays["A"] = A[None]
        self.m = m = A.shape[-2] if A is not None and A.ndim else 0
        self.shapes = shapes = dict(zip(NAMES, ((n,), (n, n), (m, n), (m,), (m,), (n,), (n,)), strict=True))
        self.counts: dict[str, int] = {}
        for name, shape in shapes.items():
            array = self.arrays.get(name)
            if name != "Q" and (array is None or (array.ndim == 0 and name != "A")):
                self.arrays[name] = np.full(shape, NO_BOUND.get(name, 0.0) if array is None else array, dtype=float)
            elif array is not None and array.shape[1:] == shape:
                self.counts[name] = len(array)
            elif array is not None and array.shape != shape:
                raise ValueError(
                    f"{name} must have the shape {shape}, or one axis before that, but it has {array.shape}"
                )
        if len(set(self.counts.values())) > 1:
            listed = ", ".join(f"{name} has {count}" for name, count in self.counts.items())
            raise ValueError(f"the arguments differ in their numbers of members: {listed}")
        self.count = next(iter(self.counts.values()), 1)
        self.work = n * n * (n + m) + LINE_WORK * (n + m + 1)

    def settings(self, keywords: Mapping[str, Any]) -> Settings:
        """The checked settings. Constraints may conflict by their rounding, so the default `tol` is at least that."""
        tol = Settings().tol
        for name in NAMES[2:]:
            if 2 * (precision := self._precisions.get(name, 0.0)) > tol:
                values = array.data if sp.issparse(array := self.arrays[name]) else array
                tol = 2 * precision if (values != values.round()).any() else tol
        return checked_settings({"tol": tol, **keywords})

    def of(self, members: slice | int) -> list[Any]:
        """The seven arguments of these members, as C-ordered doubles."""
        chosen = ((self.arrays.get(name), name in self.counts) for name in NAMES)
        return [
            a if a is None or sp.issparse(a) else np.ascontiguousarray(a[members] if own else a, float)
            for a, own in chosen
        ]

    def suits_compiled_loop(self) -> bool:
        """Whether the members are so small that a solve alone would cost more, or the first one is dense."""
        if self.n <= ALWAYS_COMPILED_COLUMNS or not self.is_dense or not self.count:
            return self.is_dense
        _, Q, A, *_ = self.of(0)
        return is_dense(self.n, self.m, 0 if Q is None else int(np.count_nonzero(Q)), int(np.count_nonzero(A)))

    def chunks(self, threads: int) -> Iterator[slice]:
        size = max(threads, int(CHUNK_WORK / self.work))
        return (slice(begin, min(begin + size, self.count)) for begin in range(0, self.count, size))

    def threads(self, settings: Settings, work_ratio: float = 1.0) -> int:
        """For `work_ratio` times the work of solving all members."""
        return max(
            1,
            min(
                Run(threads=settings.threads).threads,
                self.count,
                int(work_ratio * self.count * self.work / HELPER_WORK),
            ),
        )

    def differentiate(
        self, adjoint: Adjoint, is_wanted: NDArray[np.bool_], smoothing: float, settings: Settings
    ) -> None:
        """Solve the adjoint equations of the wanted members, which must be optimal."""
        known, tol = adjoint.verdicts.astype(int), max(settings.tol, LEAST_TOLERANCE)
        threads = self.threads(settings, ADJOINT_SHARE if known.any() else 1 if smoothing else 2 * ADJOINT_SHARE)
        if not (is_compiled := self.n and self.suits_compiled_loop()):
            adjoint.verdicts[:] = Verdict.UNSOLVED
        with ThreadPool(threads):
            for chunk in self.chunks(threads) if is_compiled else ():
                solve_dense(self.of(chunk), Adjoint(*(part[chunk] for part in adjoint)), smoothing, tol, threads)
        for i in np.flatnonzero(is_wanted & (adjoint.verdicts == Verdict.UNSOLVED)).tolist():
            try:
                problem, own = Problem(*self.of(i)), Adjoint(*(part[i : i + 1] for part in adjoint))
                if known[i] == Verdict.UNSOLVED:
                    require_optimum(problem, own, tol)
                solve_one(problem.minimization, own, smoothing, tol, known[i])
            except ValueError as error:
                raise ValueError(f"member {i}: {error}") from None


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
        run = Run(settings.time_limit)
        fits = data.n and fits_dense(data.n, data.m, MAX_COLUMNS * min(count, 2))
        if fits and is_plain(settings) and data.suits_compiled_loop():
            with suppress(OutOfTime):
                self._solve_compiled(run)
        self._seconds = run.seconds / max(count, 1)
        self.objective: Vector = self._figures[:, 1].copy()
        self.iterations: NDArray[np.intp] = self._figures[:, 5].astype(np.intp)
        self.status: NDArray[np.str_] = np.full(count, "optimal", dtype=f"U{max(map(len, Status))}")
        left = np.flatnonzero(self._figures[:, 0] == 0)
        for done, i in enumerate(left.tolist()):
            if not run.seconds_left:
                self._give_up(left[done:])
                break
            self._solve_alone(i, replace(settings, time_limit=settings.time_limit and run.seconds_left))

    def _solve_compiled(self, run: Run) -> None:
        data, settings, threads = self._data, self._settings, self._data.threads(self._settings)
        steps = np.inf if settings.max_iterations is None else settings.max_iterations
        with ThreadPool(threads), blas_limit(data.n, data.m, threads):
            for chunk in data.chunks(threads):
                run.poll()
                members = Members(data.of(chunk), chunk.stop - chunk.start, data.n, data.m)
                outputs = (array[chunk] for array in (self.x, self.y, self.z, self._figures))
                members.solve_all(settings.tol, steps, run.poll, threads, *outputs)

    def _solve_alone(self, i: int, settings: Settings) -> None:
        try:
            result = self._others[i] = solve_once(Problem(*self._data.of(i)), settings)
        except ValueError as error:
            self.errors[i] = ValueError(f"member {i}: {error}")
            self.status[i], self.objective[i], self.x[i] = Status.numerical_error.value, np.nan, np.nan
        else:
            self.x[i], self.y[i], self.z[i], self.objective[i] = result.x, result.y, result.z, result.objective
            self.status[i], self.iterations[i] = result.status.value, result.iterations

    def _give_up(self, members: NDArray[np.intp]) -> None:
        """Give the members for which there is no time the point that `solve` would: the nearest to zero."""
        data = self._data
        c, lower, upper = (
            data.arrays[name][members if name in data.counts else ...] for name in ("c", "lower", "upper")
        )
        self.x[members], self.y[members], self.z[members] = np.clip(0, lower, upper), 0, 0
        self.status[members], self.iterations[members] = Status.time_limit.value, 0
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
        if not (self._figures[i := i % len(self), 0] or i in self._others or i in self.errors):
            self._solve_alone(i, replace(self._settings, time_limit=0.0))
        if i in self.errors:
            raise self.errors[i]
        if i in self._others:
            return self._others[i]
        _, objective, primal, dual, gap, steps, factorizations = self._figures[i].tolist()
        return Result(
            Status.optimal, f"solved: {error_figures(primal, dual, gap)}", self.x[i].copy(), self.y[i].copy(),
            self.z[i].copy(), objective, primal, dual, gap, int(steps), int(factorizations), 2 * int(steps),
            self._seconds, [], None,
        )  # fmt: skip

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
        data.differentiate(adjoint, is_wanted, smoothing, self._settings)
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
        The settings of `solve`. `time_limit` is for the whole batch. By default, `tol` is no less than the rounding in
        the constraints: 2.4e-7 if they have fractions in single precision.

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
