"""A differentiable layer for PyTorch: the solution of a QP or an LP, as a function of its data."""

import warnings
from typing import Any, Unpack

import numpy as np
import torch

from qnipm.batch import NAMES, Batch, solve_batch
from qnipm.derivatives.gradient import checked_smoothing
from qnipm.settings import Keywords

__all__ = ["solve"]

MAX_LISTED_MEMBERS = 5  # members that a warning names


def _axes(name: str) -> int:
    """Of one member's datum."""
    return 2 if name in ("Q", "A") else 1


def _array(value: Any) -> Any:
    """A copy, since an optimizer may change the tensor before the backward pass reads it."""
    return value.detach().to("cpu", torch.float64, copy=True).numpy() if torch.is_tensor(value) else value


def _warn_of_failures(batch: Batch) -> None:
    if len(failed := np.flatnonzero(batch.status != "optimal")):
        named = "; ".join(
            str(batch.errors.get(i, f"member {i}: {batch.status[i]}")) for i in failed[:MAX_LISTED_MEMBERS].tolist()
        )
        text = f"{len(failed)} of {len(batch)} problems have no optimum, so their gradients are zero ({named})"
        warnings.warn(text, RuntimeWarning, stacklevel=5)


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, smoothing: float, settings: Any, *data: Any) -> torch.Tensor:
        arrays, tensors = [_array(value) for value in data], [value for value in data if torch.is_tensor(value)]
        if torch.is_tensor(Q := data[1]) and Q.ndim >= 2 and Q.shape[-1] == Q.shape[-2]:
            arrays[1] = (arrays[1] + arrays[1].swapaxes(-1, -2)) / 2  # the gradient is symmetric, so it needs no change
        context.batch = batch = solve_batch(*arrays, **settings)
        context.smoothing, context.kinds = (
            smoothing,
            [(v.shape, v.dtype, v.device) if torch.is_tensor(v) else None for v in data],
        )
        _warn_of_failures(batch)
        is_batch = any(np.ndim(value) > _axes(name) for name, value in zip(NAMES, arrays, strict=True))
        is_single = {value.dtype for value in tensors if value.is_floating_point()} == {torch.float32}
        x = torch.from_numpy(np.nan_to_num(batch.x if is_batch else batch.x[0]))
        return x.to(tensors[0].device if tensors else "cpu", torch.float32 if is_single else torch.float64)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, w: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        batch = context.batch
        weights = np.where((batch.status == "optimal")[:, None], _array(w).reshape(batch.x.shape), 0.0)
        gradient, results = batch.gradient(weights, context.smoothing), list[torch.Tensor | None]([None, None])
        for name, kind, is_needed in zip(NAMES, context.kinds, context.needs_input_grad[2:], strict=True):
            if not is_needed:
                results.append(None)
                continue
            shape, dtype, device = kind
            values = getattr(gradient, name) if len(shape) > _axes(name) else gradient.summed(name)
            results.append(
                torch.as_tensor(values.reshape(shape) if shape else values.sum(), dtype=dtype, device=device)
            )
        return tuple(results)


def solve(
    c: Any, Q: Any = None, A: Any = None, row_lower: Any = None, row_upper: Any = None, lower: Any = None,
    upper: Any = None, smoothing: float = 0.0, **settings: Unpack[Keywords],
) -> torch.Tensor:  # fmt: skip
    """x of `qnipm.solve_batch`, through which gradients flow back to each argument that is a tensor.

    x has a leading axis if any argument has. Only the symmetric part of Q counts. A member without an optimum gives its
    best point and zero gradients, with a RuntimeWarning. The exact gradient of an LP in c is zero, so asking for it
    without `smoothing` warns too.
    """
    wants_costs = torch.is_tensor(c) and c.requires_grad and torch.is_grad_enabled()
    if checked_smoothing(smoothing) == 0 and wants_costs and (Q is None or not torch.as_tensor(Q).any()):
        warnings.warn("an LP's exact gradient in c is zero; pass smoothing > 0", RuntimeWarning, stacklevel=2)
    return _Solve.apply(float(smoothing), settings, c, Q, A, row_lower, row_upper, lower, upper)
