"""What rows and columns are called, and putting pandas objects into their order.

An index of 0, 1, 2, ... is pandas' default, and stands for no labels. Without pandas there is nothing to do.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qnipm._kernels import Indices
from qnipm.core.names import LateNames, name_of

BY_POSITION = "To use it by position, pass its .to_numpy()"


class Axis(NamedTuple):
    """The names and the labels of a problem's rows, or of its columns."""

    names: Sequence[str] | None = None
    labels: Any = None  # those of the pandas objects that it was given, as an Index or a list
    is_fixed: bool = False  # so that other labels are refused, and do not take the place of these
    titles: tuple[Any, ...] = ()  # of the labels' levels

    def stored(self) -> tuple[list[Any] | None, bool, tuple[Any, ...]]:
        return None if self.labels is None else list(self.labels), self.is_fixed, self.titles

    def shown_names(self) -> list[str] | None:
        """The names, or else the text of the labels if that tells them apart."""
        if self.names is not None or not self.is_fixed:
            return self.names.listed if isinstance(self.names, LateNames) else self.names  # type: ignore[return-value]
        names = list(map(name_of, self.labels))
        return names if len(set(names)) == len(names) else None


UNNAMED = Axis()


class _Labelled(NamedTuple):
    """One axis of an argument that is a pandas object."""

    argument: str
    axis: int
    title: str  # for messages
    labels: Any


def has_pandas(*values: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and any(isinstance(value, pandas.Series | pandas.DataFrame) for value in values)


def is_default(labels: Any) -> bool:
    return bool(labels.dtype.kind in "iu" and labels.equals(sys.modules["pandas"].RangeIndex(len(labels))))


def _labelled(
    data: dict[str, Any], vectors: Sequence[str], rows: Sequence[str], columns: Sequence[str]
) -> Iterator[_Labelled]:
    for name in sorted(data, key=columns.__contains__):
        if not has_pandas(value := data[name]):
            continue
        if value.ndim == 1:
            if name in vectors or name in columns:  # as a matrix, it is one row
                yield _Labelled(name, 0, name, value.index)
        elif name in vectors:
            if value.shape.count(1) == 1:
                axis = 1 - value.shape.index(1)
                yield _Labelled(name, axis, name, value.axes[axis])
        else:
            if name in rows:
                yield _Labelled(name, 0, f"{name}.index", value.index)
            if name in columns:
                yield _Labelled(name, 1, f"{name}.columns", value.columns)


def _are_alike(labels: Any, others: Any) -> bool:
    """Whether two indices have the same labels, in any order."""
    return len(labels) == len(others) and bool(labels.equals(others) or set(labels) == set(others))


def _difference(labels: Any, others: Any) -> str:
    pairs = enumerate(zip(labels, others, strict=True))
    i, (one, other) = next(((i, pair) for i, pair in pairs if pair[0] != pair[1]), (0, (labels, others)))
    return f"entry {i} is {one!r} in one and {other!r} in the other"


def _common(found: list[_Labelled], what: str) -> Any:
    """The labels that the arguments of one call share. Nothing says whose order would count, so they must agree."""
    first = next((one for one in found if not is_default(one.labels)), found[0])
    for one in found:
        if len(one.labels) != len(first.labels) or one.labels.equals(first.labels):
            continue  # the check of the shapes has the better message
        pair, difference = f"{one.title} and {first.title}", _difference(one.labels, first.labels)
        if _are_alike(one.labels, first.labels):
            raise ValueError(f"{pair} label the same {what} in another order: {difference}. Align them with .loc")
        if not is_default(one.labels):
            raise ValueError(f"{pair} have different labels for the {what}: {difference}. {BY_POSITION}")
    return first.labels


def _spellings(labels: Any, known: Axis) -> Iterator[tuple[Any, Any]]:
    """The ways to compare labels with an axis, as pairs of indices. Names are the text of labels."""
    pandas = sys.modules["pandas"]
    for keys in (keys for keys in (known.labels, known.names) if keys is not None):
        keys = keys if isinstance(keys, pandas.Index) else pandas.Index(list(keys))
        yield labels, keys
        flat, texts = labels.to_flat_index(), keys.to_flat_index().map(str)
        yield flat.map(str), texts
        if labels.nlevels > 1:
            yield flat.map(name_of), texts
        if flat.dtype.kind == "M":
            yield flat.astype(str), texts  # which writes a date without its time


def _in_order(value: Any, one: _Labelled, known: Axis, what: str) -> Any:
    """The value, with this axis in the known order."""
    for labels, wanted in _spellings(one.labels, known):
        if labels.equals(wanted):
            return value
        if not _are_alike(labels, wanted):
            continue
        if is_default(one.labels) or not (labels.is_unique and wanted.is_unique):
            doubt = "some repeat" if labels.has_duplicates else "0, 1, 2, ... may also be meant as positions"
            raise ValueError(f"{one.title} has the labels of the {what} in another order, but {doubt}. {BY_POSITION}")
        return value.take(labels.get_indexer(wanted), axis=one.axis)
    if (known.is_fixed or known.names is not None) and not is_default(one.labels) and len(labels) == len(wanted):
        own, known_ones = map(set, pair := next(_spellings(one.labels, known)))
        causes = [f"has the label {label!r}" for label in pair[0] if label not in known_ones]
        cause = causes[0] if causes else f"lacks the label {next(label for label in pair[1] if label not in own)!r}"
        raise ValueError(f"{one.title} does not match the problem's {what}: it {cause}. {BY_POSITION}")
    return value


def align(
    data: dict[str, Any], what: str, known: Axis = UNNAMED,
    vectors: Sequence[str] = (), rows: Sequence[str] = (), columns: Sequence[str] = (),
) -> Axis:  # fmt: skip
    """Reorder the pandas objects in `data` to fit an axis, and return the axis with the labels that they bring.

    `what` is "rows" or "variables". It is the only axis of the arguments `vectors`, the first of the matrices `rows`
    and the second of the matrices `columns`. Labels that cannot be matched raise ValueError.
    """
    if not has_pandas(*data.values()):
        return known
    if known.names is not None or known.labels is not None:
        for one in list(_labelled(data, vectors, rows, columns)):
            data[one.argument] = _in_order(data[one.argument], one, known, what)
    if known.is_fixed or not (found := list(_labelled(data, vectors, rows, columns))):
        return known
    if known.names is not None:
        labels = next((one.labels for one in found if not is_default(one.labels)), known.labels)
        return known._replace(labels=labels)
    labels = _common(found, what)
    return known if is_default(labels) and known.labels is not None else Axis(None, labels)


def fixed(axis: Axis) -> Axis:
    """The axis of new rows or columns. The labels with which they were made are theirs for good."""
    if axis.is_fixed or axis.labels is None or is_default(axis.labels):
        return axis
    return axis._replace(is_fixed=True, titles=tuple(axis.labels.names))


def aligned(value: Any, name: str, known: Axis, what: str = "variables") -> Any:
    """A vector, in the order of the axis."""
    align(data := {name: value}, what, known, [name])
    return data[name]


def origins_by_label(old: Axis, new: Axis, otherwise: Indices) -> Indices:
    """For each label of `new`, its index in `old` or -1, if both have distinct labels and share some."""
    if new.is_fixed and (old.is_fixed or old.names is not None):
        for labels, earlier in _spellings(new.labels, old):
            if labels.is_unique and earlier.is_unique and (origins := earlier.get_indexer(labels)).max(initial=-1) >= 0:
                return np.asarray(origins, np.intc)
    return otherwise
