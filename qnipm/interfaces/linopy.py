"""qnipm as a solver of linopy, and so of PyPSA."""

import logging
from collections import Counter
from functools import partial, wraps
from itertools import product
from pathlib import Path
from typing import Any

import linopy
import numpy as np
from linopy import solvers
from linopy.common import values_to_lookup_array
from linopy.constants import Solution, SolverReport
from linopy.constants import Status as TheirStatus

import qnipm
from qnipm._kernels import Vector
from qnipm.explain.iis import Feasible
from qnipm.interfaces.adapter_support import integer_refusal, is_fixed_integer, solve_for_client
from qnipm.interfaces.options import Options, translated
from qnipm.io.files import write_lines
from qnipm.io.mps_writer import basis_lines
from qnipm.io.solution import write_solution
from qnipm.problem import DATA, Problem
from qnipm.result import Result, Status

__all__ = ["solve"]

NAME = "qnipm"
CONDITIONS = {
    Status.optimal: "optimal",
    Status.inaccurate: "imprecise",
    Status.primal_infeasible: "infeasible",
    Status.dual_infeasible: "unbounded",
    Status.iteration_limit: "iteration_limit",
    Status.time_limit: "time_limit",
    Status.interrupted: "user_interrupt",
    Status.numerical_error: "internal_solver_error",
}
SECOND_OBJECTIVE, SLACK = OWN_OPTIONS = "second_objective", "objective_slack"
FEATURES = "QUADRATIC_OBJECTIVE", "DIRECT_API", "SOLUTION_FILE_NOT_NEEDED", "IIS_COMPUTATION"


def solve(model: linopy.Model, **options: Any) -> tuple[str, str]:
    """`model.solve(solver_name="qnipm", **options)`, after registering qnipm."""
    qnipm.register("linopy")
    status, condition = model.solve(solver_name=NAME, **options)
    return status, condition


def _names(families: Any, labels: Any) -> list[str]:
    """Names such as `balance[north,3]` for these labels of a model's constraints or variables."""
    names: dict[int, str] = {}
    for stem in families:
        array = families[stem].labels
        indices = product(*(map(str, array.get_index(dimension)) for dimension in array.dims))
        for label, index in zip(array.values.ravel().tolist(), indices, strict=True):
            names[label] = f"{stem}[{','.join(index)}]" if index else str(stem)
    counts = Counter(names.values())  # an index may repeat a value
    return [name if counts[name := names[label]] == 1 else f"{name}#{label}" for label in labels.tolist()]


class QNIPM(solvers.Solver[None]):
    """`solver_model` is the `Problem`, and `result` is qnipm's own after a solve."""

    display_name = NAME
    features = frozenset(getattr(solvers.SolverFeature, name) for name in FEATURES)
    result: Result | None = None

    @classmethod
    def is_available(cls) -> bool:
        return True

    def _build(self, **keywords: Any) -> None:
        """From arrays, whatever `io_api` asks. linopy has made a file already, and removes it if it is named here."""
        self.io_api: str | None
        self._file_api = self.io_api if self.io_api != "direct" else None
        self.io_api, self._problem_fn = "direct", keywords.get("problem_fn")
        super()._build(**keywords)

    def _build_direct(self, **keywords: Any) -> None:
        model = self.model
        assert model is not None
        M = model.matrices
        is_integer = np.isin(M.vtypes, ("B", "I")) if len(model.binaries) + len(model.integers) else np.zeros(0, bool)
        if free := [M.vlabels[j] for j in np.flatnonzero(is_integer) if not is_fixed_integer(M.lb[j], M.ub[j])]:
            names = [name for name in (*model.binaries, *model.integers) if np.isin(model[name].labels, free).any()]
            raise ValueError(integer_refusal(names, "model.variables.relax() asks for the relaxation."))
        rows = np.where(M.sense != "<", M.b, -np.inf), np.where(M.sense != ">", M.b, np.inf)
        self.solver_model = Problem(M.c, M.Q, M.A, *rows, M.lb, M.ub, maximize=model.sense == "max")
        self.sense, self._scaling = model.sense, M.var_scaling
        self._cache_model_labels(model)

    def _run_direct(self, log_fn: Path | None = None, **files: Any) -> Any:
        if files.get("warmstart_fn"):
            logging.getLogger("linopy.solvers").warning("qnipm does not use warmstart_fn")
        options, problem = self._options(), self.solver_model
        options.log_file = str(log_fn) if log_fn else options.log_file
        if files.get("basis_fn"):
            options.settings["vertex"] = True
        is_linear = not problem.minimization.Q.nnz
        solve = self._solve_twice if self.options.get(SECOND_OBJECTIVE) is not None else partial(qnipm.solve, problem)
        result = self.result = solve_for_client(solve, is_linear, options, {"verbose": True}, named=self._named)
        if files.get("solution_fn") or files.get("basis_fn"):
            self._write_files(result, files.get("solution_fn"), files.get("basis_fn"))
        status, solution = TheirStatus.from_termination_condition(CONDITIONS[result.status]), Solution()
        status.legacy_status = result.message
        if status.is_ok:
            assert self._vlabels is not None and self._clabels is not None
            x = values_to_lookup_array(result.x, self._vlabels, size=self._n_vars)
            y = values_to_lookup_array(result.y, self._clabels, size=self._n_cons) if self._n_cons else result.y
            solution = Solution(x, y, result.objective)
        report = SolverReport(runtime=result.seconds, barrier_iterations=result.iterations)
        return self._make_result(status, solution, self.solver_model, report)

    def _options(self) -> Options:
        return translated({name: value for name, value in self.options.items() if name not in OWN_OPTIONS})

    def _solve_twice(self, **settings: Any) -> Result:
        """The optimum of the second objective, with the value and the multipliers of the first."""
        problem, slack = self.solver_model, self.options.get(SLACK, 0.0)
        first, *later = qnipm.solve_lexicographic(
            problem, [self._costs(self.options[SECOND_OBJECTIVE])], slack, **settings
        )
        if not later:
            return first
        second = later[0]
        second.y, second.z, second.message = first.y, first.z, f"second objective: {second.message}"
        second.objective = float(np.sum(second.x * (problem.c + problem.Q @ second.x / 2)))
        for name in ("iterations", "factorizations", "backsolves", "seconds"):
            setattr(second, name, getattr(first, name) + getattr(second, name))
        return second

    def _costs(self, expression: Any) -> Vector:
        """The coefficients of the sum of a linear expression, for the variables as linopy has scaled them."""
        assert self._vlabels is not None
        if isinstance(expression, linopy.Variable):
            expression = expression.to_linexpr()
        if not isinstance(expression, linopy.LinearExpression) or expression.model is not self.model:
            raise TypeError(f"{SECOND_OBJECTIVE} must be a linear expression of the model that is solved")
        labels, values = (part.values.ravel() for part in (expression.vars, expression.coeffs))
        used = (labels >= 0) & ~np.isnan(values)
        costs = np.bincount(labels[used], values[used], self._n_vars)[self._vlabels]
        return np.asarray(costs / self._scaling)

    def _named(self) -> Problem:
        """Give `solver_model` the names of the model's constraints and variables."""
        assert self.model is not None
        rows, columns = _names(self.model.constraints, self._clabels), _names(self.model.variables, self._vlabels)
        data = {name: getattr(self.solver_model, name) for name in DATA}
        self.solver_model = named = Problem(**data, maximize=self.sense == "max", row_names=rows, column_names=columns)
        return named

    def _write_files(self, result: Result, solution: Path | None, basis: Path | None) -> None:
        """linopy names a solution file whenever files are to be kept. The names in all are those of its LP files."""
        assert self.model is not None and self._vlabels is not None and self._clabels is not None
        rows, columns = [f"c{label}" for label in self._clabels], [f"x{label}" for label in self._vlabels]
        named = Problem(
            **{name: getattr(self.solver_model, name) for name in DATA}, row_names=rows, column_names=columns
        )
        if solution:
            write_solution(named, result, solution)
        if solution and self._problem_fn:
            self.model.to_file(self._problem_fn, io_api=self._file_api, progress=False)
        if basis and result.basis:
            write_lines(basis, basis_lines(named, result.basis))

    def conflicting_labels(self) -> list[int]:
        assert self._clabels is not None
        settings: dict[str, Any] = self._options().settings | {"verbose": False}
        try:
            return sorted(self._clabels[qnipm.iis(self.solver_model, **settings).rows].tolist())
        except Feasible:
            return []


def plug_in() -> None:
    """linopy has a closed list of solvers, so this is the one place that opens it."""
    names: Any = solvers.SolverName
    lists: Any = solvers.available_solvers, solvers.quadratic_solvers, solvers.licensed_solvers
    order, quadratic, theirs = solvers._SOLVER_PROBE_ORDER, lists[1]._filter, linopy.Model.compute_infeasibilities

    member = object.__new__(names)
    member._name_, member._value_, member._sort_order_ = QNIPM.__name__, NAME, len(names)
    names._member_map_[member.name] = names._value2member_map_[NAME] = member
    names._member_names_.append(member.name)
    vars(solvers).update({member.name: QNIPM, "_SOLVER_PROBE_ORDER": (*order, NAME)})
    type(lists[1])._filter = quadratic | {NAME}
    solvers.QUADRATIC_SOLVERS.append(NAME)
    solvers.NO_SOLUTION_FILE_SOLVERS.append(NAME)
    for listed in lists:
        listed.refresh()

    @wraps(theirs)
    def compute_infeasibilities(model: linopy.Model) -> list[int]:
        if isinstance(model.solver, QNIPM) and model.solver_model is not None:
            return model.solver.conflicting_labels()
        return list(theirs(model))

    linopy.Model.compute_infeasibilities = compute_infeasibilities
