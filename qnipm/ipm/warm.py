"""Starting from the solution of a nearby problem."""

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.space import Space
from qnipm._kernels.ipm.start import centre_pairs, set_pairs
from qnipm.core.point import Point, guess_active
from qnipm.ipm.directions import PredictorCorrector
from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.newton import Newton
from qnipm.jacobian.schedule import NEWTON

# Measured on column generation, cutting planes, Benders' method and perturbed public problems.
WARM_MU_SHARE = 0.3  # mu, in units of the residuals' relative size times the slack and the multiplier at the margin
MIN_DATA_CHANGE, MAX_DATA_CHANGE = 1e-7, 0.3  # of that size; with the first, an unchanged problem still starts inside
MARGINAL_PER_ROW = 3  # active bounds for each row, those with the smallest multipliers, which may become inactive
VIOLATED_MULTIPLIER = 3.0  # marginal multipliers, with which a bound starts that is violated by a typical slack
RESIDUAL_PACE = 1.0  # the residual keeps this share of its first ratio to mu; at 0.1, multipliers may grow 100-fold
MAX_KEPT_RESIDUAL = 0.9  # share that a full step may leave, so that the residual always falls


class PacedSteps(PredictorCorrector):
    """Mehrotra's method, with the primal residual falling no faster than mu (Mizuno, Todd and Ye, 1995).

    A bound's multiplier is about mu over its slack. Where the problem has next to no interior, only the residual gives
    it any slack, so it grows with the ratio of mu to the residual. A cold start has a large residual, but a warm one
    does not, and each solve of a series would inherit the growth of the last.
    """

    _first_ratio = 0.0  # of the residual to mu

    def _solve_second_order(self, jacobian: InverseJacobian, target: float) -> None:
        iterate, space = self._iterate, self._iterate.space
        rows = slice(space.n, space.size - space.k)  # and the equations of the bounds
        size = space.sum(np.abs(iterate.residual[rows]).sum()) + 1e-300
        self._first_ratio = self._first_ratio or size / iterate.mu
        kept = min(RESIDUAL_PACE * self._first_ratio * target / size, MAX_KEPT_RESIDUAL)
        np.multiply(iterate.residual[rows], -kept, out=self._rhs[rows])
        jacobian.apply(self._rhs, self._corrector)
        self._rhs[rows] = 0


def step_on_old_factor(iterate: Iterate, old: Newton, tol: float) -> Step | None:
    """Take one step on the last solve's factor, from its point; None if that step is short or inexact.

    The Jacobian there does not depend on costs or limits. A short step shows that the active set has changed.
    """
    iterate.point[:] = old.point
    iterate.evaluate()
    iterate.set_accuracy(old.kkt, tol, NEWTON.accuracy)
    directions = PredictorCorrector(iterate)
    directions.find(old, NEWTON)
    if old.kkt.error > 1 or min(directions.lengths()) < NEWTON.sufficient_step:
        return None
    return directions.step("quasi-newton", NEWTON)


def warm_start(iterate: Iterate, x: Vector, y: Vector) -> None:
    """Start from (x, y) of the standard form, moved inside by as much as their residuals call for.

    A violated bound, such as that of a new row, starts with its violation as its slack and with a multiplier.
    """
    form, space, point, parts = iterate.form, iterate.space, iterate.point, iterate.parts
    parts.x[:], parts.y[:] = x, y
    if not space.k:
        return iterate.begin()
    iterate.objective.evaluate(point)
    form.A.multiply_transposed(y, product := np.empty(space.n))
    set_pairs(space, form.bound, iterate.objective.gradient, product, point)
    violations = np.maximum(-parts.slacks, 0)
    np.maximum(parts.pairs, 0, out=parts.pairs)
    iterate.evaluate()
    mean_slack = (iterate.measures.x_sum + 1e-3) / space.n
    roots = np.sqrt(parts.multipliers).sum()  # which a few large multipliers do not dominate
    mean_multiplier = (np.abs(iterate.objective.gradient).sum() + roots * roots / space.k + 1e-3) / space.n
    slack, multiplier = _marginal_pair(space, parts, mean_slack, mean_multiplier)
    miss = Point(space, np.abs(iterate.residual))
    primal = miss.y.max(initial=miss.slacks.max())
    slack = max(slack, primal)  # some variables will have to move that far
    change = max(miss.x.max() / multiplier, primal / slack, MIN_DATA_CHANGE)
    mu = max(WARM_MU_SHARE * min(change, MAX_DATA_CHANGE) * slack * multiplier, iterate.mu)
    parts.multipliers += VIOLATED_MULTIPLIER * multiplier * np.minimum(violations / slack, 1)
    parts.slacks += violations
    centre_pairs(space, point, mu, slack / multiplier)
    iterate.begin()
    iterate.start_slack, iterate.start_multiplier = max(mean_slack, primal), mean_multiplier


def _marginal_pair(space: Space, point: Point, slack: float, multiplier: float) -> tuple[float, float]:
    """The typical slack of a variable between its bounds, and the typical multiplier of a bound that is barely active.

    The means over all pairs, which stand in where there are none, mislead if most variables are far from entering.
    """
    active, nearest = guess_active(point), np.full(space.n, np.inf)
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
