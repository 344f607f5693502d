"""Mehrotra's starting point, for general bounds."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.vectors import largest_finite
from qnipm._kernels.ipm.start import nearest_to_zero, set_pairs, shift_inside
from qnipm.core.point import Point, bound_signs
from qnipm.core.rounding import MIN_RESIDUAL
from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.schedule import NEWTON
from qnipm.kkt.base import KKTSolver
from qnipm.prepare.standard import Form

START_REGULARIZATION = 1e-12  # only to keep dependent rows from making the first factor singular
NARROW_RANGE = 1e-4  # units between two bounds, under which a variable is held, as in an equation; 0.01 slows large LPs
WEIGHT_POWER = 0.6  # of the local cost; at 0.5 two-stage programs take a third more steps, and at 1 planning models do
MIN_WEIGHTED_PAIRS = 10_000  # with fewer, as in Netlib, weights save no iterations
START_PENALTY_COST = 1e3  # typical costs, from which a cost is presumed not to be paid


def mehrotra_start(iterate: Iterate, kkt: KKTSolver, tolerances: Callable[[], Vector] | None = None) -> None:
    """Set Mehrotra's starting point (Nocedal and Wright, section 14.2).

    x is the least change that satisfies Ax = b, y the least-squares multipliers, and s and z are shifted inside.
    Where the costs fall by orders of magnitude across the model, so do the products s z, as on a weighted path.
    If dependent equations conflict within the rows' `tolerances`, b gives way, or the multipliers would never settle.
    """
    form, space, point, parts, objective = iterate.form, iterate.space, iterate.point, iterate.parts, iterate.objective
    point[:] = 0
    if space.whole_k:
        space.complete((form.c,))
        costs, penalized, weights = _factorize(form, kkt)
        work, rhs, out = iterate.weights, iterate.residual_parts, Point(space, np.empty(len(parts.xy)))
        work[:], rhs.xy[:] = 1, 0

        def least_squares() -> None:
            allowed = NEWTON.accuracy * space.max(np.abs(rhs.xy).max(initial=0.0)) + 1e-10
            kkt.require(work, allowed, allowed)
            kkt.solve(rhs.xy, out.xy)

        def missed() -> float:
            form.A.multiply(point, rhs.y)
            return largest_finite(np.subtract(form.b, rhs.y, out=rhs.y))

        nearest_to_zero(space, form.bound, point)
        space.agree(point)
        missed()
        least_squares()
        parts.x += out.x
        if tolerances and (conflict := missed()) > 1e3 * MIN_RESIDUAL and (np.abs(rhs.y) <= tolerances()).all():
            least_squares()
            parts.x += out.x
            form.b = form.b - rhs.y if missed() > 0.9 * conflict else form.b
        objective.evaluate(point)
        space.complete((objective.gradient,))
        gradient = objective.gradient if penalized is None else (objective.gradient - form.c) + costs
        rhs.x[:], rhs.y[:] = gradient, 0
        least_squares()
        parts.y[:] = out.y
        form.A.multiply_transposed(out.y, work)
        space.complete((work,))
        set_pairs(space, form.bound, gradient, work, point)
        parts.multipliers[:] /= _at(weights, space.owners)
        shift_inside(space, gradient / weights, point)
        parts.multipliers[:] *= _at(weights, space.owners)
        if penalized is not None:
            s, z, owners = parts.slacks, parts.multipliers, space.owners[penalized]
            raised = z[penalized] + np.abs(form.c - costs)[owners]
            s[penalized] *= z[penalized] / raised
            z[penalized], parts.x[owners] = raised, np.sign(costs[owners]) * (form.bound + s)[penalized]
        space.agree(point)
    iterate.begin()


def _factorize(form: Form, kkt: KKTSolver) -> tuple[Vector, NDArray[np.intp] | None, Vector | float]:
    """Factorize for the least squares. Returns the costs and bounds of `_without_penalties`, and the pairs' weights."""
    space, levels = form.space, _cost_levels(form)
    (costs, penalized), weights = _without_penalties(form, levels), levels**WEIGHT_POWER
    diagonal = np.full(space.n + space.m, START_REGULARIZATION)
    diagonal[: space.n] = np.where(np.subtract(*form.bounds()[::-1]) < NARROW_RANGE, 1 / NARROW_RANGE, 1)
    if penalized is not None:
        owners = space.owners[penalized]
        diagonal[owners] = np.minimum(np.abs(form.c[owners] / costs[owners]), 1e6)
    if isinstance(levels, np.ndarray):
        for values in (weights, np.sqrt(levels, out=levels)):
            values *= space.whole_k / space.sum(np.sum(_at(values, space.owners)))
        diagonal[: space.n] *= levels
    del levels
    space.drop_copies(diagonal)
    kkt.factor(diagonal)
    return costs, penalized, weights


def _at(values: Vector | float, indices: Indices) -> Vector | float:
    return values[indices] if isinstance(values, np.ndarray) else values


def _cost_levels(form: Form) -> Vector | float:
    """The geometric mean of the costs near each variable, or one for all if no cost stands far out.

    In a scenario tree they follow the probability of its node. A third of its own cost is the least for a variable.
    """
    space = form.space
    if space.whole_k < MIN_WEIGHTED_PAIRS or space.max(largest_finite(form.c)) < START_PENALTY_COST:
        return 1.0
    if not isinstance(form.A, Sparse):
        return 1.0
    pattern = sp.csc_array((np.ones(form.A.nnz), form.A.indices[: form.A.nnz], form.A.indptr), (space.m, space.n))
    costs = np.abs(form.c)
    logs, is_known = np.log(np.where(costs > 0, costs, 1)), costs > 0
    for M in (pattern, pattern.T) * 2:
        counts = M @ is_known.astype(float)
        logs, is_known = M @ logs / np.maximum(counts, 1), counts > 0
    return np.maximum(np.exp(logs), costs / 3)


def _without_penalties(form: Form, levels: Vector | float) -> tuple[Vector, NDArray[np.intp] | None]:
    """The costs, cut where they are penalties that push a variable without curvature to a bound; and those bounds.

    Such a variable starts at its bound. Otherwise all multipliers would start as large as its cost, and those that are
    not unique would end so, with the digits of the small ones lost.
    """
    space, c = form.space, form.c
    if largest_finite(c) <= START_PENALTY_COST:
        return c, None
    sign, is_linear, costs = bound_signs(space), form.Q.diagonal()[space.owners] == 0, c.copy()
    most = START_PENALTY_COST * np.maximum(_at(levels, space.owners), 1)
    bounds = np.flatnonzero((sign * c[space.owners] > most) & (form.bound == 0) & is_linear)
    costs[space.owners[bounds]] = (sign * most)[bounds]
    return costs, bounds


def interior_start(iterate: Iterate) -> None:
    """Set a starting point strictly inside the bounds, for an objective that is defined only there."""
    space, parts, (lower, upper) = iterate.space, iterate.parts, iterate.form.bounds()
    margin = np.minimum(1 + 1e-3 * np.abs(np.clip(0, lower, upper)), (upper - lower) / 2)
    parts.x[:], parts.y[:] = np.clip(0, lower + margin, upper - margin), 0
    parts.slacks[:] = bound_signs(space) * parts.x[space.owners] - iterate.form.bound
    iterate.objective.evaluate(iterate.point)
    typical = 1 + np.abs(iterate.objective.gradient).sum() / max(space.n, 1)
    parts.multipliers[:] = typical * np.minimum(1, margin[space.owners] / parts.slacks)
    iterate.begin()
