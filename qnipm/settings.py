"""The keyword arguments of a solve, and their checks."""

import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, TypeVar

import numpy as np

from qnipm.core.rounding import DEFAULT_TOL
from qnipm.result import Iteration

CHOICES = {
    "method": ("auto", "newton", "quasi-newton", "modified-newton", "short-step"),
    "selection": ("log-ratio", "eckart-young", "h1", "h2"),
    "update": ("sparse-bad", "bad", "good"),
    "linear_solver": ("auto", "ldl", "cholmod", "matrix-free", "lsmr"),
    "system": ("auto", "normal", "augmented"),
}
INTEGER_RANGES = {
    "memory": (0, 1000),
    "correctors": (0, 1000),
    "rank": (0, 10_000),
    "max_iterations": (0, math.inf),
    "threads": (1, 1024),
}
MEANINGS = {
    "method": "the kind of steps (default: auto)",
    "update": "the quasi-Newton update (default: sparse-bad)",
    "memory": "most cheap steps after one factorization",
    "correctors": "most centrality correctors in a step; 0 is plain Mehrotra",
    "rank": "pairs that a modified Newton step updates, or the rank of the matrix-free preconditioner",
    "selection": "which pairs a modified Newton step updates (default: log-ratio)",
    "linear_solver": "how the Newton system is solved (default: auto)",
    "system": "what is factorized (default: auto)",
    "tol": "relative residuals and gap to reach (default: 1e-8)",
    "max_iterations": "stop after this many iterations",
    "time_limit": "stop after this many seconds",
    "threads": "most threads to use (default: all cores)",
    "presolve": "simplify the problem first (default: yes)",
    "working_set": "solve on the rows and columns that matter, and price the rest (default: auto, by the shape)",
    "polish": "finish on the exact active set (default: no)",
    "vertex": "finish an LP on a vertex, with its basis, which needs qnipm[vertex]; or 'primal' (default: no)",
    "verbose": "print the iteration log",
    "callback": "called with the record of each iteration; a true result stops the solve",
}
SWITCHES = ("presolve", "working_set", "polish", "vertex", "verbose")
THIRD_VALUES = {"working_set": "auto", "vertex": "primal"}  # of a switch

Callee = TypeVar("Callee")


@dataclass(slots=True, eq=False, repr=False)
class Settings:
    """The checked settings of a solve. None leaves a choice to the solver."""

    method: str = "auto"
    update: str = "sparse-bad"
    memory: int | None = None
    correctors: int | None = None
    rank: int | None = None
    selection: str = "log-ratio"
    linear_solver: str = "auto"
    system: str = "auto"
    tol: float = DEFAULT_TOL
    max_iterations: int | None = None
    time_limit: float | None = None
    threads: int | None = None
    presolve: bool = True
    working_set: bool | Literal["auto"] = "auto"
    polish: bool = False
    vertex: bool | Literal["primal"] = False
    verbose: bool = False
    callback: Callable[[Iteration], object] | None = None

    @property
    def is_free(self) -> bool:
        """Whether the method and its linear algebra are left to the solver."""
        return self.linear_solver == self.system == "auto" and self.method in ("auto", "newton")

    def shares_analysis_with(self, other: "Settings") -> bool:
        """Whether a solve with these settings can take over the presolve and the KKT solver of one with the others."""
        names = "method", "rank", "linear_solver", "system", "threads", "presolve"
        return all(getattr(self, name) == getattr(other, name) for name in names)


class Keywords(TypedDict, total=False):
    """The settings as a type checker and an editor see them. A test keeps it equal to `Settings`."""

    method: str
    update: str
    memory: int | None
    correctors: int | None
    rank: int | None
    selection: str
    linear_solver: str
    system: str
    tol: float
    max_iterations: int | None
    time_limit: float | None
    threads: int | None
    presolve: bool
    working_set: bool | Literal["auto"]
    polish: bool
    vertex: bool | Literal["primal"]
    verbose: bool
    callback: Callable[[Iteration], object] | None


def listing_settings(entry_point: Callee) -> Callee:
    """Decorator that adds the list of settings to a docstring, before its examples, for `help`."""
    lines = "".join(f"\n  {name}: {meaning}" for name, meaning in MEANINGS.items())
    text, heading, examples = inspect.cleandoc(entry_point.__doc__ or "").partition("\n\nExamples\n")
    entry_point.__doc__ = f"{text}\n\nNotes\n-----\nThe settings:{lines}{heading}{examples}\n"
    return entry_point


def read_settings(keywords: Mapping[str, Any]) -> Settings:
    """The `Settings` for keyword arguments. A bad name or value raises TypeError or ValueError."""
    return Settings(**{name: _checked(name, value) for name, value in keywords.items()})


def suggestion(word: str, known: list[str]) -> str:
    """The end of an error message that names the nearest known word; empty if none is near."""
    import difflib

    spelled = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spelled, 1) or [name for name in spelled if word.startswith(name)]
    return f"; did you mean {spelled[close[0]]!r}?" if close else ""


def _checked(name: str, value: Any) -> Any:
    known = list(Settings.__dataclass_fields__)
    if name not in known:
        raise TypeError(
            f"unknown setting {name!r}{suggestion(name, known) or '; the settings are ' + ', '.join(known)}"
        )
    if name in CHOICES:
        if not isinstance(value, str) or value not in CHOICES[name]:
            listed = ", ".join(map(repr, CHOICES[name]))
            raise ValueError(f"{name} must be one of {listed}, not {value!r}{suggestion(str(value), [*CHOICES[name]])}")
        return value
    if isinstance(value, str) and value == THIRD_VALUES.get(name):
        return value
    if name in SWITCHES:
        if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
            third = f", {THIRD_VALUES[name]!r}" if name in THIRD_VALUES else ""
            raise TypeError(f"{name} must be True{third} or False, not {value!r}")
        return bool(value)
    if value is None and name != "tol":
        return None
    if name == "callback":
        if not callable(value):
            raise TypeError(f"callback must be a function, not {value!r}")
        return value
    return integer(name, value, *INTEGER_RANGES[name]) if name in INTEGER_RANGES else _checked_real(name, value)


def integer(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be {f'at least {low}' if int(value) < low else f'at most {high}'}, not {value}")
    return int(value)


def _checked_real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if name == "tol" and not 0 < number < 1:
        raise ValueError(f"tol must lie strictly between 0 and 1, not {value}")
    if not number >= 0:
        raise ValueError(f"{name} must be at least 0, not {value}")
    return number
