"""For each client, the replacement of the call by which a program solves a problem.

Functions and methods are replaced where they are defined, so that what holds them can still be pickled. An adapter is
imported at the first solve, as the program itself may be importing it when its client is taken over.
"""

import inspect
import sys
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any

import numpy as np

from qnipm.interfaces.adapter_support import require_optimum
from qnipm.interfaces.options import flattened
from qnipm.interfaces.registry import register
from qnipm.takeover.request import Asked, unless_stock
from qnipm.takeover.router import Router

LINPROG_MESSAGE = "Optimization terminated successfully."
# The options that qnipm takes, by the method for which SciPy knows them. SciPy warns of any other.
LINPROG_OPTIONS = {
    "highs": """disp presolve time_limit dual_feasibility_tolerance primal_feasibility_tolerance
        ipm_optimality_tolerance simplex_dual_edge_weight_strategy mip_rel_gap""",
    "older": "disp presolve tol",
}
CVXPY_LP_SOLVERS = ("SCIPY", "GLPK", "GLPK_MI", "CBC", "GLOP", "PDLP")
# The rest of PuLP's solvers hold their model, or have their own signs for slacks and prices.
PULP_SOLVERS = ("PULP_CBC_CMD", "COIN_CMD", "GLPK_CMD", "GUROBI_CMD", "CPLEX_CMD")


def _arguments(function: Any, *args: Any, **keywords: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of a call, by name: the ones that the function names, and the ones that its `**` takes."""
    signature = inspect.signature(function)
    named = dict(signature.bind(*args, **keywords).arguments)
    rest = [name for name, parameter in signature.parameters.items() if parameter.kind == parameter.VAR_KEYWORD]
    return named, named.pop(rest[0], {}) if rest else {}


def _replace_function(ours: Any, *modules: str) -> None:
    for name in (ours.__module__, *modules):
        vars(sys.modules[name])[ours.__name__] = ours


def _require_scipys_forms(given: dict[str, Any], method: str) -> None:
    """Raise ValueError for what qnipm's `linprog` takes, but SciPy's does not."""
    from qnipm.interfaces.linprog import SCIPY_METHODS

    if method.lower() not in SCIPY_METHODS:
        raise ValueError(f"SciPy has no method {method!r}")
    if not np.size(given["c"]) or hasattr(given.get("bounds"), "lb"):
        raise ValueError("c must have entries, and the bounds must be pairs")
    for A, b in (("A_ub", "b_ub"), ("A_eq", "b_eq")):
        if given.get(A) is not None and not (
            np.ndim(given[A]) == 2 and np.isfinite(np.array(given.get(b), float)).all()
        ):
            raise ValueError(f"{A} must be a matrix, and {b} finite")


def scipy_optimize(router: Router) -> None:
    theirs = sys.modules["scipy.optimize"].linprog

    @wraps(theirs)
    def linprog(*args: Any, **keywords: Any) -> Any:
        given, _ = _arguments(theirs, *args, **keywords)
        method, options = str(given.get("method", "highs")), given.get("options") or {}
        known = LINPROG_OPTIONS["highs" if method.lower().startswith("highs") else "older"].split()
        unmet = [f"the option {name}" for name in options if name not in known]
        unmet += ["x0"] if given.get("x0") is not None else []
        asked = Asked("SciPy", method, True, options, " and ".join(unmet))

        def by_qnipm() -> Any:
            from qnipm.interfaces.linprog import solved_linprog

            _require_scipys_forms(given, method)
            settings = asked.settings() | {"verbose": bool(options.get("disp"))}
            arguments: dict[str, Any] = given | {"options": settings}
            found, result = solved_linprog(**arguments)
            require_optimum(result, settings)
            if found.success and method.lower().startswith("highs"):
                message = f"{LINPROG_MESSAGE} (HiGHS Status 7: Optimal)"
                found.update(message=message, mip_node_count=0, mip_dual_bound=0.0, mip_gap=0.0)
            elif found.success:
                found.message = LINPROG_MESSAGE
            return found

        return router.route(asked, by_qnipm, partial(theirs, *args, **keywords), lambda found: found.fun)

    _replace_function(linprog, "scipy.optimize")


def linopy(router: Router) -> None:
    module = sys.modules["linopy"]
    theirs = module.Model.solve

    @wraps(theirs)
    def solve(model: Any, *args: Any, **keywords: Any) -> Any:
        given, options = _arguments(theirs, model, *args, **keywords)
        original = partial(theirs, model, *args, **keywords)
        if given.get("remote") or given.get("mock_solve"):
            return original()
        solver = given.get("solver_name") or next(iter(module.available_solvers), "highs")
        files = [name for name in ("basis_fn", "solution_fn", "warmstart_fn", "keep_files") if given.get(name)]
        asked = Asked("linopy", solver, solver in module.available_solvers, options, " and ".join(files))

        def ours() -> Any:
            register("linopy")
            return theirs(**given | {"solver_name": "qnipm"}, **asked.settings())

        if solver == "qnipm":
            register("linopy")
        return router.route(asked, ours, original, lambda _: model.objective.value)

    module.Model.solve = solve


def _pulp_request(solver: Any, keywords: dict[str, Any]) -> Asked:
    """`options` holds words for the solver's command line, or for Gurobi pairs of a name and a value."""
    name, is_installed = getattr(solver, "name", "PULP_CBC_CMD"), bool(solver and solver.available())
    options = {**getattr(solver, "optionsDict", {}), "timeLimit": getattr(solver, "timeLimit", None), **keywords}
    words, unmet = getattr(solver, "options", None) or [], ""
    if name == "GUROBI_CMD":
        options |= dict(words)
    elif words:
        unmet = f"the option {words[0]}"
    if getattr(solver, "keepFiles", False):
        unmet = "the files that it keeps"
    if is_installed and name not in PULP_SOLVERS:
        unmet = "the model that it holds, or its way to sign prices"
    return Asked("PuLP", name, is_installed, options, unless_stock(solver, "pulp") or unmet)


def pulp(router: Router) -> None:
    module = sys.modules["pulp"]
    theirs = module.LpProblem.solve

    @wraps(theirs)
    def solve(lp: Any, solver: Any = None, **keywords: Any) -> Any:
        chosen = solver or lp.solver or module.LpSolverDefault
        asked = _pulp_request(chosen, keywords)
        name = asked.name

        def ours() -> Any:
            from qnipm.interfaces.pulp import IS_VERSION_4, QNIPM

            common = {key: getattr(chosen, key) for key in ("mip", "msg") if hasattr(chosen, key)}
            kept = {key: asked.options[key] for key in ("logPath", "warmStart") if key in asked.options}
            stand_in, before = QNIPM(**common, **kept, **asked.settings()), lp.solver
            is_negated = IS_VERSION_4 and name == "COIN_CMD" and lp.sense == module.LpMaximize  # CBC minimizes for it
            stand_in.price_sign = 0 if name == "GLPK_CMD" else -1 if is_negated else 1
            try:
                status = theirs(lp, stand_in)
            finally:
                lp.solver = before
            lp.solver = chosen
            if IS_VERSION_4:  # which returns statistics
                status.solver = name
            return status

        original, refusals = partial(theirs, lp, solver, **keywords), (module.PulpSolverError,)
        return router.route(asked, ours, original, lambda _: module.value(lp.objective), refusals)

    module.LpProblem.solve = solve


def cvxpy(router: Router) -> None:
    module = sys.modules["cvxpy"]
    theirs, beyond = module.Problem.solve, ("method", "gp", "qcp", "nlp", "requires_grad", "solver_path")
    passed = ("verbose", "warm_start", "enforce_dpp", "ignore_dpp", "canon_backend")
    installed = cache(module.installed_solvers)

    @wraps(theirs)
    def solve(problem: Any, *args: Any, **keywords: Any) -> Any:
        original, chosen = partial(theirs, problem, *args, **keywords), args[0] if args else keywords.get("solver")
        if len(args) > 1 or any(map(keywords.get, beyond)) or problem.is_mixed_integer() or not problem.is_qp():
            return original()
        name = chosen.upper() if isinstance(chosen, str) else None
        is_wrong_kind = name in CVXPY_LP_SOLVERS and not problem.objective.expr.is_pwl()
        if chosen is not None and (name not in module.settings.SOLVERS or is_wrong_kind):
            return original()
        options = flattened({key: value for key, value in keywords.items() if key not in (*passed, "solver")})
        asked = Asked("CVXPY", name or "the default solver", name is None or name in installed(), options)

        def ours() -> Any:
            from qnipm.cvxpy import QNIPM

            return theirs(
                problem, QNIPM(**asked.settings()), **{key: keywords[key] for key in passed if key in keywords}
            )

        return router.route(asked, ours, original, lambda value: value, (module.SolverError,))

    module.Problem.solve = solve


def qpsolvers(router: Router) -> None:
    module = sys.modules["qpsolvers"]
    theirs = module.solve_problem

    @wraps(theirs)
    def solve_problem(problem: Any, solver: str, initvals: Any = None, verbose: bool = False, **options: Any) -> Any:
        asked = Asked("qpsolvers", solver, solver in module.available_solvers, options)

        def ours() -> Any:
            from qnipm.interfaces.qpsolvers import solve_problem

            return solve_problem(problem, initvals, verbose, **asked.settings())

        def objective(found: Any) -> float | None:
            return float(found.x @ (problem.P @ found.x / 2 + problem.q)) if found.found else None

        return router.route(asked, ours, partial(theirs, problem, solver, initvals, verbose, **options), objective)

    _replace_function(solve_problem, "qpsolvers", "qpsolvers.solve_qp")


def pyomo(router: Router) -> None:
    from qnipm.takeover.pyomo import replace_solves

    replace_solves(router)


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
_router = cache(Router)


def take_over(name: str) -> None:
    """Route the solves of the client that has just been imported. One whose version does not fit keeps them."""
    try:
        HOOKS[name](_router())
    except (ImportError, AttributeError) as error:
        print(f"qnipm: warning: {name} keeps its own solvers: {error}", file=sys.stderr)
