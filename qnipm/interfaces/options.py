"""Translating the options of HiGHS and Gurobi into qnipm's settings, for all adapters.

Names are compared without letter case, underscores, dots and hyphens, and values may be strings such as "10" or "off".
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qnipm.core.arrays import INFINITE
from qnipm.interfaces import option_names
from qnipm.settings import CHOICES, INTEGER_RANGES, SWITCHES, Settings, suggestion


def _key(name: object) -> str:
    return "".join(letter for letter in str(name).lower() if letter not in "_.- ")


_TRANSLATED = {
    "max_iterations": "ipm_iteration_limit BarIterLimit",
    "gap": "ipm_optimality_tolerance BarConvTol kkt_tolerance optimality_tolerance",
    "residual": """primal_feasibility_tolerance dual_feasibility_tolerance primal_residual_tolerance
        dual_residual_tolerance FeasibilityTol OptimalityTol""",
    "crossover": "run_crossover crossover",
    "solver": "solver",
    "verbose": "output_flag log_to_console",
    "log_file": "log_file",
}
_FOREIGN = [*option_names.HIGHS.split(), *option_names.GUROBI.split(), *option_names.OTHERS.split()]
_FOREIGN_KEYS = set(map(_key, _FOREIGN))
_MEANINGS = {_key(name): name for name in Settings.__dataclass_fields__} | {
    _key(theirs): ours for ours, names in _TRANSLATED.items() for theirs in names.split()
}
_LIMITS, _FILES = (set(map(_key, names.split())) for names in (option_names.LIMITS, option_names.FILES))
TOLERANCE_RANGE = 1e-12, 0.1  # into which another solver's is moved: for Gurobi, 0 and 1 are valid
_WORDS = {"on": True, "true": True, "yes": True, "off": False, "false": False, "no": False, "choose": None}
GUROBI_SIMPLEX_METHODS = (0, 1)
FIRST_ORDER_SOLVERS = ("pdlp", "hipdlp")  # of HiGHS, which have no crossover


@dataclass
class Options:
    settings: dict[str, Any] = field(default_factory=dict)  # with `verbose` and `vertex` only if they were asked for
    log_file: str | None = None
    ignored: list[str] = field(default_factory=list)

    def as_keywords(self) -> dict[str, Any]:
        """The options that translate to these again."""
        return self.settings | ({"log_file": self.log_file} if self.log_file else {})


def is_foreign(name: object) -> bool:
    """Whether it is an option of HiGHS or Gurobi. Other solvers use some of qnipm's own names in other senses."""
    return _key(name) in _FOREIGN_KEYS


def is_known(name: object) -> bool:
    """Any option for integer problems is known, since it can mean nothing here."""
    return _key(name) in _MEANINGS or is_foreign(name) or _key(name).startswith("mip")


def is_unmet(name: object, raw: Any) -> bool:
    """Whether the option asks for a limit or a file that qnipm cannot give. The solvers' defaults ask for nothing."""
    value = _parsed(raw)
    if _key(name) in _LIMITS and value is not None:
        return not (isinstance(value, int | float) and (abs(value) >= INFINITE or value == np.iinfo(np.intc).max))
    return _key(name) in _FILES and bool(value)


def require_met(options: Mapping[Any, Any]) -> None:
    for name, value in options.items():
        if is_unmet(name, value):
            raise ValueError(f"qnipm cannot honour the option {name}={value!r}: it has no such limit or file")


def flattened(options: Mapping[Any, Any]) -> dict[Any, Any]:
    """CVXPY takes some of the options of HiGHS in a dictionary of their own."""
    own = dict(options)
    nested = own.pop("highs_options", None)
    return own | dict(nested or {})


def _parsed(value: Any) -> Any:
    """The number or truth value that a string spells, or else the value itself, as a plain Python object."""
    if not isinstance(value, str):
        return value.item() if isinstance(value, np.generic) else value
    try:
        return float(value)
    except ValueError:
        return _WORDS.get(value.strip().lower(), value.strip().lower())


def _tolerance(given: dict[str, list[Any]]) -> Any:
    """The least of those given. One for the residuals alone cannot loosen the gap."""
    low, high = TOLERANCE_RANGE
    gaps, residuals = (
        [
            min(max(value, low), high) if isinstance(value, int | float) and 0 <= value <= 1 else value
            for value in values
        ]
        for values in (given["gap"], given["residual"])
    )
    every = (given["tol"] + gaps or [Settings().tol]) + residuals
    return next((value for value in every if not isinstance(value, int | float)), None) or min(every)


def translated(options: Mapping[Any, Any]) -> Options:
    """A name that no solver knows raises TypeError, and a request that qnipm cannot meet ValueError.

    The values are checked later, as those of any settings are.
    """
    result, verbose, vertices = Options(), [], []
    settings, tolerances = result.settings, {kind: list[Any]() for kind in ("tol", "gap", "residual")}
    require_met(options := flattened(options))
    for given, raw in options.items():
        if not is_known(given):
            known = [*_FOREIGN, *Settings.__dataclass_fields__, *" ".join(_TRANSLATED.values()).split()]
            raise TypeError(f"unknown setting {given!r}{suggestion(str(given), known)}")
        name, value = _MEANINGS.get(_key(given)), _parsed(raw)
        is_number = isinstance(value, int | float)
        if name is None:
            result.ignored.append(str(given))
        elif name == "log_file":
            result.log_file = raw or None
        elif value is None:
            continue
        elif name in tolerances:
            tolerances[name].append(value)
        elif name == "verbose":
            verbose.append(bool(value))
        elif name == "solver" or (name == "method" and is_number):
            vertices += [True] if value == "simplex" or value in GUROBI_SIMPLEX_METHODS else []
            vertices += [False] * (value in FIRST_ORDER_SOLVERS)
        elif name == "crossover":
            vertices.append(bool(value))
        elif name in SWITCHES and is_number:  # Gurobi's presolve is -1, 0, 1 or 2
            settings[name] = bool(value)
        elif name in INTEGER_RANGES and is_number and not isinstance(value, bool):
            if value != float("inf") and not (name == "threads" and value in (0, -1)):  # both leave it to the solver
                settings[name] = int(value) if value == int(value) else value
        else:
            settings[name] = value if name in CHOICES or is_number else raw
    if any(tolerances.values()):
        settings["tol"] = _tolerance(tolerances)
    if verbose:
        settings["verbose"] = all(verbose)
    if vertices:
        settings.setdefault("vertex", any(vertices) and "primal")
    return result
