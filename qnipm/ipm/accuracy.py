"""How small the residuals must become, and so how accurate the KKT solves must be."""

import math

from qnipm.core.rounding import MIN_RESIDUAL
from qnipm.ipm.iterate import Iterate
from qnipm.kkt.base import KKTSolver

RESIDUAL_GAP_SHARE = 1e-1  # residuals this far below the gap need not fall yet
# Under this error a sound solve gains digits in each step, and short steps are due to rounding. 1e-5 does as well.
ENDGAME_ERROR = 1e-4


def primal_aim(tol: float) -> float:
    """The primal residual to aim for. It is 1e-11 by default, which nearly all feasible problems reach anyway."""
    return min(tol, max(1e5 * tol * tol, MIN_RESIDUAL))


def lacks_feasibility(iterate: Iterate, tol: float) -> bool:
    return iterate.primal > primal_aim(tol) or iterate.primal_effect > tol * iterate.size


def lacks_only_feasibility(iterate: Iterate, tol: float) -> bool:
    """Whether the dual residual and the products are within `tol`, but not the primal residual."""
    is_dual_done = iterate.dual <= tol and max(iterate.complementarity, iterate.dual_effect) <= tol * iterate.size
    return is_dual_done and lacks_feasibility(iterate, tol)


def set_accuracy(kkt: KKTSolver, iterate: Iterate, tol: float, accuracy: float) -> None:
    """Let the KKT solves leave `accuracy` times the residuals, or more where those do not yet limit the gap."""
    floor = RESIDUAL_GAP_SHARE * min(iterate.absolute_gap / iterate.size, 1.0)
    harmless = max(iterate.complementarity, tol * iterate.size)  # as a residual's effect on the gap
    primal = min(
        max(floor, primal_aim(tol)), (iterate.primal or math.inf) * harmless / (iterate.primal_effect + 1e-300)
    )
    dual = min(max(floor, tol), (iterate.dual or math.inf) * harmless / (iterate.dual_effect + 1e-300))
    primal, dual = max(iterate.primal, primal, MIN_RESIDUAL), max(iterate.dual, dual, MIN_RESIDUAL)
    kkt.require(iterate.weights, accuracy * dual, accuracy * primal)
