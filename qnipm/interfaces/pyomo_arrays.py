"""A Pyomo model as the arguments of a `Problem`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.contrib.solver.common import util
from pyomo.core import Block, Constraint, Objective, Suffix, Var
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from qnipm._kernels import Vector
from qnipm.interfaces.adapter_support import integer_refusal, is_fixed_integer, matrix, sides
from qnipm.result import Result

OBJECTIVE_ROW = -1  # in place of a row's index


@contextmanager
def _with_fixed(variables: list[Any], fixed: bool) -> Iterator[None]:
    try:
        for variable in variables:
            variable.fixed = fixed
        yield
    finally:
        for variable in variables:
            variable.fixed = not fixed


class Arrays:
    """A model's active parts, with mutable parameters as the numbers that they now are.

    A fixed variable is a column with equal bounds, and so has a reduced cost. In a product it counts as its value.
    """

    def __init__(self, model: Any) -> None:
        for kind in model.collect_ctypes(active=True):
            if issubclass(kind, ActiveComponent) and kind not in (Block, Constraint, Objective, Suffix):
                raise util.IncompatibleModelError(f"qnipm cannot solve a model with an active {kind.__name__}")
        self.objective = util.get_objective(model)
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}
        self._entries: list[tuple[int, int, float]] = []  # the objective's too
        self._products: list[tuple[int, int, float]] = []
        self._fixed_products: list[tuple[int, int, int, float]] = []  # row, fixed column, other column, coefficient
        declared = list(model.component_data_objects(Var))
        self._fixed = {id(v): v for v in declared if v.fixed and v.value is not None}
        rows = [row.to_bounded_expression(evaluate_bounds=True) for row in self.constraints]
        goal = self.objective.expr if self.objective is not None else 0
        with _with_fixed(list(self._fixed.values()), False):
            offset = self._read(OBJECTIVE_ROW, goal)
            constants = np.array([self._read(i, body) for i, (_, body, _) in enumerate(rows)])
        if any(id(v) not in self._columns for v in declared):  # a coefficient of zero hides a variable, not its bounds
            for expression in (goal, *(body for _, body, _ in rows)):
                for variable in identify_variables(expression):
                    self._column(variable)
        bounds = [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        pairs = zip(self.variables, bounds, strict=True)
        if integers := [v.name for v, pair in pairs if not (v.is_continuous() or v.fixed or is_fixed_integer(*pair))]:
            remedy = "The transformation 'core.relax_integer_vars' gives the relaxation."
            raise util.IncompatibleModelError(integer_refusal(integers, remedy))
        n = len(self.variables)
        half = matrix(self._products, n, n)
        self.data = {
            "c": matrix(((0, j, a) for i, j, a in self._entries if i == OBJECTIVE_ROW), 1, n).toarray()[0],
            "Q": half + half.T,
            "A": matrix((entry for entry in self._entries if entry[0] != OBJECTIVE_ROW), len(rows), n),
            "row_lower": sides((row[0] for row in rows), -np.inf) - constants,
            "row_upper": sides((row[2] for row in rows), np.inf) - constants,
            "lower": sides((pair[0] for pair in bounds), -np.inf),
            "upper": sides((pair[1] for pair in bounds), np.inf),
            "offset": offset,
        }

    def _column(self, variable: Any) -> int:
        column = self._columns.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column

    def _read(self, row: int, expression: Any) -> float:
        """Add the terms of a row or of the objective, and return its constant."""
        terms = generate_standard_repn(expression, quadratic=True)
        if terms.nonlinear_expr is not None:
            with _with_fixed([v for v in identify_variables(expression) if id(v) in self._fixed], True):
                terms = generate_standard_repn(expression, quadratic=True)
        is_nonlinear = terms.nonlinear_expr is not None
        self._entries += [(row, self._column(v), a) for v, a in zip(terms.linear_vars, terms.linear_coefs, strict=True)]
        for pair, a in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            u, v = pair if id(pair[0]) in self._fixed else pair[::-1]
            if id(u) in self._fixed:
                self._entries.append((row, self._column(v), a * u.value))
                self._fixed_products.append((row, self._column(u), self._column(v), a))
            else:
                is_nonlinear |= row != OBJECTIVE_ROW
                self._products.append((self._column(u), self._column(v), a))
        if is_nonlinear:
            name = (self.objective if row == OBJECTIVE_ROW else self.constraints[row]).name
            raise util.IncompatibleModelError(
                f"qnipm takes linear constraints and a linear or quadratic objective, which {name} is not"
            )
        return float(terms.constant)

    def reduced_costs(self, result: Result) -> Vector:
        """The result's, with what a fixed variable adds as the factor of a product."""
        z = result.z.copy()
        for row, fixed, other, a in self._fixed_products:
            z[fixed] += a * result.x[other] * (1 if row == OBJECTIVE_ROW else -result.y[row])
        return z
