"""qnipm as an interface of optlang, and so as a solver of COBRApy."""

import sys
from typing import Any

import numpy as np
from optlang import interface, matrix_interface
from optlang.exceptions import SolverError

from qnipm.interfaces.guest import Series, integer_refusal, matrix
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
TOLERANCES = "primal_inf_tolerance", "optimality_tolerance"
LOG_FROM = 2  # the verbosity at which optlang's solvers show their progress


class _Problem(matrix_interface.MatrixProblem):
    """optlang keeps the data in dictionaries. Their order is that of the model, so a run repeats exactly."""

    def __init__(self) -> None:
        super().__init__()
        self.direction, self.settings["options"] = 1, {}
        self._series = Series()
        self._built: tuple[Any, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_series": Series(), "_built": ()}

    def still_valid(self, *_: Any) -> bool:
        return bool(self._built) and self._built[0] == self._structure()

    def _structure(self) -> tuple[Any, ...]:
        return list(self.constraint_lbs), list(self.variable_lbs), self.constraint_coefs, self.obj_quadratic_coefs

    def _matrices(self) -> tuple[Any, Any]:
        if not self.still_valid():
            rows, columns, entries, products = structure = tuple(part.copy() for part in self._structure())
            row, column = ({name: i for i, name in enumerate(names)} for names in (rows, columns))
            A = matrix(((row[i], column[j], a) for (i, j), a in entries.items()), len(rows), len(columns))
            Q = matrix(((column[i], column[j], 2 * a) for (i, j), a in products.items()), len(columns), len(columns))
            self._built = structure, A, Q
        return self._built[1], self._built[2]

    def _settings(self) -> dict[str, Any]:
        given = self.settings
        return {
            "tol": min(Settings().tol, *(given[name] for name in TOLERANCES)),
            "presolve": bool(given["presolve"]),
            "time_limit": given["time_limit"] or None,
            "verbose": given["verbose"] >= LOG_FROM,
            **given["options"],
        }

    def solve(self) -> None:
        if self.integer_vars:
            raise SolverError(integer_refusal(sorted(self.integer_vars), "Set their type to 'continuous' to relax."))
        (A, Q), rows, columns, sign = self._matrices(), self.constraint_lbs, self.variable_lbs, self.direction
        data = {
            "c": sign * np.array([self.obj_linear_coefs.get(name, 0.0) for name in columns]),
            "Q": sign * Q,
            "A": A,
            "row_lower": list(rows.values()),
            "row_upper": [self.constraint_ubs[name] for name in rows],
            "lower": list(columns.values()),
            "upper": [self.variable_ubs[name] for name in columns],
        }
        result = self.info = self._series.solve(data, self._settings())
        self.status, self.obj_value = result.status, sign * result.objective
        self.primals, self.vduals = _by_name(columns, result.x), _by_name(columns, sign * result.z)
        self.cprimals, self.duals = _by_name(rows, A @ result.x), _by_name(rows, sign * result.y)


def _by_name(names: Any, values: Any) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


class Variable(matrix_interface.Variable):
    def __init__(self, name: str, *args: Any, **keywords: Any) -> None:
        interface.Variable.__init__(self, name, *args, **keywords)  # the base class would drop the positional bounds


class Constraint(matrix_interface.Constraint):
    pass


class Objective(matrix_interface.Objective):
    @interface.Objective.direction.setter
    def direction(self, value: str) -> None:
        interface.Objective.direction.fset(self, value)
        if getattr(self, "problem", None) is not None:
            self.problem._set_objective_direction(value)


class Configuration(matrix_interface.Configuration):
    """`options` is a dictionary of qnipm's settings. Another solver's choice of method, from a clone, is dropped."""

    def __init__(self, presolve: Any = "auto", options: dict[str, Any] | None = None, **keywords: Any) -> None:
        super().__init__(presolve=presolve, **keywords | {"lp_method": "auto", "qp_method": "auto"})
        if options:
            self.options = options

    @property
    def options(self) -> dict[str, Any]:
        return self.problem.problem.settings["options"]  # type: ignore[no-any-return]

    @options.setter
    def options(self, value: dict[str, Any]) -> None:
        self.problem.problem.settings["options"] = dict(value)


class Model(matrix_interface.Model):
    """Its solves share one `qnipm.Solver`. `problem.info` is the last `Result`."""

    ProblemClass, status_map = _Problem, STATUSES

    def _initialize_model_from_problem(self, problem: Any, *args: Any, **keywords: Any) -> None:
        """The base class makes parts of its own types, which this model would refuse to take back once removed."""
        super()._initialize_model_from_problem(problem, *args, **keywords)
        for parts, kind in (
            (self._variables, Variable),
            (self._constraints, Constraint),
            ([self._objective], Objective),
        ):
            for part in parts:
                part.__class__ = kind


def plug_in() -> None:
    from cobra.util import solver

    own = sys.modules[__name__]
    solver.qp_solvers.append(solver.interface_to_str(own))
    solver.solvers["qnipm"] = own
