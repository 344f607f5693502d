"""For each client, the replacement of the call by which a program solves a problem."""

import inspect
import sys
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from qnipm.interfaces.registry import register
from qnipm.takeover.router import Router, options_for


def _arguments(function: Any, *args: Any, **keywords: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of a call, by name: the ones that the function names, and the ones that its `**` takes."""
    signature = inspect.signature(function)
    named = dict(signature.bind(*args, **keywords).arguments)
    rest = [name for name, parameter in signature.parameters.items() if parameter.kind == parameter.VAR_KEYWORD]
    return named, named.pop(rest[0], {}) if rest else {}


def scipy_optimize(router: Router) -> None:
    module: Any = sys.modules["scipy.optimize"]
    theirs = module.linprog

    @wraps(theirs)
    def linprog(*args: Any, **keywords: Any) -> Any:
        from qnipm.interfaces.linprog import linprog as ours
        from qnipm.interfaces.options import translated

        given, _ = _arguments(theirs, *args, **keywords)
        method, options = str(given.get("method", "highs")), given.get("options") or {}

        def by_qnipm() -> Any:
            kept = {name: options[name] for name in ("disp", "maxiter") if name in options}
            given["options"] = translated(options_for(method, options)).settings | kept
            return ours(**given)

        return router.route("SciPy", method, by_qnipm, partial(theirs, *args, **keywords), lambda found: found.fun)

    module.linprog = linprog


def linopy(router: Router) -> None:
    register("linopy")
    module = sys.modules["linopy"]
    theirs = module.Model.solve

    @wraps(theirs)
    def solve(model: Any, *args: Any, **keywords: Any) -> Any:
        given, options = _arguments(theirs, model, *args, **keywords)
        original = partial(theirs, model, *args, **keywords)
        if given.get("remote") or given.get("mock_solve"):
            return original()
        solver = given.get("solver_name") or module.available_solvers[0]

        def ours() -> Any:
            return theirs(**given | {"solver_name": "qnipm"}, **options_for(solver, options))

        return router.route("linopy", solver, ours, original, lambda _: model.objective.value)

    module.Model.solve = solve


def pulp(router: Router) -> None:
    from qnipm.interfaces.pulp import QNIPM

    module = sys.modules["pulp"]
    theirs = module.LpProblem.solve

    @wraps(theirs)
    def solve(lp: Any, solver: Any = None, **keywords: Any) -> Any:
        asked = solver or lp.solver or module.LpSolverDefault
        name = getattr(asked, "name", "the default solver")

        def ours() -> Any:
            common = {key: getattr(asked, key) for key in ("mip", "msg", "timeLimit") if hasattr(asked, key)}
            options = getattr(asked, "optionsDict", {})
            kept = {key: options[key] for key in ("logPath", "warmStart") if key in options}
            before, status = lp.solver, theirs(lp, QNIPM(**common, **kept, **options_for(name, options)))
            lp.solver = before
            return status

        original, refusals = partial(theirs, lp, solver, **keywords), (module.PulpSolverError,)
        return router.route("PuLP", name, ours, original, lambda _: module.value(lp.objective), refusals)

    module.LpProblem.solve = solve


def cvxpy(router: Router) -> None:
    from qnipm.cvxpy import QNIPM

    module = sys.modules["cvxpy"]
    theirs, beyond = module.Problem.solve, ("method", "gp", "qcp", "nlp", "requires_grad", "solver_path")
    passed = ("verbose", "warm_start", "enforce_dpp", "ignore_dpp", "canon_backend")

    @wraps(theirs)
    def solve(problem: Any, *args: Any, **keywords: Any) -> Any:
        original, asked = partial(theirs, problem, *args, **keywords), args[0] if args else keywords.get("solver")
        if len(args) > 1 or any(map(keywords.get, beyond)) or problem.is_mixed_integer() or not problem.is_qp():
            return original()
        name = asked if isinstance(asked, str) else "the default solver" if asked is None else asked.name()

        def ours() -> Any:
            options = {key: value for key, value in keywords.items() if key not in (*passed, "solver")}
            solver = QNIPM(**options_for(name if asked else "clarabel", options))
            return theirs(problem, solver, **{key: keywords[key] for key in passed if key in keywords})

        return router.route("CVXPY", name, ours, original, lambda value: value, (module.SolverError,))

    module.Problem.solve = solve


def qpsolvers(router: Router) -> None:
    from qnipm.interfaces.qpsolvers import solve_problem as ours

    module = sys.modules["qpsolvers"]
    theirs = module.solve_problem

    @wraps(theirs)
    def solve_problem(problem: Any, solver: str, initvals: Any = None, verbose: bool = False, **options: Any) -> Any:
        by_qnipm = partial(ours, problem, initvals, verbose, **options_for(solver, options))
        original = partial(theirs, problem, solver, initvals, verbose, **options)

        def objective(found: Any) -> float | None:
            return float(found.x @ (problem.P @ found.x / 2 + problem.q)) if found.found else None

        return router.route("qpsolvers", solver, by_qnipm, original, objective)

    for name in ("qpsolvers", "qpsolvers.solve_qp"):
        vars(sys.modules[name])["solve_problem"] = solve_problem


def pyomo(router: Router) -> None:
    from qnipm.takeover.pyomo import replace_factories

    replace_factories(router)


def optlang(router: Router) -> None:
    from qnipm.takeover.optlang import replace_default

    replace_default(router)


def cobra(router: Router) -> None:
    from qnipm.takeover.optlang import replace_in_cobra

    replace_in_cobra(router)


HOOKS: dict[str, Callable[[Router], None]] = {
    "scipy.optimize": scipy_optimize,
    "pyomo.environ": pyomo,
    **{hook.__name__: hook for hook in (linopy, pulp, cvxpy, qpsolvers, optlang, cobra)},
}
