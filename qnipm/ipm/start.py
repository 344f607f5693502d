"""Mehrotra's starting point, for general bounds."""

import numpy as np

from qnipm._kernels.ipm.start import nearest_to_zero, set_pairs, shift_inside
from qnipm.ipm.iterate import Iterate
from qnipm.kkt.base import KKTSolver

DUAL_REGULARIZATION = 1e-12  # only to keep dependent rows from making the first factor singular
ACCURACY = 0.1  # of the two least-squares solves; the shifts that follow are larger than this error


def mehrotra_start(iterate: Iterate, kkt: KKTSolver) -> None:
    """The least change that satisfies Ax = b, the least multipliers that go with it, and a shift inside."""
    form, space, point, objective = iterate.form, iterate.space, iterate.point, iterate.objective
    n, head = space.n, space.n + space.m
    point[:] = 0
    if space.whole_k:
        work, rhs, out = np.ones(head), np.zeros(head), np.empty(head)
        diagonal = np.ones(head)
        diagonal[n:] = DUAL_REGULARIZATION
        space.drop_copies(diagonal)
        kkt.factor(diagonal)

        def least_squares() -> None:
            allowed = ACCURACY * space.max(np.abs(rhs).max(initial=0.0)) + 1e-10
            kkt.require(work, allowed, allowed)
            kkt.solve(rhs, out)

        nearest_to_zero(space, form.bound, point)
        space.agree(point)
        form.A.multiply(point, out)
        np.subtract(form.b, out[: space.m], out=rhs[n:])
        least_squares()
        point[:n] += out[:n]
        objective.evaluate(point)
        rhs[:n], rhs[n:] = objective.gradient, 0
        least_squares()
        point[n:head] = out[n:]
        form.A.multiply_transposed(out[n:], work)
        space.complete((objective.gradient, work))
        set_pairs(space, form.bound, objective.gradient, work, point)
        shift_inside(space, objective.gradient, point)
    iterate.begin()


def interior_start(iterate: Iterate) -> None:
    """A point strictly inside the bounds, for an objective that is defined only there."""
    space, point, bound = iterate.space, iterate.point, iterate.form.bound
    n, head, k, lows = space.n, space.n + space.m, space.k, space.lower_count
    lower, upper = iterate.form.bounds()
    nearest = np.clip(0, lower, upper)
    margin = np.minimum(1 + 1e-3 * np.abs(nearest), (upper - lower) / 2)
    point[:n], point[n:head] = np.clip(0, lower + margin, upper - margin), 0
    s = point[head : head + k] = np.where(np.arange(k) < lows, 1, -1) * point[space.owners] - bound
    iterate.objective.evaluate(point)
    typical = 1 + np.abs(iterate.objective.gradient).sum() / max(n, 1)
    point[head + k :] = typical * np.minimum(1, margin[space.owners] / s)
    iterate.begin()
