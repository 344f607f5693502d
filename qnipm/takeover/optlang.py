"""optlang's default interface and COBRApy's solvers, replaced by models that ask qnipm first."""

import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Any

from optlang.exceptions import SolverError

from qnipm.interfaces import optlang as ours
from qnipm.interfaces.registry import register
from qnipm.takeover.request import Asked
from qnipm.takeover.router import Router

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


def _recast(stuff: Any, source: Any, target: Any) -> Any:
    """Turn the parts of one interface, which are in no model yet, into those of another, with their variables."""
    if isinstance(stuff, Iterable):
        return [_recast(part, source, target) for part in stuff]
    kind = type(stuff).__name__
    if kind in PARTS[1:] and stuff.problem is None:
        if kind != "Variable":
            _recast(stuff.variables, source, target)
        if type(stuff) is getattr(source, kind):
            stuff.__class__ = getattr(target, kind)
            vars(stuff).update(_terms=None, _expression_expired=False)
    return stuff


def _accept_parts(source: Any, target: Any) -> None:
    """To the program the default classes are still those of the interface that they replace, so it may mix the two."""
    add, objective = target.Model.add, target.Model.objective
    target.Model.add = lambda model, stuff, sloppy=False: add(model, _recast(stuff, source, target), sloppy)
    target.Model.objective = objective.setter(lambda model, goal: objective.fset(model, _recast(goal, source, target)))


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
    _accept_parts(ours, other)
    _accept_parts(other, ours)
    vars(optlang).update({part: getattr(ours, part) for part in PARTS})


def replace_in_cobra(router: Router) -> None:
    register("cobra")
    cobra = sys.modules["cobra"]
    cobra.util.solver.solvers.update(dict.fromkeys(COBRA_SOLVERS, ours))
    cobra.Configuration().solver = ours
