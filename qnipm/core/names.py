"""The names of rows and columns, and their families, such as `balance[3]` and `balance[4]`, which share a stem."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

FAMILY_FROM = 4  # names with one stem, from which they are summed up and not listed


class LateNames(Sequence[str]):
    """Distinct names that are made when they are first read. Millions of them take more memory than the matrix."""

    def __init__(self, count: int, make: Callable[[], Iterable[str]]) -> None:
        self._count, self._make = count, make

    @cached_property
    def listed(self) -> list[str]:
        return list(self._make())

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self.listed,)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return iter(self.listed)

    def __getitem__(self, index: Any) -> Any:
        return self.listed[index]


def name_of(label: Any) -> str:
    """The text of a label. That of ("make", 3) is `make[3]`."""
    if isinstance(label, tuple) and label:
        return f"{label[0]}[{','.join(map(str, label[1:]))}]" if label[1:] else str(label[0])
    return str(label)


def a_few(texts: Sequence[Any], count: int) -> str:
    """The first of so many texts, each cut short."""
    shown = [text if len(text) <= 60 else text[:57] + "..." for text in texts[:FAMILY_FROM]]
    return ", ".join(shown) + (f", and {count - len(shown):,} more" if count > len(shown) else "")


def family_of(name: str) -> str:
    """The name with "..." for its index, as in `balance[...]` or `row ...`."""
    if bracket := re.match(r"([^\[(]+)([\[(])", name):
        return f"{bracket[0]}...{']' if bracket[2] == '[' else ')'}"
    numbered = re.fullmatch(r"(\D+)\d.*", name, re.S)
    return f"{numbered[1]}..." if numbered else name


def families(names: Iterable[str]) -> dict[str, list[int]]:
    """The positions of the names in each family, in the order in which they come."""
    found: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        found.setdefault(family_of(name), []).append(position)
    return found
