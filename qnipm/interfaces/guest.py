"""What the adapters share: solving a model that changes, refusing integers, and sending the log elsewhere."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from os import PathLike
from typing import Any, TextIO

import numpy as np
import scipy.sparse as sp

from qnipm.ipm.monitor import LOG_STREAMS
from qnipm.problem import Problem
from qnipm.result import Result
from qnipm.solver import Solver

NAMED = 5  # variables that a refusal lists, which fit on a line


class Series:
    """Solves of one client's model, which share a `Solver` while the settings and the sense stay the same."""

    def __init__(self) -> None:
        self._solver: Solver | None = None
        self._settings: dict[str, Any] = {}

    def solve(self, data: dict[str, Any], settings: dict[str, Any], maximize: bool = False) -> Result:
        """`data` holds the arguments of `Problem`, with sparse matrices."""
        if self._solver is None or settings != self._settings or maximize != self._solver.problem.maximize:
            self._solver, self._settings = Solver(Problem(**data, maximize=maximize), **settings), dict(settings)
        elif all(_equal(data[name], getattr(self._solver.problem, name)) for name in "AQ"):
            self._solver.update(**{name: value for name, value in data.items() if name not in ("A", "Q")})
        else:
            self._solver.update(**data)
        return self._solver.solve()


def _equal(new: Any, old: sp.csc_array) -> bool:
    new = new.tocsc()
    parts = "indptr", "indices", "data"
    return new.shape == old.shape and all(np.array_equal(getattr(new, part), getattr(old, part)) for part in parts)


def matrix(entries: Iterable[tuple[int, int, float]], rows: int, columns: int) -> sp.csc_array:
    """From (row, column, value), with repeats summed."""
    i, j, values = np.fromiter(entries, np.dtype((float, 3))).T
    result = sp.csc_array((values, (i.astype(np.intc), j.astype(np.intc))), shape=(rows, columns))
    result.eliminate_zeros()
    return result


def sides(values: Iterable[float | None], missing: float) -> list[float]:
    return [missing if value is None else value for value in values]


def integer_refusal(names: Sequence[str], remedy: str) -> str:
    more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
    return f"qnipm solves continuous problems, but these are integer: {', '.join(names[:NAMED])}{more}. {remedy}"


@contextmanager
def logging_to(
    console: bool, path: str | PathLike[str] | None = None, streams: Sequence[TextIO] = ()
) -> Iterator[bool]:
    """For the solves of this thread. It gives the setting `verbose`."""
    with ExitStack() as stack:
        targets = [*streams, sys.stdout] if console else [*streams]
        if path is not None:
            targets.append(stack.enter_context(open(path, "w", encoding="utf-8")))
        stack.callback(LOG_STREAMS.reset, LOG_STREAMS.set(targets))
        yield bool(targets)
