"""The data of an optlang model: its coefficients, its matrices, its last solution and its old pickles."""

import io
import pickle
import types
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qnipm.interfaces.adapter_support import matrix, sides
from qnipm.interfaces.series import Series
from qnipm.result import Result

Linear = dict[Any, float]  # by variable
Quadratic = dict[tuple[Any, Any], float]  # the coefficient of each product of two variables


class Solution:
    """Values and multipliers by variable or constraint. They stay through changes, until the next solve."""

    def __init__(self) -> None:
        self.info: Result | None = None
        self.objective: float | None = None
        self.primal: dict[Any, float] = {}
        self.dual: dict[Any, float] = {}
        self.series = Series()
        self.A: Any = None  # None once a coefficient has changed

    def store(self, parts: list[Any], primal: Iterable[float], dual: Iterable[float]) -> None:
        self.primal, self.dual = dict(zip(parts, primal, strict=True)), dict(zip(parts, dual, strict=True))


def coefficients(expression: Any, is_expanded: bool = False) -> tuple[float, Linear, Quadratic]:
    """(constant, linear, quadratic) of a symbolic expression. Any other term raises ValueError."""
    constant, linear, quadratic = 0.0, Linear(), Quadratic()
    for term, value in expression.as_coefficients_dict().items():
        factors = term.args if term.is_Mul else (term.args[0],) * 2 if term.is_Pow and term.args[1] == 2 else (term,)
        if not term.free_symbols:
            constant += float(value * term)
        elif term.is_Symbol:
            linear[term] = float(value)
        elif len(factors) == 2 and all(factor.is_Symbol for factor in factors):
            quadratic[factors[0], factors[-1]] = float(value)
        elif is_expanded:
            raise ValueError(f"qnipm takes only linear and quadratic terms, which {term} is not.")
        else:
            return coefficients(expression.expand(), True)
    return constant, linear, quadratic


def arrays_of(
    variables: list[Any], rows: Mapping[Any, Linear], linear: Linear, quadratic: Quadratic, A: Any = None
) -> dict[str, Any]:
    """The arguments of `Problem`, without the offset. `A` is built unless it is given."""
    column, n = {variable: j for j, variable in enumerate(variables)}, len(variables)
    if A is None:
        A = matrix(((i, column[v], a) for i, row in enumerate(rows.values()) for v, a in row.items()), len(rows), n)
    c, half = np.zeros(n), matrix(((column[u], column[v], a) for (u, v), a in quadratic.items()), n, n)
    c[[column[v] for v in linear]] = list(linear.values())
    return {
        "c": c,
        "Q": half + half.T,
        "A": A,
        "row_lower": sides((row.lb for row in rows), -np.inf),
        "row_upper": sides((row.ub for row in rows), np.inf),
        "lower": sides((v.lb for v in variables), -np.inf),
        "upper": sides((v.ub for v in variables), np.inf),
    }


class _OldUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return types.SimpleNamespace if module.startswith("qnipm.interfaces") else super().find_class(module, name)


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a pickled model, from that of a release which used optlang's matrix interface."""
    old = _OldUnpickler(io.BytesIO(state["problem"])).load()
    rows: dict[str, Linear] = {name: {} for name in state["constraints"]}
    for (row, column), value in old.constraint_coefs.items():
        rows[row][column] = value

    def bounds(lower: float, upper: float) -> tuple[float | None, float | None]:
        return None if lower == -np.inf else lower, None if upper == np.inf else upper

    kinds = dict.fromkeys(state["variables"], "continuous") | dict.fromkeys(old.integer_vars, "integer")
    goal, config = (float(state["offset"]), old.obj_linear_coefs, old.obj_quadratic_coefs), state["config"]
    return {
        "name": None,
        "variables": [(v, *bounds(old.variable_lbs[v], old.variable_ubs[v]), kind) for v, kind in kinds.items()],
        "constraints": [(i, *bounds(old.constraint_lbs[i], old.constraint_ubs[i]), (0.0, rows[i], {})) for i in rows],
        "objective": (None, "min" if old.direction == 1 else "max", goal),
        "configuration": config | {"timeout": config["timeout"] or None, "options": old.settings["options"]},
        "solution": None,
    }
