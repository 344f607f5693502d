"""The PyTorch layer's forward and backward passes, beside qpth's if that is installed.

python layer.py
"""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Callable

import numpy as np
import torch
from dense import polyhedron

from qnipm.interfaces.torch import solve

Layer = Callable[..., torch.Tensor]


def by_qpth(c: torch.Tensor, Q: torch.Tensor, A: torch.Tensor, upper: torch.Tensor) -> torch.Tensor:
    from qpth.qp import QPFunction

    none = torch.empty(0, dtype=c.dtype)
    return QPFunction(verbose=-1)(Q, c, A, upper, none, none)


def passes(layer: Layer, data: list[torch.Tensor]) -> tuple[np.ndarray, torch.Tensor]:
    """The least milliseconds of each pass, and the gradient in c."""
    times = []
    for _ in range(5):
        started, x, middle = time.perf_counter(), layer(*data), time.perf_counter()
        gradients = torch.autograd.grad(x.sum(), data)
        times.append((middle - started, time.perf_counter() - middle))
    return 1e3 * np.min(times, axis=0), gradients[0]


def main() -> None:
    print("| Variables | Forward, ms | Backward | qpth forward | qpth backward |\n|---|---|---|---|---|")
    for n in 10, 30, 100:
        members = [polyhedron(n, np.random.default_rng(seed)) for seed in range(128)]
        data = [torch.tensor(np.array([member[k] for member in members]), requires_grad=True) for k in (0, 1, 2, 4)]
        times, ours = passes(lambda c, Q, A, upper: solve(c, Q, A, None, upper), data)
        if importlib.util.find_spec("qpth"):
            others, theirs = passes(by_qpth, data)
            assert (ours - theirs).abs().median() < 1e-5
            times = np.append(times, others)
        print(f"| {n} |", " | ".join(f"{value:.1f}" for value in times), "|", flush=True)


if __name__ == "__main__":
    main()
