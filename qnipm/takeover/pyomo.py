"""Pyomo's solvers that keep nothing between solves, made to ask qnipm first. Their classes stay what they are."""

import math
import sys
from collections.abc import Callable
from functools import partial, wraps
from typing import Any
from weakref import WeakKeyDictionary

from pyomo.contrib.appsi.base import LegacySolverInterface
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.persistent import PersistentSolverMixin
from pyomo.core import Suffix, maximize, value
from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt.base.solvers import OptSolver, UnknownSolver
from pyomo.opt.base.solvers import SolverFactory as OldFactory
from pyomo.opt.solver import SystemCallSolver

from qnipm.interfaces.registry import register
from qnipm.takeover.request import Asked, unless_stock
from qnipm.takeover.router import Router

OLD_SOLVERS = (
    "glpk",
    "cbc",
    "clp",
    "cplex",
    "gurobi",
    "scip",
    "ipopt",
    "baron",
    "conopt",
    "knitroampl",
    "highs",
    "copt",
)
NEW_SOLVERS = ("ipopt", "gurobi_direct", "scip_direct", "xpress_direct", "knitro_direct")
OLD_KEYWORDS = ("tee", "timelimit", "load_solutions", "options", "warmstart")
NEW_KEYWORDS = ("tee", "load_solutions", "raise_exception_on_nonoptimal_result", "time_limit", "threads")
HOLDS_MODEL = "a solver that holds its model between solves"
REFUSALS = (util.IncompatibleModelError,)

_stand_ins: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()  # each keeps the last optimum of one solver's model


class _Options(dict[str, Any]):
    """Those of a solver that is not installed, which a program may also set as attributes."""

    __setattr__ = dict.__setitem__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self.get(name)


def _stand_in(solver: Any, factory: Any) -> Any:
    if solver not in _stand_ins:
        _stand_ins[solver] = factory("qnipm")
    return _stand_ins[solver]


def _is_called_by_a_program(args: tuple[Any, ...]) -> bool:
    """Whether a solve is of one model, and not a step of one of Pyomo's own algorithms, such as GDPopt or PyROS."""
    caller = sys._getframe(2).f_globals.get("__name__", "")  # noqa: SLF001
    return len(args) == 1 and hasattr(args[0], "collect_ctypes") and not caller.startswith("pyomo.contrib")


def _unmet(solver: Any, model: Any, keywords: dict[str, Any], known: tuple[str, ...]) -> str:
    suffixes = [one for one in model.component_objects(Suffix, active=True) if one.import_enabled()]
    wanted = [f"the suffix {one.name}" for one in suffixes if one.name not in ("dual", "rc")]
    wanted += [name for name, given in keywords.items() if given and name not in known]
    return unless_stock(solver, "pyomo") or " and ".join(wanted)


def _old_objective(model: Any, keywords: dict[str, Any], results: Any) -> float | None:
    if (goal := util.get_objective(model)) is None:
        return None
    if keywords.get("load_solutions", True):
        return value(goal, exception=False)  # type: ignore[no-any-return]
    found = results.problem.lower_bound if goal.sense == maximize else results.problem.upper_bound
    return found if isinstance(found, int | float) and math.isfinite(found) else None


def _require_plain_model(solver: Any, model: Any, asked: Asked) -> None:
    """Raise ValueError for a model on which a solver of the older interface would fail, or load other values."""
    if not (isinstance(model, BlockData) and model.is_constructed()):
        raise ValueError("the model is abstract, or made of pyomo.kernel's parts")
    if (goal := util.get_objective(model)) is None:
        raise ValueError("the model has no objective")
    if asked.is_installed and not solver.has_capability("quadratic_objective") and goal.expr.polynomial_degree() == 2:
        raise ValueError(f"the objective is quadratic, which {asked.name} does not take")


def _by_old_interface(solver: Any, model: Any, keywords: dict[str, Any], asked: Asked) -> Any:
    """As the solvers of that interface do, it reports a model without a solution and does not raise."""
    _require_plain_model(solver, model, asked)
    given = {name: keywords[name] for name in ("tee", "symbolic_solver_labels") if name in keywords}
    ours = _stand_in(solver, OldFactory)
    ours.options.reset()
    if not hasattr(model, "solutions"):  # a block within a model, to which Pyomo's writers add them likewise
        model.solutions = ModelSolutions(model)
    results = ours.solve(model, load_solutions=False, options=asked.settings(), **given)
    results.solver.time, results.solver.error_rc = results.timing_info["wall_time"], 0
    if keywords.get("load_solutions", True) and len(results.solution):
        model.solutions.load_from(results)
        results.solution.clear()
    return results


def _old_solve(theirs: Callable[..., Any], router: Router) -> Callable[..., Any]:
    @wraps(theirs)
    def solve(solver: Any, *args: Any, **keywords: Any) -> Any:
        original, is_unknown = partial(theirs, solver, *args, **keywords), isinstance(solver, UnknownSolver)
        name = str(solver.options.get("solver") or solver.type) if solver.type == "asl" else str(solver.type)
        is_plain = is_unknown or isinstance(solver, SystemCallSolver)
        if not (is_plain and name in OLD_SOLVERS and _is_called_by_a_program(args)):
            return original()
        model, options = args[0], {**solver.options, **(keywords.get("options") or {})}
        is_installed = not is_unknown and bool(solver.available(exception_flag=False))
        if keywords.get("timelimit"):
            options["timelimit"] = keywords["timelimit"]
        # A solution that is not loaded is keyed by the labels of the solver's own file.
        known = (*OLD_KEYWORDS, "symbolic_solver_labels") if keywords.get("load_solutions", True) else OLD_KEYWORDS
        asked = Asked("Pyomo", name, is_installed, options, _unmet(solver, model, keywords, known))
        ours = partial(_by_old_interface, solver, model, keywords, asked)
        return router.route(asked, ours, original, partial(_old_objective, model, keywords), REFUSALS)

    return solve


def _new_solve(theirs: Callable[..., Any], name: str, router: Router) -> Callable[..., Any]:
    @wraps(theirs)
    def solve(solver: Any, *args: Any, **keywords: Any) -> Any:
        original = partial(theirs, solver, *args, **keywords)
        if solver.is_persistent() or not _is_called_by_a_program(args):
            return original()
        model, options = args[0], {**solver.config.solver_options.value(), **(keywords.get("solver_options") or {})}
        given = {entry.name(True).partition(".")[0]: True for entry in solver.config.user_values()} | keywords
        unmet = _unmet(solver, model, given, (*NEW_KEYWORDS, "solver_options", "symbolic_solver_labels"))
        asked = Asked("Pyomo", name, bool(solver.available()), options, unmet)

        def ours() -> Any:
            passed = {key: keywords.get(key, getattr(solver.config, key)) for key in NEW_KEYWORDS}
            return _stand_in(solver, NewFactory).solve(model, solver_options=asked.settings(), **passed)

        return router.route(asked, ours, original, lambda results: results.incumbent_objective, REFUSALS)

    return solve


def _announcing(theirs: Callable[..., Any], router: Router) -> Callable[..., Any]:
    @wraps(theirs)
    def solve(solver: Any, *args: Any, **keywords: Any) -> Any:
        if _is_called_by_a_program(args) and solver.is_persistent():
            kind = next(one for one in type(solver).__mro__ if "Legacy" not in one.__name__)
            router.announce(
                "Pyomo", f"{kind.__name__.lower()} is left as it is: qnipm cannot stand in for {HOLDS_MODEL}"
            )
        return theirs(solver, *args, **keywords)

    return solve


def replace_solves(router: Router) -> None:
    register("pyomo")
    for kind in (OptSolver, UnknownSolver):
        kind.solve = _old_solve(kind.solve, router)
    for name in NEW_SOLVERS:
        kind = NewFactory.get_class(name)
        kind.solve = _new_solve(kind.solve, name, router)
    for kind in (LegacySolverInterface, LegacySolverWrapper, PersistentSolverMixin):
        kind.solve = _announcing(kind.solve, router)
    initialize = UnknownSolver.__init__

    @wraps(initialize)
    def with_options(solver: Any, *args: Any, **keywords: Any) -> None:
        initialize(solver, *args, **keywords)
        solver.options = _Options()

    UnknownSolver.__init__ = with_options
