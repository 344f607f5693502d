"""What a program asks of its solver, and whether qnipm can stand in.

An option is taken only if it is known to be harmless or can be translated. Any other leaves the call to its solver.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from qnipm.interfaces.options import is_foreign, is_unmet, translated
from qnipm.settings import Settings

# Parts of the names of the solvers that end an LP on a vertex by default, by the simplex method or crossover, or that
# end a QP on its active set. Any other, such as Ipopt, Clarabel, PDLP or cuOpt, gives an interior or approximate point.
VERTEX_SOLVERS = (
    "highs", "gurobi", "cplex", "xpress", "mosek", "copt", "mindopt", "glpk", "glop", "cbc", "clp", "coin", "scip",
    "simplex", "daqp", "quadprog", "qpoases",
)  # fmt: skip
ZERO_TIME_IS_NO_LIMIT = "cbc", "clp", "coin", "glpk", "daqp", "osqp"
# The options of solvers other than HiGHS and Gurobi that are taken, in lower case, by what they mean.
_OPTIONS = {
    "tolerance": "tol eps eps_abs eps_rel abstol reltol feastol tol_gap_abs tol_gap_rel tol_feas",
    "time": "time_limit timelimit sec seconds max_cpu_time max_wall_time time_limit_secs",
    "time, even if zero": "tmlim",
    "nothing": """verbose disp print_level logpath warmstart warm_start polish polishing linear_solver use_mps
        use_quad_obj gaprel gapabs maxnodes timemode strong""",
}
_MEANINGS = {name: meaning for meaning, names in _OPTIONS.items() for name in names.split()}


def unless_stock(solver: object, package: str) -> str:
    """The obstacle that a solver is if its class does not come with the client, or else the empty string."""
    homes = {kind.__module__.partition(".")[0] for kind in type(solver).__mro__}
    return "" if homes <= {package, "abc", "builtins", "typing"} else "a subclass, which may solve in its own way"


class Asked(NamedTuple):
    """The solver that a program has asked for."""

    client: str
    name: str
    is_installed: bool
    options: Mapping[Any, Any]
    unmet: str = ""  # what else the call asks for that qnipm cannot do

    def obstacle(self) -> str:
        """What qnipm cannot stand in for, or the empty string."""
        for name, value in self.options.items():
            if not (str(name).lower() in _MEANINGS or is_foreign(name)) or is_unmet(name, value):
                return f"the option {name}"
        return self.unmet

    def settings(self) -> dict[str, Any]:
        """qnipm's settings for the options. A solver that ends on a vertex is exact, however loose its tolerances."""
        foreign = {name: value for name, value in self.options.items() if str(name).lower() not in _MEANINGS}
        settings = translated(foreign).as_keywords()
        if tolerances := self._values("tolerance"):
            lowered = translated({"primal_feasibility_tolerance": min(tolerances)}).settings["tol"]
            settings["tol"] = min(lowered, settings.get("tol", lowered))
        times = [time for time in self._values("time") if time or not self._is_any_of(ZERO_TIME_IS_NO_LIMIT)]
        if times := times + self._values("time, even if zero"):
            settings["time_limit"] = min(times)
        settings.setdefault("vertex", self._is_any_of(VERTEX_SOLVERS) and "primal")
        if settings["vertex"]:
            settings |= {"polish": True, "tol": min(settings.get("tol", 1.0), Settings().tol)}
        return settings

    def _values(self, meaning: str) -> list[float]:
        given = (value for name, value in self.options.items() if _MEANINGS.get(str(name).lower()) == meaning)
        return [float(value) for value in given if value is not None]

    def _is_any_of(self, solvers: tuple[str, ...]) -> bool:
        return any(name in self.name.lower() for name in solvers)
