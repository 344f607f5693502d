"""The cure for a start that was too small.

If the solution lies far beyond the start, mu falls faster than the residuals, the point gets caught
near the boundary, and the steps shrink. Raising all slacks and multipliers frees it.
"""

from qnipm._kernels.ipm.start import typical_pair
from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.base import Step

SHORT = 0.2  # a Newton step under this removes next to none of the residuals
STREAK = 3  # one or two short steps are common in a sound solve
DOMINANT = 0.3  # the residuals' share of the gap from which they are to blame
CRAMPED, OTHER = 1e3, 10.0  # the growth of the side that lacks room, and of the other
MAX_TIMES = 5  # each is a thousandfold, and a double holds five of those
NEARLY_SOLVED = 1e-7  # short steps so close to the end are due to rounding


class Widening:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate = iterate
        self._streak, self._left = 0, MAX_TIMES

    def widened_after(self, step: Step) -> bool:
        if step.kind != "newton":
            return False
        iterate = self._iterate
        self._streak = self._streak + 1 if min(step.primal, step.dual) < SHORT else 0
        blamed = max(iterate.primal_effect, iterate.dual_effect) > DOMINANT * iterate.complementarity > 0
        if self._streak < STREAK or not self._left or not blamed or iterate.error < NEARLY_SOLVED:
            return False
        size, k = iterate.space.size, iterate.space.k
        slack, multiplier = typical_pair(iterate.space, iterate.point)
        needs_multipliers = iterate.primal_effect > iterate.dual_effect
        iterate.point[size - 2 * k : size - k] += slack * (OTHER if needs_multipliers else CRAMPED)
        iterate.point[size - k :] += multiplier * (CRAMPED if needs_multipliers else OTHER)
        iterate.evaluate()
        self._streak, self._left = 0, self._left - 1
        return True
