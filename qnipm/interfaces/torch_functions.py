"""The autograd functions behind the PyTorch layer.

Their data are the seven arguments of `solve_batch`, as doubles with a leading axis, whose length is 1 for a datum that
the members share. A sparse matrix is given by its values. All state is in tensors, so `vmap` can fold in its own axis.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from qnipm.batch.data import NAMES, BatchData
from qnipm.batch.gradients import differentiate
from qnipm.batch.solve import Batch
from qnipm.core.messages import MAX_LISTED
from qnipm.derivatives.adjoint import Adjoint, unsolved, warn_of_doubts
from qnipm.settings import Settings

STATE = 6  # tensors that describe the members' points: the fields of `Adjoint` but u and v, and which are optimal


@dataclass(frozen=True)
class Options:
    """What the functions need beside their tensors."""

    smoothing: float
    keywords: Any
    precisions: dict[str, float]  # in which each datum was given
    patterns: dict[str, tuple[Tensor, tuple[int, ...]]]  # the indices and the shape of each sparse matrix
    wants_gradients: bool
    wants_costs: bool  # whether x alone will be differentiated in c

    def batch(self, data: tuple[Tensor | None, ...]) -> tuple[BatchData, Settings]:
        given: dict[str, Any] = {
            name: None if value is None else value.detach().numpy() for name, value in zip(NAMES, data, strict=True)
        }
        given = {name: value[0] if value is not None and len(value) == 1 else value for name, value in given.items()}
        for name, (indices, shape) in self.patterns.items():
            given[name] = sp.csc_array((given[name], indices.tolist()), shape=shape)
        if "Q" in self.patterns:
            given["Q"] = (given["Q"] + given["Q"].T) / 2
        batch = BatchData(tuple(given.values()), self.precisions)
        return batch, batch.settings(self.keywords)

    def product(self, name: str, matrix: Tensor, vector: Tensor, transposed: bool = False) -> Tensor:
        """Each member's matrix, or its transpose, times its vector."""
        if name not in self.patterns:
            return ((matrix.mT if transposed else matrix) @ vector[..., None])[..., 0]
        indices, shape = self.patterns[name]
        target, source = indices.flip(0) if transposed else indices
        terms = matrix * vector[:, source]
        return terms.new_zeros(len(terms), shape[transposed]).index_add(1, target, terms)

    def outer(self, name: str, like: Tensor, lefts: list[Tensor], rights: list[Tensor]) -> Tensor:
        """The sum of the outer products of some pairs of vectors, shaped like a matrix datum."""
        left, right = torch.stack(lefts, 1), torch.stack(rights, 1)
        if name in self.patterns:
            i, j = self.patterns[name][0]
            return (left[..., i] * right[..., j]).sum((0, 1))[None]
        return (left.flatten(0, 1).T @ right.flatten(0, 1))[None] if len(like) == 1 else left.mT @ right


def _folded(function: Any, size: int, axes: tuple[Any, ...], options: Options, *values: Any) -> tuple[Any, Any]:
    """Apply a function with the axis of `vmap`, of this size, folded into that of the members."""
    values = tuple(v if axis is None else v.movedim(axis, 0) for v, axis in zip(values, axes[1:], strict=True))
    lengths = (v.shape[axis is not None] for v, axis in zip(values, axes[1:], strict=True) if v is not None)
    count = next((length for length in lengths if length != 1), 1)

    def folded(value: Any, axis: int | None) -> Any:
        if value is None or (axis is None and len(value) == 1):
            return value
        return value.expand(size, count, *value.shape[1 + (axis is not None) :]).flatten(0, 1)

    results = function.apply(options, *map(folded, values, axes[1:]))
    return tuple(result.unflatten(0, (size, count)) for result in results), (0,) * len(results)


class _FirstOrderOnly(torch.autograd.Function):
    """A zero that depends on x. Autograd reaches it only when it differentiates a derivative in the data."""

    generate_vmap_rule = True

    @staticmethod
    def forward(x: Tensor) -> Tensor:
        return torch.zeros(1, dtype=torch.float64)

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(context: Any, *_: Any) -> Any:
        raise NotImplementedError("qnipm's layer has no second derivatives")

    jvp = backward


class _Adjoint(torch.autograd.Function):
    """(u, v) of the adjoint equations from (a, b), and then the other fields of `Adjoint`.

    It takes those fields too, and whether each member is optimal, before the data. The equations are symmetric, so the
    function is its own derivative in (a, b), in both modes.
    """

    @staticmethod
    def forward(options: Options, a: Tensor, b: Tensor, guard: Tensor, *at: Any) -> tuple[Tensor, ...]:
        (data, settings), given = options.batch(at[STATE:]), [value.detach().numpy() for value in (a, b, *at[:STATE])]
        data.count = next((len(part) for part in given if len(part) != 1), 1)
        u, v, x, multipliers, *known, is_optimal = (
            np.array(part, order="C") if len(part) == data.count else part.repeat(data.count, axis=0) for part in given
        )
        is_spoiled = ~np.isfinite(u.sum(axis=1) + v.sum(axis=1))
        u[is_spoiled] = v[is_spoiled] = 0
        differentiate(data, adjoint := Adjoint(x, multipliers, u, v, *known), is_optimal, options.smoothing, settings)
        warn_of_doubts(adjoint, is_optimal, is_batch=True)
        u[is_spoiled] = v[is_spoiled] = np.nan
        return tuple(map(torch.from_numpy, (u, v, x, multipliers, *known)))

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        context.options, context.lengths = inputs[0], (len(inputs[1]), len(inputs[2]))
        context.save_for_backward(*inputs[3:])
        context.save_for_forward(*inputs[3:])
        context.mark_non_differentiable(*output[2:])

    @staticmethod
    def backward(context: Any, a: Tensor, b: Tensor, *_: Any) -> tuple[Tensor | None, ...]:
        guard, *at = context.saved_tensors
        parts = _Adjoint.apply(context.options, a, b, guard, *at)[:2]
        u, v = (part.sum_to_size(length, part.shape[1]) for part, length in zip(parts, context.lengths, strict=True))
        return None, u, v, torch.zeros_like(guard), *[None] * len(at)

    @staticmethod
    def jvp(context: Any, _: Any, a: Tensor, b: Tensor, *others: Any) -> tuple[Tensor | None, ...]:
        return *_Adjoint.apply(context.options, a, b, *context.saved_tensors)[:2], *[None] * (STATE - 1)

    @staticmethod
    def vmap(info: Any, axes: tuple[Any, ...], *arguments: Any) -> tuple[Any, Any]:
        return _folded(_Adjoint, info.batch_size, axes, *arguments)


def _solve_adjoint(context: Any, a: Tensor, b: Tensor) -> tuple[Tensor, ...]:
    """(u, v, x, the multipliers, the lower limits' shares)."""
    x, *saved = context.saved_tensors
    data = (None if value is None else value.detach() for value in saved[STATE:])
    return _Adjoint.apply(context.options, a, b, _FirstOrderOnly.apply(x), *saved[:STATE], *data)[:5]  # type: ignore[no-any-return]


def _warn(options: Options, data: BatchData, batch: Batch) -> None:
    if (
        options.wants_costs
        and not options.smoothing
        and len(batch)
        and not abs(data.arrays.get("Q", np.zeros(1))).sum()
    ):
        warnings.warn("an LP's exact gradient in c is zero; pass smoothing > 0", RuntimeWarning, stacklevel=5)
    if len(failed := np.flatnonzero(batch.status != "optimal")):
        named = "; ".join(
            str(batch.errors.get(i, f"member {i}: {batch.status[i]}")) for i in failed[:MAX_LISTED].tolist()
        )
        text = f"{len(failed)} of {len(batch)} problems have no optimum, so their gradients are zero ({named})"
        warnings.warn(text, RuntimeWarning, stacklevel=5)


class Solve(torch.autograd.Function):
    """x, the multipliers of the rows and then of the bounds, and what `_Adjoint` takes before the data."""

    @staticmethod
    def forward(options: Options, *values: Any) -> tuple[Tensor, ...]:
        data, settings = options.batch(values)
        _warn(options, data, batch := Batch(data, settings))
        point, is_optimal = (
            [np.nan_to_num(v) for v in (batch.x, np.hstack([batch.y, batch.z]))],
            batch.status == "optimal",
        )
        adjoint = unsolved(point[0], point[1], 0.0)
        if options.wants_gradients:  # the point to differentiate is found once, for any number of backward passes
            differentiate(data, adjoint, is_optimal, options.smoothing, settings)
        return tuple(map(torch.from_numpy, (*point, *adjoint[:2], *adjoint[4:], is_optimal)))

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        context.options = inputs[0]
        context.save_for_backward(output[0], *output[2:], *inputs[1:])
        context.save_for_forward(output[0], *output[2:], *inputs[1:])
        context.mark_non_differentiable(*output[2:])

    @staticmethod
    def backward(context: Any, of_x: Tensor, of_multipliers: Tensor, *_: Any) -> tuple[Tensor | None, ...]:
        options, data = context.options, context.saved_tensors[1 + STATE :]
        u, v, x, multipliers, lower_share = _solve_adjoint(context, of_x, -of_multipliers)
        m, gradients = v.shape[1] - u.shape[1], list[Tensor | None]([None])
        for name, value, is_needed in zip(NAMES, data, context.needs_input_grad[1:], strict=True):
            if not is_needed:
                gradients.append(None)
            elif name == "Q":
                gradients.append(options.outer(name, value, [half := u * -0.5, x], [x, half]))
            elif name == "A":
                gradients.append(options.outer(name, value, [multipliers[:, :m], -v[:, :m]], [u, x]))
            else:
                own = slice(m) if name.startswith("row") else slice(m, None)
                at_lower = lower_share[:, own]
                vector = -u if name == "c" else v[:, own] * (at_lower if name.endswith("lower") else 1 - at_lower)
                gradients.append(vector.sum(0, keepdim=True) if len(value) == 1 else vector)
        return tuple(gradients)

    @staticmethod
    def jvp(context: Any, _: Any, *changes: Any) -> tuple[Tensor | None, ...]:
        options, (c, Q, A, *limits) = context.options, changes
        a, b = (torch.zeros_like(value) for value in context.saved_tensors[1:3])
        _, _, x, multipliers, lower_share = _solve_adjoint(context, a, b)
        (count, n), m = x.shape, b.shape[1] - x.shape[1]
        limits = [b.new_zeros(1, size) if v is None else v for v, size in zip(limits, (m, m, n, n), strict=True)]
        a, moved = a if c is None else a - c, b[:, :m]
        if Q is not None:
            a = a - (options.product("Q", Q, x) + options.product("Q", Q, x, transposed=True)) / 2
        if A is not None:
            a, moved = a + options.product("A", A, multipliers[:, :m], transposed=True), options.product("A", A, x)
        low = torch.cat([limits[0] - moved, limits[2].expand(count, n)], 1)
        high = torch.cat([limits[1] - moved, limits[3].expand(count, n)], 1)
        u, v, *_ = _solve_adjoint(context, a, lower_share * low + (1 - lower_share) * high)
        return u, -v, *[None] * STATE

    @staticmethod
    def vmap(info: Any, axes: tuple[Any, ...], *arguments: Any) -> tuple[Any, Any]:
        return _folded(Solve, info.batch_size, axes, *arguments)
