"""optlang's default interface and COBRApy's solvers, replaced by models that ask qnipm first."""

import sys
from importlib import import_module
from typing import Any

from optlang.exceptions import SolverError

from qnipm.interfaces import optlang as ours
from qnipm.interfaces.registry import register
from qnipm.takeover.router import Asked, Router

PARTS = ("Model", "Variable", "Constraint", "Objective")
COBRA_SOLVERS = ("glpk", "glpk_exact", "gurobi", "cplex", "hybrid", "osqp", "scipy")


def _solved_by(other: Any, model: Any) -> str:
    """Solve a clone in another interface, and give its solution to the model."""
    clone = other.Model.from_json(model.to_json())
    clone.configuration.timeout = model.configuration.timeout
    status, parts = clone.optimize(), [*model.variables, *model.constraints]
    twins = [
        *(clone.variables[v.name] for v in model.variables),
        *(clone.constraints[c.name] for c in model.constraints),
    ]
    duals = [float("nan") if clone.is_integer else twin.dual for twin in twins]
    model.problem.store(parts, [twin.primal for twin in twins], duals)
    model.problem.objective = clone.objective.value
    vars(model)["_status"] = status
    return str(status)


def replace_default(router: Router) -> None:
    """What qnipm refuses goes to the interface that was optlang's default."""
    optlang, model_class = sys.modules["optlang"], ours.Model
    other, optimize = import_module(optlang.Model.__module__), model_class.optimize
    name = other.__name__.removeprefix("optlang.").removesuffix("_interface")

    def routed(model: Any) -> str:
        model.configuration.options.setdefault("vertex", "primal")

        def objective(_: str) -> Any:
            return model.objective.value

        # Its statuses are those of every interface, and a clone for each infeasible knockout would be slow.
        asked = Asked("optlang", name, False, {})
        return router.route(asked, lambda: optimize(model), lambda: _solved_by(other, model), objective, (SolverError,))

    model_class.optimize = routed  # type: ignore[method-assign, assignment]
    vars(optlang).update({part: getattr(ours, part) for part in PARTS})


def replace_in_cobra(router: Router) -> None:
    register("cobra")
    cobra = sys.modules["cobra"]
    cobra.util.solver.solvers.update(dict.fromkeys(COBRA_SOLVERS, ours))
    cobra.Configuration().solver = ours
