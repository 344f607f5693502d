"""Translating the options of HiGHS and Gurobi into qnipm's settings, for all adapters.

Names are compared without letter case, underscores, dots and hyphens, and values may be strings such as "10" or "off".
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qnipm.settings import CHOICES, INTEGER_RANGES, SWITCHES, Settings, suggestion


def _key(name: object) -> str:
    return "".join(letter for letter in str(name).lower() if letter not in "_.- ")


_TRANSLATED = {
    "max_iterations": "ipm_iteration_limit BarIterLimit",
    "tol": """ipm_optimality_tolerance BarConvTol primal_feasibility_tolerance dual_feasibility_tolerance kkt_tolerance
        optimality_tolerance primal_residual_tolerance dual_residual_tolerance FeasibilityTol OptimalityTol""",
    "crossover": "run_crossover crossover",
    "solver": "solver",
    "verbose": "output_flag log_to_console",
    "log_file": "log_file",
}
# HiGHS's, then Gurobi's, and then the barrier options of CPLEX and COPT.
_IGNORED = """
    allow_unbounded_or_infeasible allowed_matrix_scale_factor blend_multi_objectives glpsol_cost_row_location
    infinite_bound infinite_cost large_matrix_value log_dev_level log_githash objective_bound objective_target
    parallel random_seed ranging read_basis_file read_solution_file small_matrix_value solution_file solve_relaxation
    timeless_log user_bound_scale user_cost_scale user_objective_scale use_warm_start run_centring max_centring_steps
    AggFill Aggregate BarCorrectors BarHomogeneous BarOrder BarQCPConvTol BestBdStop BestObjStop BranchDir
    ConcurrentMethod CrossoverBasis Cutoff Cuts DegenMoves Disconnected DisplayInterval DualReductions FeasRelaxBigM
    Heuristics IgnoreNames IISMethod ImproveStartGap ImproveStartTime InfUnbdInfo IntegralityFocus IntFeasTol
    IterationLimit LazyConstraints LPWarmStart MarkowitzTol MemLimit MIQCPMethod NetworkAlg NodefileDir NodefileStart
    NodeLimit NodeMethod NonConvex NoRelHeurTime NormAdjust NumericFocus ObjScale PerturbValue PreCrush PreDepRow
    PreDual PrePasses PreQLinearize PreSparsify PSDTol QCPDual Quad ResultFile RINS ScaleFlag Seed Sifting SiftMethod
    SoftMemLimit SolutionLimit SolutionTarget Symmetry UpdateMode VarBranch WorkLimit
    lpmethod solutiontype barrier.convergetol feasopt.tolerance RelGap AbsGap Dualize
"""
_IGNORED_PREFIXES = ("mip", "simplex", "pdlp", "pdhg", "hipo", "ipx", "qp", "iis", "highs", "write", "pool", "guropar")
_MEANINGS = {_key(name): name for name in Settings.__dataclass_fields__} | {
    _key(theirs): ours for ours, names in _TRANSLATED.items() for theirs in names.split()
}
_IGNORED_KEYS = set(map(_key, _IGNORED.split()))
_WORDS = {"on": True, "true": True, "yes": True, "off": False, "false": False, "no": False, "choose": None}
GUROBI_SIMPLEX_METHODS = (0, 1)


@dataclass
class Options:
    settings: dict[str, Any] = field(default_factory=dict)  # with `verbose` and `vertex` only if they were asked for
    log_file: str | None = None
    ignored: list[str] = field(default_factory=list)


def is_known(name: object) -> bool:
    key = _key(name)
    return key in _MEANINGS or key in _IGNORED_KEYS or key.startswith(_IGNORED_PREFIXES)


def _parsed(value: Any) -> Any:
    """The number or truth value that a string spells, or else the value itself."""
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return _WORDS.get(value.strip().lower(), value.strip().lower())


def translated(options: Mapping[Any, Any]) -> Options:
    """A name that no solver knows raises TypeError. The values are checked later, as those of any settings are."""
    result, tolerances, verbose, vertices = Options(), [], [], []
    settings = result.settings
    for given, raw in options.items():
        if not is_known(given):
            known = [*Settings.__dataclass_fields__, *" ".join(_TRANSLATED.values()).split(), *_IGNORED.split()]
            raise TypeError(f"unknown setting {given!r}{suggestion(str(given), known)}")
        name, value = _MEANINGS.get(_key(given)), _parsed(raw)
        is_number = isinstance(value, int | float)
        if name is None:
            result.ignored.append(str(given))
        elif name == "log_file":
            result.log_file = raw or None
        elif value is None:
            continue
        elif name == "tol":
            tolerances.append(value)
        elif name == "verbose":
            verbose.append(bool(value))
        elif name == "solver" or (name == "method" and is_number):
            vertices += [True] if value == "simplex" or value in GUROBI_SIMPLEX_METHODS else []
        elif name == "crossover":
            vertices.append(bool(value))
        elif name in SWITCHES and is_number:  # Gurobi's presolve is -1, 0, 1 or 2
            settings[name] = bool(value)
        elif name in INTEGER_RANGES and is_number and not isinstance(value, bool):
            if value != float("inf") and (name, value) != ("threads", 0):
                settings[name] = int(value) if value == int(value) else value
        else:
            settings[name] = value if name in CHOICES or is_number else raw
    for name, values, choose in (("tol", tolerances, min), ("verbose", verbose, all)):
        if values:
            settings.setdefault(name, choose(values))
    if vertices:
        settings.setdefault("vertex", any(vertices) and "primal")
    return result
