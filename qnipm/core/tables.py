"""Answers as pandas DataFrames, and summaries for a notebook. pandas is imported only when a frame is asked for."""

from html import escape
from typing import Any

import numpy as np

from qnipm.core.labels import Axis, is_default


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("a table needs pandas: install it with pip install pandas") from None
    return pandas


def index_of(axis: Axis, positions: Any) -> Any:
    """The labels of an axis, or else its names, or else these positions."""
    pandas = _pandas()
    index = None if axis.labels is None else pandas.Index(axis.labels) if isinstance(axis.labels, list) else axis.labels
    if index is None or is_default(index):
        return pandas.Index(positions if axis.names is None else list(axis.names))
    return index.set_names(axis.titles) if len(axis.titles) == index.nlevels else index.copy()


def frame(index: Any, **columns: Any) -> Any:
    return _pandas().DataFrame({name: values for name, values in columns.items() if values is not None}, index)


def stacked(rows: Any, columns: Any) -> Any:
    """One frame with the lines of both, the variables first, and with their kind."""
    parts = [part for part in (columns, rows) if len(part)] or [columns]
    if len({part.index.nlevels for part in parts}) > 1:
        parts = [part.set_axis(part.index.to_flat_index()) for part in parts]
    both = _pandas().concat(parts)
    both.insert(0, "kind", np.repeat(["column", "row"], [len(columns), len(rows)]))
    return both


def summary_html(title: str, lines: dict[str, Any]) -> str:
    """The classes keep a notebook from typesetting what lies between two dollar signs."""
    cells = "".join(
        f'<tr><th style="text-align:left">{escape(key)}</th><td style="text-align:left">{escape(str(value))}</td></tr>'
        for key, value in lines.items()
    )
    return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(title)}</caption>{cells}</table>'
