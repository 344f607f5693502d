"""Pyomo's two solver factories, made to give solvers that ask qnipm first."""

import logging
from typing import Any

from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.core import value
from pyomo.opt.base.solvers import SolverFactory as OldFactory

from qnipm.interfaces.registry import register
from qnipm.takeover.router import Router, options_for

NEW_KEYWORDS = ("tee", "load_solutions", "raise_exception_on_nonoptimal_result", "time_limit", "threads")


class _Options(dict[str, Any]):
    """Those of a solver that is not installed, which a program may also set as attributes."""

    __getattr__, __setattr__ = dict.get, dict.__setitem__


def _objective(model: Any) -> float | None:
    goal = util.get_objective(model)
    return None if goal is None else value(goal, exception=False)


def _by_old_interface(ours: Any, model: Any, keywords: dict[str, Any], options: dict[str, Any]) -> Any:
    """As the solvers of that interface do, it reports a model without a solution and does not raise."""
    given = {name: keywords[name] for name in ("tee", "timelimit") if name in keywords}
    results = ours.solve(model, load_solutions=False, options=options, **given)
    if keywords.get("load_solutions", True) and len(results.solution):
        model.solutions.load_from(results)
    return results


def _routed(solver: Any, name: str, ours: Any, router: Router, is_old: bool) -> Any:
    """The same object, with another `solve`. It claims to be available, since qnipm is."""
    theirs = solver.solve
    if type(getattr(solver, "options", None)) is dict:
        solver.options = _Options(solver.options)

    def solve(*args: Any, **keywords: Any) -> Any:
        if len(args) != 1 or not hasattr(model := args[0], "component_data_objects"):
            return theirs(*args, **keywords)

        def by_qnipm() -> Any:
            own = solver.options if is_old else solver.config.solver_options
            given = {**own, **(keywords.get("options") or {}), **(keywords.get("solver_options") or {})}
            if is_old:
                return _by_old_interface(ours, model, keywords, options_for(name, given))
            passed = {key: keywords.get(key, getattr(solver.config, key)) for key in NEW_KEYWORDS}
            return ours.solve(model, solver_options=options_for(name, given), **passed)

        refusals = (util.IncompatibleModelError,)
        return router.route(
            "Pyomo", name, by_qnipm, lambda: theirs(model, **keywords), lambda _: _objective(model), refusals
        )

    solver.solve, solver.available = solve, lambda *_, **__: True if is_old else Availability.FullLicense
    return solver


def replace_factories(router: Router) -> None:
    register("pyomo")
    for factory in (OldFactory, NewFactory):
        _replace(factory, router)


def _replace(factory: Any, router: Router) -> None:
    make = type(factory).__call__

    def call(self: Any, name: Any = None, **keywords: Any) -> Any:
        if self is not factory or name is None or "persistent" in str(name):  # those hold the model between solves
            return make(self, name, **keywords)
        log = logging.getLogger("pyomo.opt")
        was_disabled, log.disabled = log.disabled, True  # it would warn of a solver that is not installed
        try:
            solver = make(self, name, **keywords)
        finally:
            log.disabled = was_disabled
        return solver if solver is None else _routed(solver, str(name), make(self, "qnipm"), router, self is OldFactory)

    type(factory).__call__ = call
