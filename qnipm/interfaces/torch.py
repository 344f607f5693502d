"""A differentiable layer for PyTorch: the solution of a QP or an LP, as a function of its data."""

from functools import reduce
from typing import Any, Unpack

import numpy as np
import torch

from qnipm.batch.data import NAMES, BatchData, common_axes
from qnipm.core import arrays
from qnipm.core.model import NO_BOUND
from qnipm.derivatives.gradient import checked_smoothing
from qnipm.interfaces.torch_functions import Options, Solve
from qnipm.settings import Keywords

__all__ = ["solve"]


def _tensor(value: Any, name: str) -> tuple[torch.Tensor, float]:
    """The value in doubles on the CPU, and the relative precision that it had.

    It is a copy, since an optimizer may change a tensor before the backward pass reads it.
    """
    if not torch.is_tensor(value):
        array = arrays.real_array(value, name, NO_BOUND.get(name, np.nan))
        return torch.from_numpy(np.array(array, dtype=float)), arrays.precision(array)
    if value.is_complex():
        raise TypeError(f"{name} must be real, but it is complex")
    if value.layout != torch.strided:
        is_matrix = name in ("Q", "A") and value.ndim == value.ndim - value.dense_dim() == 2
        value = value.to_sparse_coo().coalesce() if is_matrix else value.to_dense()
    precision = torch.finfo(value.dtype).eps if value.is_floating_point() else 0.0
    return value.to("cpu", torch.float64, copy=not value.is_sparse), precision


def solve(
    c: Any, Q: Any = None, A: Any = None, row_lower: Any = None, row_upper: Any = None, lower: Any = None,
    upper: Any = None, smoothing: float = 0.0, *, multipliers: bool = False, **settings: Unpack[Keywords],
) -> Any:  # fmt: skip
    """x of `qnipm.solve_batch`, differentiable in each argument that is a tensor.

    Only the symmetric part of a tensor Q counts. A member without an optimum gives its best point and zero gradients,
    with a RuntimeWarning. The exact gradient of an LP's x in c is zero, so asking for it without `smoothing` warns too.

    Parameters
    ----------
    c, Q, A, row_lower, row_upper, lower, upper : tensor or array_like
        As in `Problem`. One with one more axis, in front, has a value for each member; any other is shared.
    smoothing : float
        As in `qnipm.gradient`.
    multipliers : bool
        Whether to return y and z too.
    **settings
        The settings of `solve`.

    Returns
    -------
    tensor, or tuple of three
        x, or (x, y, z), with a leading axis if any argument has one, and the number type of the tensors.

    Raises
    ------
    TypeError, ValueError
        For bad data or settings.
    NotImplementedError
        For a second derivative.
    """
    given = dict(zip(NAMES, (c, Q, A, row_lower, row_upper, lower, upper), strict=True))
    common_axes(given)
    converted = {name: _tensor(value, name) for name, value in given.items() if value is not None}
    shapes = BatchData(
        tuple(np.broadcast_to(0.0, converted[name][0].shape) if name in converted else None for name in NAMES)
    )
    data, patterns = list[torch.Tensor | None](), {}
    for name in NAMES:
        value, shape = converted[name][0] if name in converted else None, shapes.shapes[name]
        if value is not None and value.is_sparse:
            patterns[name], value = (value.indices(), shape), value.values().clone()[None]
        elif value is not None:
            value = value if name in shapes.counts else value.expand(shape)[None]
            if name == "Q" and torch.is_tensor(Q):  # its gradient is symmetric, and so needs no change
                value = (value + value.mT).detach() / 2 + (value - value.detach())
        data.append(value)
    tensors = [value for value in given.values() if torch.is_tensor(value)]
    wants_gradients = torch.is_grad_enabled() and any(value.requires_grad for value in tensors)
    wants_costs = wants_gradients and torch.is_tensor(c) and c.requires_grad and not multipliers
    precisions = {name: precision for name, (_, precision) in converted.items()}
    options = Options(checked_smoothing(smoothing), settings, precisions, patterns, wants_gradients, wants_costs)
    x, both, *_ = Solve.apply(options, *data)
    kinds = [value.dtype for value in tensors if value.is_floating_point()] or [torch.float64]
    kind, device = reduce(torch.promote_types, kinds), tensors[0].device if tensors else "cpu"
    results = [part.to(device, kind) for part in (x, both[:, : shapes.m], both[:, shapes.m :])]
    results = results if shapes.counts else [part[0] for part in results]
    return tuple(results) if multipliers else results[0]
