"""A picture of a solve's history."""

from collections.abc import Sequence
from typing import Any

from qnipm.core.rounding import EPSILON

CURVES = {"primal_residual": "primal residual", "dual_residual": "dual residual", "gap": "gap"}


def plot_history(history: Sequence[Any], title: str, axes: Any = None) -> Any:
    try:
        from matplotlib import pyplot, ticker
    except ImportError:
        raise ImportError("plotting needs matplotlib: install the extra qnipm[plot]") from None
    if axes is None:
        _, axes = pyplot.subplots(figsize=(7, 4), layout="constrained")
    steps = [entry.iteration for entry in history]
    counts = [0, *(entry.factorizations for entry in history)]
    factorized = [step for step, before, after in zip(steps, counts, counts[1:], strict=False) if after > before]
    axes.vlines(factorized, 0, 1, transform=axes.get_xaxis_transform(), colors="0.8", zorder=0, label="factorization")
    for field, label in CURVES.items():
        axes.plot(steps, [max(entry[field], EPSILON) for entry in history], ".-", label=label)
    axes.set(xlabel="iteration", ylabel="relative size", title=title, yscale="log" if history else "linear")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.legend()
    return axes
