"""HiGHS's simplex method from the basis of crossover, where a wrong guess of the active set has left that inexact."""

from typing import Any

import numpy as np

from qnipm._kernels import Vector
from qnipm.core import highs
from qnipm.core.cores import in_own_thread
from qnipm.core.run import Run
from qnipm.pipeline.crossover import MAX_DATA_RATIO, Crossover, Vertex
from qnipm.result import Basis

SIMPLEX_TOLERANCE = 1e-10  # the least that HiGHS allows, on the scaled data, so that the basis is optimal in any units
# The primal method from a feasible basis, Devex weights and no perturbed costs: the defaults can take 70 times as long.
FEW_PIVOTS = {
    "simplex_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


def finish_by_simplex(crossover: Crossover, basis: Basis, run: Run) -> Vertex | None:
    """An optimal vertex; None if HiGHS ends without a basis."""
    model, units, start, m = crossover.model, crossover.units, crossover.start, len(basis.rows)
    rows, columns, is_cancelled = crossover.unit[:m], crossover.unit[m:], list[bool]()
    model.A.multiply(units.origin, at_origin := np.empty(m))
    limits = (model.row_lower - at_origin) / rows, (model.row_upper - at_origin) / rows
    x, lower, upper = ((values - units.origin) / columns for values in (start.x, model.lower, model.upper))
    c, *bounds = _without_far_data(
        model.c * columns / units.objective, lower, upper, x, start.y * rows / units.objective
    )

    def interrupt(kind: int, message: str, state: Any, request: Any, data: Any) -> None:
        if is_cancelled:
            request.user_interrupt = True

    def solve() -> Any:
        solver = highs.loaded(crossover.A, c, (bounds[0], bounds[1]), limits, SIMPLEX_TOLERANCE)
        solver.setCallback(interrupt, None)
        solver.startCallback(highs.library("vertex=True").cb.HighsCallbackType.kCallbackSimplexInterrupt)
        for name, value in (FEW_PIVOTS | {"time_limit": run.seconds_left}).items():
            solver.setOptionValue(name, value)
        highs.set_basis(solver, basis.columns, basis.rows)
        if solver.run().name == "kError" or not (solver.getInfo().basis_validity and model.A.nnz):
            return None
        return solver.getSolution(), solver.getBasicVariables()[1]

    run.poll()
    found = in_own_thread(solve, lambda: is_cancelled.append(True))
    run.poll()
    if found is None:
        return None
    (solution, basic), is_basic = found, np.zeros(len(crossover.unit), dtype=bool)
    is_basic[np.where(basic < 0, -1 - basic, m + basic)] = True  # HiGHS numbers row i as -1 - i
    x, y = units.origin + columns * solution.col_value, units.objective / rows * solution.row_dual
    return crossover.vertex_at(x, y, is_basic)


def _without_far_data(c: Vector, lower: Vector, upper: Vector, x: Vector, y: Vector) -> tuple[Vector, Vector, Vector]:
    """(c, lower, upper) without the bounds that dwarf a solution's x, and with variables fixed whose cost dwarfs its y.

    A vertex on such a bound, or a basis with such a cost, would lose the digits of all the rest.
    """
    far, costly = (MAX_DATA_RATIO * (1 + np.abs(v).max(initial=0.0)) for v in (x, y))
    bound = np.where(c > 0, lower, upper)
    fixed = (np.abs(c) > costly) & (np.abs(x - bound) < 1 / MAX_DATA_RATIO)
    lower, upper = np.where(lower < -far, -np.inf, lower), np.where(upper > far, np.inf, upper)
    return np.where(fixed, 0, c), np.where(fixed, bound, lower), np.where(fixed, bound, upper)
