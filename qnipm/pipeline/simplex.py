"""HiGHS's simplex method from the basis of crossover, where a wrong guess of the active set has left that inexact."""

import sys
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from qnipm._kernels import Vector
from qnipm.core.cores import in_own_thread
from qnipm.core.run import Run
from qnipm.pipeline.basis import BASIC, STATE_NAMES, FactoredBasis
from qnipm.pipeline.crossover import MAX_DATA_RATIO, without_far

SIMPLEX_TOLERANCE = 1e-10  # the least that HiGHS allows, on the scaled data, so that the basis is optimal in any units
MAX_PRICE = 1e4  # whose rounding is still under that
FEW_PIVOTS = 5000  # and one for twenty rows or variables; a basis that needs more is not nearly optimal
OPTIONS = {
    "solver": "simplex",
    "presolve": "off",
    "primal_feasibility_tolerance": SIMPLEX_TOLERANCE,
    "dual_feasibility_tolerance": SIMPLEX_TOLERANCE,
    "small_matrix_value": 1e-12,  # the least that it allows
    "infinite_bound": np.inf,
    "infinite_cost": np.inf,
    # The primal method if it can start, Devex weights and no perturbed costs: the defaults can take 70 times as long.
    "simplex_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


def has_highs() -> bool:
    return sys.modules["highspy"] is not None if "highspy" in sys.modules else find_spec("highspy") is not None


@cache
def _silent_highs() -> Any:
    import highspy

    class Silent(highspy.Highs):
        def enableCallbacks(self) -> None:
            """The constructor calls this. It would print a banner, and put slow dispatching before each callback."""
            self.setOptionValue("output_flag", False)

    return Silent


def finish_by_simplex(basis: FactoredBasis, run: Run) -> FactoredBasis | None:
    """The basis at which HiGHS ends, if any. It gets the LP in units, as its tolerances are absolute."""
    import highspy

    lp, A, m, is_cancelled = basis.lp, basis.lp.A, basis.lp.m, list[bool]()
    origin, costs = lp.model.values(lp.units.origin), _costs(basis)
    x, lower, upper = ((values - origin) / lp.unit for values in (basis.values, lp.lower, lp.upper))
    bounds = without_far(lower[m:], upper[m:], x[m:])
    limits = {"time_limit": run.seconds_left, "simplex_iteration_limit": FEW_PIVOTS + len(x) // 20}

    def interrupt(kind: int, message: str, state: Any, request: Any, data: Any) -> None:
        if is_cancelled:
            request.user_interrupt = True

    def solve() -> Any:
        """HiGHS fixes its number of threads for the one that first runs it, so it has its own."""
        highs, start = _silent_highs()(), highspy.HighsBasis()
        for name, value in (OPTIONS | limits).items():
            highs.setOptionValue(name, value)
        entries, continuous = (A.indptr, A.indices[: A.nnz], A.data[: A.nnz]), np.zeros(A.columns, np.int32)
        by_columns = minimize = 1
        highs.passModel(
            A.columns, m, A.nnz, by_columns, minimize, 0.0, costs, *bounds, lower[:m], upper[:m], *entries, continuous
        )
        highs.setCallback(interrupt, None)
        highs.startCallback(highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)
        names = np.array([getattr(highspy.HighsBasisStatus, f"k{name.title()}") for name in STATE_NAMES], dtype=object)
        start.row_status, start.col_status = (part.tolist() for part in np.split(names[basis.states], [m]))
        highs.setBasis(start)
        has_failed = highs.run().name == "kError" or highs.getModelStatus().name == "kIterationLimit"
        if has_failed or not (highs.getInfo().basis_validity and A.nnz):
            return None
        return highs.getSolution().col_value, highs.getBasicVariables()[1]

    run.poll()
    found = in_own_thread(solve, lambda: is_cancelled.append(True))
    run.poll()
    if found is None:
        return None
    states = lp.nearest_sides(lp.model.values(x := lp.units.origin + lp.units.columns * found[0]))
    states[np.where(found[1] < 0, -1 - found[1], m + found[1])] = BASIC  # HiGHS numbers row i as -1 - i
    return FactoredBasis(lp, states, x, np.zeros(m))


def _costs(basis: FactoredBasis) -> Vector:
    """Costs with the same optima, made of the basis's multipliers. Those that would take the others' digits are cut.

    If what is wrong is too small for HiGHS to see, all are magnified (Gleixner, Steffy and Wolter, 2016).
    """
    lp, (low, high) = basis.lp, basis.multiplier_room()
    prices, wrong = basis.multipliers / lp.price_unit, np.maximum(low, -high).max(initial=0.0)
    most = MAX_DATA_RATIO * (1 + np.abs(prices[: lp.m]).max(initial=0.0))
    if 0 < wrong < SIMPLEX_TOLERANCE < basis.solution.errors.dual:
        prices, most = prices / (MAX_PRICE * wrong), MAX_PRICE
    prices = np.where(lp.is_fixed, 0, np.clip(prices, -most, most))
    lp.A.multiply_transposed(prices[: lp.m], costs := np.empty(lp.A.columns))
    return costs + prices[lp.m :]
