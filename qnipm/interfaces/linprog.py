"""`linprog`, with SciPy's arguments and result."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from qnipm._kernels import Vector
from qnipm.core import arrays
from qnipm.core.labels import align
from qnipm.interfaces.adapter_support import is_fixed_integer
from qnipm.interfaces.options import require_met, translated
from qnipm.interfaces.stacking import stacked
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import CHOICES, Settings
from qnipm.solver import solve

CODES = {
    Status.optimal: 0,
    Status.iteration_limit: 1,
    Status.time_limit: 1,
    Status.interrupted: 1,
    Status.primal_infeasible: 2,
    Status.dual_infeasible: 3,
    Status.inaccurate: 4,
    Status.numerical_error: 4,
}
SCIPY_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
RENAMED = {"maxiter": "max_iterations", "disp": "verbose"}
TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance", "ipm_optimality_tolerance")


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """The lower and upper bounds. As in SciPy, no bounds at all mean x >= 0, and None or NaN means no bound."""
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.array((0, None) if bounds is None or not len(bounds) else bounds, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"bounds must be a pair (min, max), or one for each variable: {error}") from None
    if pairs.shape != (n, 2) and pairs.shape not in ((2,), (1, 2), (2, 1)):
        raise ValueError(f"bounds must be one pair or {n} pairs, but its shape is {pairs.shape}")
    lower, upper = np.broadcast_to(pairs.reshape(-1, 2), (n, 2)).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _settings(method: str, options: dict[str, Any]) -> dict[str, Any]:
    from scipy.optimize import OptimizeWarning

    if not isinstance(method, str) or method.lower() not in (*SCIPY_METHODS, *CHOICES["method"]):
        raise ValueError(f"method must be one of SciPy's or of qnipm's, not {method!r}")
    settings: dict[str, Any] = {"method": method.lower()} if method.lower() in CHOICES["method"] else {}
    if method.lower() in ("highs-ds", "revised simplex", "simplex"):
        settings["vertex"] = "primal"
    given = {RENAMED.get(name, name): value for name, value in options.items()}
    if tolerances := {name: value for name in TOLERANCES if (value := given.pop(name, None)) is not None}:
        given.setdefault("tol", translated(tolerances).settings["tol"])
    if unknown := sorted(given.keys() - Settings.__dataclass_fields__.keys()):
        require_met({name: given[name] for name in unknown})
        warnings.warn(
            f"Unrecognized options detected: { ({name: given[name] for name in unknown}) }. qnipm ignores them.",
            OptimizeWarning,
            stacklevel=4,
        )
    return settings | {name: value for name, value in given.items() if name not in unknown}


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "auto",
    callback: Callable[..., object] | None = None,
    options: dict[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> Any:
    """minimize c'x subject to A_ub x <= b_ub, A_eq x = b_eq and bounds, with the arguments of SciPy's `linprog`.

    Parameters
    ----------
    c : array_like
        The costs.
    A_ub, b_ub : optional
        The inequalities' matrix, dense or sparse, and right-hand side.
    A_eq, b_eq : optional
        The same for the equations.
    bounds : pair, or sequence of pairs
        (min, max) for all variables or for each; None means no bound. By default x >= 0.
    method : str
        One of qnipm's. SciPy's names mean "auto", and those of its simplex methods ask for a corner.
    callback : None
        SciPy's is not supported; `options` takes one of qnipm's.
    options : dict, optional
        SciPy's options, and the settings of `solve`.
    x0 : array_like, optional
        It is not used.
    integrality : array_like, optional
        Only integer variables that are fixed are allowed.

    Returns
    -------
    scipy.optimize.OptimizeResult

    Raises
    ------
    TypeError, ValueError
        For bad data, integer variables or a callback.

    Examples
    --------
    >>> found = qnipm.linprog([-1, -2], A_ub=[[1, 1], [1, 3]], b_ub=[4, 6])
    >>> print(found.status, found.x.round(6))
    0 [3. 1.]
    """
    return solved_linprog(c, A_ub, b_ub, A_eq, b_eq, bounds, method, callback, options, x0, integrality)[0]


def solved_linprog(
    c: Any, A_ub: Any = None, b_ub: Any = None, A_eq: Any = None, b_eq: Any = None, bounds: Any = (0, None),
    method: str = "auto", callback: Callable[..., object] | None = None, options: dict[str, Any] | None = None,
    x0: Any = None, integrality: Any = None,
) -> tuple[Any, Result]:  # fmt: skip
    """What `linprog` returns, and qnipm's own result."""
    from scipy.optimize import OptimizeResult

    if callback is not None:
        raise ValueError("SciPy's callback is not supported; options={'callback': ...} takes one of qnipm's")
    data = {
        "c": c,
        "A_ub": A_ub,
        "b_ub": b_ub,
        "A_eq": A_eq,
        "b_eq": b_eq,
        "bounds": bounds,
        "integrality": integrality,
    }
    align(data, "rows", vectors=("b_ub",), rows=("A_ub",))
    align(data, "rows", vectors=("b_eq",), rows=("A_eq",))
    align(data, "variables", vectors=("c", "integrality"), rows=("bounds",), columns=("A_ub", "A_eq"))
    c = arrays.vector(c, "c", None)
    rows, (lower, upper) = stacked(len(c), A_ub=A_ub, b_ub=b_ub, A_eq=A_eq, b_eq=b_eq), _bounds(bounds, len(c))
    for j, kind in enumerate(np.broadcast_to(integrality, len(c)) if np.any(integrality) else ()):
        if kind and not (kind == 1 and is_fixed_integer(lower[j], upper[j])):
            raise ValueError("integrality is not supported: qnipm solves continuous problems")
    problem = Problem(c, None, rows.A, rows.lower, rows.upper, lower, upper)
    result = solve(problem, **_settings(method, options or {}))
    x, code, split = result.x, CODES[result.status], [rows.inequalities]
    (slack, con), (y_ub, y_eq) = np.split(rows.upper - problem.A @ x, split), np.split(result.y, split)
    values = {"x": x, "fun": result.objective, "slack": slack, "con": con}
    parts: dict[str, tuple[Any, Any]] = {
        "ineqlin": (slack, y_ub),
        "eqlin": (con, y_eq),
        "lower": (x - lower, np.maximum(result.z, 0)),
        "upper": (upper - x, np.minimum(result.z, 0)),
    }
    if code in (2, 3):
        values, parts = dict.fromkeys(values), dict.fromkeys(parts, (None, None))
    found = OptimizeResult(
        **values,
        **{name: OptimizeResult(residual=residual, marginals=y) for name, (residual, y) in parts.items()},
        success=code == 0,
        status=code,
        message=result.message,
        nit=result.iterations,
        crossover_nit=0,
    )
    return found, result
