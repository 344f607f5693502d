"""The arguments of a batch, checked and cut into chunks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from qnipm.core import arrays
from qnipm.core.labels import Axis, align, fixed
from qnipm.core.model import NO_BOUND
from qnipm.core.run import Run
from qnipm.kkt.costs import VECTOR_COST
from qnipm.pipeline.compiled import MAX_COLUMNS, MIN_DENSITY, is_dense
from qnipm.settings import Settings
from qnipm.solver import checked_settings

NAMES = ("c", "Q", "A", *NO_BOUND)
# Work is counted in the flops of one step.
CHUNK_WORK = 5e7  # about 30 ms in all. Between chunks Ctrl-C and the clock are looked at, and data is converted.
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
        self.work = n * n * (n + m) + VECTOR_COST * (n + m + 1)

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
