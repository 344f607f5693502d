"""Refusing pandas objects whose labels disagree in order, as they would be used by position."""

import sys
from typing import Any


def _labels(value: Any, axis: int, is_matrix: bool) -> Any:
    pandas = sys.modules["pandas"]
    if isinstance(value, pandas.DataFrame):
        return value.axes[axis if is_matrix else value.shape[0] == 1 != value.shape[1]]
    return value.index if isinstance(value, pandas.Series) and not (is_matrix and axis == 0) else None


def _require_same_order(what: str, **labelled: tuple[Any, int, bool]) -> None:
    """Raise ValueError if two arguments have the same labels in another order.

    Each keyword gives an argument, its axis along `what`, and whether it is a matrix.
    """
    seen: list[tuple[str, Any]] = []
    for name, given in labelled.items():
        if (labels := _labels(*given)) is None:
            continue
        for other, theirs in seen:
            if len(labels) == len(theirs) and not labels.equals(theirs) and set(labels) == set(theirs):
                i = next(i for i, (a, b) in enumerate(zip(labels, theirs, strict=True)) if a != b)
                raise ValueError(
                    f"{name} and {other} label the same {what} in another order: entry {i} is {labels[i]!r} in one and "
                    f"{theirs[i]!r} in the other. Data is used by position, so align them first, with .reindex or .loc"
                )
        seen.append((name, labels))


def require_aligned(by_variable: dict[str, Any], hessian: dict[str, Any], *groups: dict[str, Any]) -> None:
    """Raise ValueError if pandas objects list the same variables or rows in different orders.

    The arguments come by name: vectors along the variables, Q, and groups of a matrix followed by vectors along its
    rows.
    """
    if "pandas" not in sys.modules:
        return
    columns = {name: (value, 0, False) for name, value in by_variable.items()}
    for name, value in hessian.items():
        columns |= {f"{name}.index": (value, 0, True), f"{name}.columns": (value, 1, True)}
    for group in groups:
        (name, matrix), *sides = group.items()
        columns[f"{name}.columns"] = matrix, 1, True
        _require_same_order(
            "rows", **{f"{name}.index": (matrix, 0, True)}, **{side: (v, 0, False) for side, v in sides}
        )
    _require_same_order("variables", **columns)
