"""qnipm as an interface of optlang, and so as a solver of COBRApy.

Each variable, constraint and objective holds its own data, and the model reads it when it is solved.
"""

import sys
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from optlang import interface, symbolics
from optlang.exceptions import SolverError

from qnipm.interfaces.adapter_support import (
    INTEGRALITY,
    USABLE_RESIDUAL,
    integer_refusal,
    is_fixed_integer,
    solve_for_client,
)
from qnipm.interfaces.options import translated
from qnipm.interfaces.optlang_parts import Linear, Quadratic, Solution, arrays_of, coefficients, migrated
from qnipm.interfaces.series import Parts
from qnipm.io.lp_writer import lp_lines
from qnipm.problem import Problem
from qnipm.result import Status
from qnipm.settings import Settings

__all__ = ["Configuration", "Constraint", "Model", "Objective", "Variable"]

STATUSES = {
    Status.optimal: interface.OPTIMAL,
    Status.inaccurate: interface.NUMERIC,
    Status.primal_infeasible: interface.INFEASIBLE,
    Status.dual_infeasible: interface.UNBOUNDED,
    Status.iteration_limit: interface.ITERATION_LIMIT,
    Status.time_limit: interface.TIME_LIMIT,
    Status.interrupted: interface.ABORTED,
    Status.numerical_error: interface.UNDEFINED,
}
TOLERANCES = {
    "feasibility": USABLE_RESIDUAL,
    "optimality": USABLE_RESIDUAL,
    "integrality": INTEGRALITY,
}  # GLPK's, which a clone may inherit
SIMPLEX_METHODS = ("simplex", "primal", "dual", "exact")
LOG_FROM = 2  # the verbosity at which optlang's solvers show their progress


def _last(part: Any, kind: str) -> float | None:
    """A value of the last solve. As in GLPK, it is 0 for a part that the model got since."""
    return None if part.problem is None else getattr(part.problem.problem, kind).get(part, 0.0)


class Variable(interface.Variable):
    primal = property(lambda self: _last(self, "primal"))
    dual = property(lambda self: _last(self, "dual"))


class _Terms(interface.OptimizationExpression):
    """An expression as its coefficients. The symbolic form is made again only when it is asked for after a change."""

    _terms: tuple[float, Linear, Quadratic] | None = None
    _is_stale = False

    def terms(self) -> tuple[float, Linear, Quadratic]:
        """(constant, linear, quadratic). Call `changed` after writing to them."""
        if self._terms is None:
            self._terms = coefficients(symbolics.sympify(self._expression))
        return self._terms

    def changed(self) -> None:
        self._is_stale = True

    def _get_expression(self) -> Any:
        if self.problem is not None:
            self.problem.update()
        if self._is_stale:
            (constant, linear, quadratic), real = self.terms(), symbolics.Real
            parts = [symbolics.mul((real(a), v)) for v, a in linear.items() if a]
            parts += [real(a) * u * v for (u, v), a in quadratic.items() if a]
            self._expression, self._is_stale = symbolics.add(parts + [real(constant)] * bool(constant)), False
        return self._expression

    def drop(self, variables: set[Any]) -> None:
        _, linear, quadratic = self.terms()
        for gone in [v for v in min(linear, variables, key=len) if v in linear and v in variables]:
            del linear[gone]
            self.changed()
        for pair in [pair for pair in quadratic if variables.intersection(pair)]:
            del quadratic[pair]
            self.changed()

    def _model_with(self, variables: Iterable[Any], action: str) -> "Model":
        if self.problem is None:
            raise SolverError(f"Can't {action} coefficients of an expression that is not in a model.")
        self.problem.update()
        for stranger in (v for v in variables if v.problem is not self.problem):
            raise SolverError(f"Can't {action} the coefficient of {stranger.name}, which is not in the model.")
        return self.problem  # type: ignore[no-any-return]

    def set_linear_coefficients(self, coefficients: Mapping[Any, Any]) -> None:
        self._model_with(coefficients, "change")
        self.terms()[1].update({v: float(a) for v, a in coefficients.items()})
        self.changed()

    def get_linear_coefficients(self, variables: Iterable[Any]) -> dict[Any, float]:
        self._model_with((), "get")
        return {v: self.terms()[1].get(v, 0.0) for v in variables}

    def _replace(self, expression: Any) -> Any:
        self._expression, self._terms, self._is_stale = self._canonicalize(expression), None, False
        if self.problem is not None:
            self.problem.adopt(self)
        return self

    def __iadd__(self, other: Any) -> Any:
        return self._replace(self.expression + other)

    def __isub__(self, other: Any) -> Any:
        return self._replace(self.expression - other)

    def __imul__(self, other: Any) -> Any:
        return self._replace(self.expression * other)

    def __itruediv__(self, other: Any) -> Any:
        return self._replace(self.expression / other)


class Constraint(_Terms, interface.Constraint):
    _INDICATOR_CONSTRAINT_SUPPORT = False
    primal, dual = Variable.primal, Variable.dual

    def __init__(self, expression: Any, sloppy: bool = False, *args: Any, **keywords: Any) -> None:
        super().__init__(expression, *args, sloppy=sloppy, **keywords)
        if not (sloppy or self.is_Linear):
            raise ValueError(f"qnipm takes only linear constraints, which {self} is not.")

    def changed(self) -> None:
        super().changed()
        if self.problem is not None:
            self.problem.problem.A = None


class Objective(_Terms, interface.Objective):
    def __init__(self, expression: Any, sloppy: bool = False, **keywords: Any) -> None:
        super().__init__(expression, sloppy=sloppy, **keywords)
        if not (sloppy or self.is_Linear or self.is_Quadratic):
            raise ValueError(f"qnipm takes only linear and quadratic objectives, which {self} is not.")

    @property
    def value(self) -> float | None:
        return None if self.problem is None else self.problem.problem.objective


def _stored(name: str) -> property:
    """optlang clones the attributes of a configuration that are properties."""
    return property(lambda self: self._values[name], lambda self, value: self._values.update({name: value}))


class Configuration(interface.MathematicalProgrammingConfiguration):
    """`options` is a dictionary of qnipm's or another solver's settings. A simplex `lp_method` asks for a vertex."""

    presolve, verbosity, timeout = _stored("presolve"), _stored("verbosity"), _stored("timeout")
    lp_method, qp_method, options = _stored("lp_method"), _stored("qp_method"), _stored("options")

    def __init__(self, presolve: Any = "auto", options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        self._values: dict[str, Any] = {"presolve": presolve, "verbosity": 0, "timeout": None}
        self._values |= {"lp_method": "auto", "qp_method": "auto"}
        self._values |= {name: keywords[name] for name in self._values if name in keywords}
        self._values |= {"options": dict(options or {}), "tolerances": TOLERANCES | keywords.get("tolerances", {})}
        super().__init__(problem=keywords.get("problem"))

    def _tolerance_functions(self) -> dict[str, Any]:
        values = self._values["tolerances"]
        return {
            name: (lambda name=name: values[name], lambda value, name=name: values.update({name: value}))
            for name in TOLERANCES
        }

    def __getstate__(self) -> dict[str, Any]:
        return self._values

    def __setstate__(self, state: dict[str, Any]) -> None:
        Configuration.__init__(self, **state)

    def settings(self) -> dict[str, Any]:
        return {
            "tol": min(Settings().tol, self.tolerances.feasibility, self.tolerances.optimality),
            "presolve": bool(self.presolve),
            "time_limit": self.timeout or None,
            "verbose": self.verbosity >= LOG_FROM,
            "vertex": self.lp_method in SIMPLEX_METHODS and "primal",
        }


class Model(interface.Model):
    """Its solves share one `qnipm.Solver`. `problem.info` is the last `Result`."""

    def _initialize_problem(self) -> None:
        self.problem = Solution()

    def adopt(self, part: _Terms) -> None:
        """Add the variables of a constraint or an objective that the model does not have yet."""
        _, linear, quadratic = part.terms()
        used = {*linear, *(v for pair in quadratic for v in pair)}
        self._add_variables(sorted((v for v in used if v.problem is not self), key=lambda v: v.name))
        if isinstance(part, Constraint):
            self.problem.A = None

    def _add_variables(self, variables: list[Variable]) -> None:
        super()._add_variables(variables)
        self.problem.A = None if variables else self.problem.A

    def _remove_variables(self, variables: list[Variable]) -> None:
        gone = set(variables)
        for part in (*self._constraints, self._objective):
            part.drop(gone)
        for variable in variables:
            if variable.name not in self._variables:
                raise LookupError(f"Variable {variable.name} not in solver")
            del self._variables[variable.name], self._variables_to_constraints_mapping[variable.name]
            variable.problem = self.problem.A = None

    def _add_constraints(self, constraints: list[Constraint], sloppy: bool = False) -> None:
        for constraint in constraints:
            if constraint.terms()[2]:
                raise ValueError(f"qnipm takes only linear constraints, which {constraint.name} is not.")
            self.adopt(constraint)
        super()._add_constraints(constraints, sloppy=True)

    def _remove_constraints(self, constraints: list[Constraint]) -> None:
        super()._remove_constraints(constraints)
        self.problem.A = None

    @interface.Model.objective.setter
    def objective(self, value: Objective) -> None:
        self.update()
        self.adopt(value)
        self.objective.problem = None
        self._objective, value.problem = value, self

    def _arrays(self) -> dict[str, Any]:
        self.update()
        (constant, linear, quadratic), rows = (
            self._objective.terms(),
            {row: row.terms()[1] for row in self._constraints},
        )
        data = arrays_of(list(self._variables), rows, linear, quadratic, self.problem.A)
        self.problem.A, shifts = data["A"], np.array([row.terms()[0] for row in rows])
        return data | {"offset": constant} | {side: data[side] - shifts for side in ("row_lower", "row_upper")}

    def optimize(self) -> str:
        data, last = self._arrays(), self.problem
        if integers := [v.name for v in self._variables if v.type != "continuous" and not is_fixed_integer(v.lb, v.ub)]:
            raise SolverError(integer_refusal(integers, "Set their type to 'continuous' to relax."))
        options, maximize = translated(self.configuration.options), self._objective.direction == "max"
        parts = Parts(list(self._constraints), list(self._variables))
        solve, defaults = partial(last.series.solve, data, maximize, parts), self.configuration.settings()
        result = last.info = solve_for_client(solve, not data["Q"].nnz, options, defaults, named=self.to_problem)
        primal, dual = np.append(result.x, last.A @ result.x), np.append(result.z, result.y)
        last.store([*self._variables, *self._constraints], primal.tolist(), dual.tolist())
        last.objective, self._status = result.objective, STATUSES[result.status]
        return str(self._status)

    def to_problem(self) -> Problem:
        """The model as a `Problem` with its names, and with every variable continuous."""
        data = self._arrays()
        rows, columns = ([part.name for part in parts] for parts in (self._constraints, self._variables))
        return Problem(**data, maximize=self._objective.direction == "max", row_names=rows, column_names=columns)

    def to_lp(self) -> str:
        """The model in the CPLEX LP format."""
        problem = self.to_problem()
        integers = [j for j, v in enumerate(self._variables) if v.type != "continuous"]
        return "\n".join(lp_lines(problem, integers)) + "\n"

    @classmethod
    def from_lp(cls, text: str) -> "Model":
        from optlang import glpk_interface  # optlang always has it, and it keeps the integers

        return cls.clone(glpk_interface.Model.from_lp(text))  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        def named(part: _Terms) -> tuple[Any, ...]:
            constant, linear, quadratic = part.terms()
            products = {(u.name, v.name): a for (u, v), a in quadratic.items()}
            return constant, {v.name: a for v, a in linear.items()}, products

        self.update()
        parts, objective = [*self._variables, *self._constraints], self._objective
        return {
            "name": self.name,
            "variables": [(v.name, v.lb, v.ub, v.type) for v in self._variables],
            "constraints": [(row.name, row.lb, row.ub, named(row)) for row in self._constraints],
            "objective": (objective.name, objective.direction, named(objective)),
            "configuration": self.configuration.__getstate__(),
            "solution": (self._status, objective.value, [p.primal for p in parts], [p.dual for p in parts]),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = migrated(state) if "problem" in state else state
        Model.__init__(self, state["name"])  # type: ignore[call-arg]
        self.configuration = Configuration(problem=self, **state["configuration"])
        own = {given[0]: Variable(*given) for given in state["variables"]}

        def with_terms(part: Any, constant: float, linear: Linear, quadratic: Quadratic) -> Any:
            products = {(own[u], own[v]): a for (u, v), a in quadratic.items()}
            part._terms, part._is_stale = (constant, {own[v]: a for v, a in linear.items()}, products), True
            return part

        self._add_variables(list(own.values()))
        rows = state["constraints"]
        self._add_constraints(
            [with_terms(Constraint(0, True, lb, ub, name=name), *terms) for name, lb, ub, terms in rows]
        )
        name, direction, terms = state["objective"]
        self.objective = with_terms(Objective(0, True, name=name, direction=direction), *terms)
        if state["solution"]:
            self._status, self.problem.objective, *values = state["solution"]
            self.problem.store([*self._variables, *self._constraints], *values)


def plug_in() -> None:
    from cobra.util import solver

    own = sys.modules[Model.__module__]
    own.__name__ = "qnipm_interface"  # COBRApy takes a solver's name from that of its module
    solver.qp_solvers.append("qnipm")
    solver.solvers["qnipm"] = own
