"""qnipm as a solver of Pyomo, in both its older and its newer interface."""

import datetime
import io
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.core import Block, Constraint, Objective, Suffix, maximize
from pyomo.core.base.component import ActiveComponent
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn import generate_standard_repn

from qnipm import __version__
from qnipm.interfaces.guest import Series, integer_refusal, logging_to, matrix, sides
from qnipm.result import Result, Status

CONDITIONS = {
    Status.optimal: TerminationCondition.convergenceCriteriaSatisfied,
    Status.inaccurate: TerminationCondition.minStepLength,
    Status.primal_infeasible: TerminationCondition.provenInfeasible,
    Status.dual_infeasible: TerminationCondition.unbounded,
    Status.iteration_limit: TerminationCondition.iterationLimit,
    Status.time_limit: TerminationCondition.maxTimeLimit,
    Status.interrupted: TerminationCondition.interrupted,
    Status.numerical_error: TerminationCondition.error,
}
FEASIBLE = 1e-7  # the primal residual of an unfinished solve's point that Pyomo may load; HiGHS's tolerance


class _Arrays:
    """A model's active parts. Fixed variables and mutable parameters count as the numbers that they now are."""

    def __init__(self, model: Any) -> None:
        for kind in model.collect_ctypes(active=True):
            if issubclass(kind, ActiveComponent) and kind not in (Block, Constraint, Objective, Suffix):
                raise util.IncompatibleModelError(f"qnipm cannot solve a model with an active {kind.__name__}")
        self.objective = util.get_objective(model)
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}
        self._limits: list[tuple[float, float]] = []
        goal = self._terms(self.objective, self.objective.expr if self.objective is not None else 0, True)
        costs = [(0, self._column(v), a) for v, a in zip(goal.linear_vars, goal.linear_coefs, strict=True)]
        pairs = zip(goal.quadratic_vars, goal.quadratic_coefs, strict=True)
        products = [(self._column(u), self._column(v), a) for (u, v), a in pairs]
        entries = list(self._entries())
        if integers := [v.name for v in self.variables if not v.is_continuous()]:
            remedy = "The transformation 'core.relax_integer_vars' gives the relaxation."
            raise util.IncompatibleModelError(integer_refusal(integers, remedy))
        n, limits = len(self.variables), np.reshape(self._limits, (-1, 2))
        half, bounds = matrix(products, n, n), [v.bounds for v in self.variables]
        self.data = {
            "c": matrix(costs, 1, n).toarray()[0],
            "Q": half + half.T,
            "A": matrix(entries, len(limits), n),
            "row_lower": limits[:, 0],
            "row_upper": limits[:, 1],
            "lower": sides((pair[0] for pair in bounds), -np.inf),
            "upper": sides((pair[1] for pair in bounds), np.inf),
            "offset": goal.constant,
        }

    @staticmethod
    def _terms(owner: Any, expression: Any, quadratic: bool) -> Any:
        terms = generate_standard_repn(expression, quadratic=quadratic)
        if terms.nonlinear_expr is not None:
            raise util.IncompatibleModelError(
                f"qnipm takes linear constraints and a linear or quadratic objective, which {owner.name} is not"
            )
        return terms

    def _column(self, variable: Any) -> int:
        column = self._columns.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column

    def _entries(self) -> Iterator[tuple[int, int, float]]:
        for i, constraint in enumerate(self.constraints):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = self._terms(constraint, body, False)
            lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
            self._limits.append((lower - terms.constant, upper - terms.constant))
            for variable, value in zip(terms.linear_vars, terms.linear_coefs, strict=True):
                yield i, self._column(variable), value


def _chosen(parts: list[Any], values: Any, wanted: Sequence[Any] | None) -> ComponentMap:
    every = ComponentMap(zip(parts, values.tolist(), strict=True))
    return every if wanted is None else ComponentMap((part, every[part]) for part in wanted if part in every)


class _Loader(SolutionLoader):
    def __init__(self, model: Any, arrays: _Arrays, result: Result) -> None:
        self._pyomo_model, self._result = model, result
        self._variables, self._constraints = arrays.variables, arrays.constraints

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return _chosen(self._variables, self._result.x, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_chosen(self._constraints, self._result.y, cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return _chosen(self._variables, self._result.z, vars_to_load)


class _NothingToLoad(NoSolutionSolutionLoader):
    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> NoReturn:
        raise util.NoDualsError()

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> NoReturn:
        raise util.NoReducedCostsError()


@contextmanager
def _timed(timer: HierarchicalTimer, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


class QNIPM(SolverBase):
    """`solver_options` are qnipm's settings. Its solves share the analysis while the pattern stays the same."""

    CONFIG = SolverBase.CONFIG()

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._series = Series()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, __version__.split(".")[:3]))

    def solve(self, model: Any, **keywords: Any) -> Results:
        started, results, log = time.perf_counter(), Results(), io.StringIO()
        config = results.solver_config = self.config(value=keywords, preserve_implicit=True)
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        timer = results.timing_info.timer = config.timer or HierarchicalTimer()
        StaleFlagManager.mark_all_as_stale()
        with _timed(timer, "arrays"):
            arrays = _Arrays(model)
        settings = {"time_limit": config.time_limit, "threads": config.threads, **config.solver_options.value()}
        highest, console = arrays.objective is not None and arrays.objective.sense == maximize, settings.get("verbose")
        with _timed(timer, "solve"), TeeStream(log, *config.tee) as tee, logging_to(bool(console), None, [tee.STDOUT]):
            result = self._series.solve(arrays.data, {**settings, "verbose": True}, highest)
        results.solver_name, results.solver_version, results.solver_log = self.name, self.version(), log.getvalue()
        _describe(results, model, arrays, result)
        if config.raise_exception_on_nonoptimal_result and result.status != Status.optimal:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if results.solution_status == SolutionStatus.noSolution:
                raise util.NoFeasibleSolutionError()
            results.solution_loader.load_solution()
        results.timing_info.qnipm_time, results.timing_info.wall_time = result.seconds, time.perf_counter() - started
        return results


def _describe(results: Results, model: Any, arrays: _Arrays, result: Result) -> None:
    optimal = result.status == Status.optimal
    results.termination_condition, results.extra_info.result = CONDITIONS[result.status], result
    if optimal or (np.isfinite(result.objective) and result.primal_residual <= FEASIBLE):
        results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
        results.solution_loader = _Loader(model, arrays, result)
        if arrays.objective is not None:
            results.incumbent_objective = result.objective
            results.objective_bound = result.objective if optimal else None
    else:
        results.solution_loader = _NothingToLoad(
            model, f"qnipm does not currently have a valid solution: {result.message}"
        )


def plug_in() -> None:
    SolverFactory.register("qnipm", doc="The interior point solver qnipm, for LPs and convex QPs")(QNIPM)
