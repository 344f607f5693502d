"""Starting from the solution of a nearby problem."""

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.active import guess_active
from qnipm._kernels.core.space import Space
from qnipm._kernels.ipm.start import centre_pairs, data_change, kept_residual, set_pairs
from qnipm.core.point import Point
from qnipm.ipm.accuracy import set_accuracy
from qnipm.ipm.directions import PredictorCorrector
from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.newton import Newton
from qnipm.jacobian.schedule import NEWTON

# Measured on column generation, cutting planes, Benders' method and perturbed public problems.
WARM_SHARE = 0.15  # of the change in the data; up to 0.3 the mean hardly moves, and under 0.1 the worst cases grow
MARGINAL_PER_ROW = 3  # active bounds for each row, those with the smallest multipliers, which may become inactive
VIOLATED_MULTIPLIER = 3.0  # marginal multipliers, with which a bound starts that is violated by a typical slack


class PacedSteps(PredictorCorrector):
    """Mehrotra's method, with the primal residual falling no faster than mu (Mizuno, Todd and Ye, 1995).

    A bound's multiplier is about mu over its slack. Where the problem has next to no interior, only the residual gives
    it any slack, so it grows with the ratio of mu to the residual. A cold start has a large residual, but a warm one
    does not, and each solve of a series would inherit the growth of the last.
    """

    def _solve_second_order(self, jacobian: InverseJacobian, target: float) -> None:
        iterate, space, progress = self._iterate, self._iterate.space, self._iterate.progress
        rows = slice(space.n, space.size - space.k)  # and the equations of the bounds
        size = space.sum(np.abs(iterate.residual[rows]).sum()) + 1e-300
        progress.first_ratio = progress.first_ratio or size / iterate.mu
        kept = kept_residual(progress.first_ratio * target / size)
        np.multiply(iterate.residual[rows], -kept, out=self._rhs[rows])
        jacobian.apply(self._rhs, self._corrector)
        self._rhs[rows] = 0


def step_on_old_factor(iterate: Iterate, old: Newton, tol: float) -> Step | None:
    """Take one step on the last solve's factor, from its point; None unless that removes most of the error.

    The Jacobian there does not depend on costs or limits. A short step shows that the active set has changed.
    """
    iterate.point[:] = old.point
    iterate.evaluate()
    _set_scales(iterate)
    set_accuracy(old.kkt, iterate, tol, NEWTON.accuracy)
    directions, error = PredictorCorrector(iterate), iterate.error
    directions.find(old, NEWTON)
    if old.kkt.error > 1 or min(directions.lengths()) < NEWTON.sufficient_step:
        return None
    step = directions.step("quasi-newton", NEWTON)
    return step if iterate.error <= max(tol, (1 - NEWTON.sufficient_step) * error) else None


def warm_start(iterate: Iterate, x: Vector, y: Vector) -> None:
    """Start from (x, y) of the standard form, moved inside by as much as their residuals call for.

    All slacks and multipliers rise by one share of those at the margin, and each product to that share of theirs.
    A violated bound, such as that of a new row, starts with its violation as its slack and with a multiplier.
    """
    form, space, point, parts, progress = iterate.form, iterate.space, iterate.point, iterate.parts, iterate.progress
    parts.x[:], parts.y[:] = x, y
    if not space.k:
        return iterate.evaluate()
    iterate.objective.evaluate(point)
    form.A.multiply_transposed(y, product := np.empty(space.n))
    set_pairs(space, form.bound, iterate.objective.gradient, product, point)
    violations = np.maximum(-parts.slacks, 0)
    np.maximum(parts.pairs, 0, out=parts.pairs)
    iterate.evaluate()
    _set_scales(iterate)
    slack, multiplier = _marginal_pair(space, parts, progress.start_slack, progress.start_multiplier)
    miss = Point(space, np.abs(iterate.residual))
    primal = miss.y.max(initial=miss.slacks.max())  # some variables will have to move that far
    slack, progress.start_slack = max(slack, primal), max(progress.start_slack, primal)
    share = WARM_SHARE * data_change(max(miss.x.max() / multiplier, primal / slack))
    share = max(share, iterate.mu / (2 * slack * multiplier))
    parts.multipliers += multiplier * (share + VIOLATED_MULTIPLIER * np.minimum(violations / slack, 1))
    parts.slacks += share * slack + violations
    centre_pairs(space, point, share * slack * multiplier, slack / multiplier)
    iterate.evaluate()


def _set_scales(iterate: Iterate) -> None:
    """The means of x and of the multipliers stand in for those of a cold start. Roots keep a few large ones down."""
    space, progress, roots = iterate.space, iterate.progress, np.sqrt(iterate.parts.multipliers).sum()
    sums = iterate.measures.x_sum, np.abs(iterate.objective.gradient).sum() + roots * roots / (space.k or 1)
    progress.start_slack, progress.start_multiplier = ((total + 1e-3) / (space.n or 1) for total in sums)


def _marginal_pair(space: Space, point: Point, slack: float, multiplier: float) -> tuple[float, float]:
    """The typical slack of a variable between its bounds, and the typical multiplier of a bound that is barely active.

    The means over all pairs, which stand in where there are none, mislead if most variables are far from entering.
    """
    active, nearest = guess_active(*point.pairs), np.full(space.n, np.inf)
    np.minimum.at(nearest, space.owners, np.where(active, 0, point.slacks))
    slacks = nearest[(nearest > 1e-6 * slack) & (nearest < np.inf)]
    multipliers = point.multipliers[active & (point.multipliers > 1e-6 * multiplier)]
    if len(multipliers) > (count := MARGINAL_PER_ROW * space.m + 10):
        multipliers = np.partition(multipliers, count)[:count]
    slack, multiplier = (
        (np.sqrt(values).sum() / len(values)) ** 2 if len(values) else mean
        for values, mean in ((slacks, slack), (multipliers, multiplier))
    )
    return slack, multiplier
