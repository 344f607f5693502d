"""qnipm as a solver of Pyomo, in both its older and its newer interface."""

import datetime
import io
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NoReturn

from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.core import maximize
from pyomo.core.staleflag import StaleFlagManager

from qnipm import __version__
from qnipm.interfaces.adapter_support import is_usable, solve_for_client
from qnipm.interfaces.options import translated
from qnipm.interfaces.pyomo_arrays import Arrays
from qnipm.interfaces.series import Parts, Series
from qnipm.problem import Problem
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


def _chosen(parts: list[Any], values: Any, wanted: Sequence[Any] | None) -> ComponentMap:
    every = ComponentMap(zip(parts, values.tolist(), strict=True))
    return every if wanted is None else ComponentMap((part, every[part]) for part in wanted if part in every)


class _Loader(SolutionLoader):
    def __init__(self, model: Any, arrays: Arrays, result: Result) -> None:
        self._pyomo_model, self._result = model, result
        self._variables, self._constraints = arrays.variables, arrays.constraints
        self._reduced_costs = arrays.reduced_costs(result)

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return _chosen(self._variables, self._result.x, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_chosen(self._constraints, self._result.y, cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return _chosen(self._variables, self._reduced_costs, vars_to_load)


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
    """`solver_options` are ours or another solver's. Each solve starts from what the last one left."""

    CONFIG = SolverBase.CONFIG()

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._series = Series()
        _tell_benders()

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
            arrays = Arrays(model)
        options, defaults = (
            translated(config.solver_options.value()),
            {"time_limit": config.time_limit, "threads": config.threads},
        )
        highest = arrays.objective is not None and arrays.objective.sense == maximize

        def named() -> Problem:
            rows, columns = ([part.name for part in parts] for parts in (arrays.constraints, arrays.variables))
            problem = Problem(**arrays.data, maximize=highest, row_names=rows, column_names=columns)
            results.extra_info.problem = problem
            return problem

        with _timed(timer, "solve"), TeeStream(log, *config.tee) as tee:
            solve = partial(self._series.solve, arrays.data, highest, Parts(arrays.constraints, arrays.variables))
            result = solve_for_client(solve, not arrays.data["Q"].nnz, options, defaults, [tee.STDOUT], named)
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


def _describe(results: Results, model: Any, arrays: Arrays, result: Result) -> None:
    optimal = result.status == Status.optimal
    results.termination_condition, results.extra_info.result = CONDITIONS[result.status], result
    if is_usable(result):
        results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
        results.solution_loader = _Loader(model, arrays, result)
        if arrays.objective is not None:
            results.incumbent_objective = result.objective
            results.objective_bound = result.objective if optimal else None
    else:
        results.solution_loader = _NothingToLoad(
            model, f"qnipm does not currently have a valid solution: {result.message}"
        )


def _tell_benders() -> None:
    """Pyomo's Benders cuts look up each solver's sign for the duals. Importing their module would start MPI."""
    if benders := sys.modules.get("pyomo.contrib.benders.benders_cuts"):
        benders.solver_dual_sign_convention["qnipm"] = benders.solver_dual_sign_convention["highs"]


def plug_in() -> None:
    _tell_benders()
    SolverFactory.register("qnipm", doc="The interior point solver qnipm, for LPs and convex QPs")(QNIPM)
