"""Models made of CVXPY's piecewise linear and quadratic atoms, against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest

from qnipm.cvxpy import QNIPM

# Each is convex in an affine argument. The second kind is also increasing, and so may take any convex one.
ELEMENTWISE = [
    cp.abs, cp.neg, cp.pos, lambda r: cp.maximum(0.3 * r, -0.7 * r), lambda r: -cp.minimum(r, 1 - r, 0.5),
    lambda r: cp.scalene(r, 1, 3), lambda r: cp.maximum(r, 0, -2 * r - 1),
]  # fmt: skip
INCREASING = [lambda v: v, cp.pos, lambda v: cp.maximum(v, 0.5), lambda v: cp.pos(v - 1), lambda v: 2 * v + 1]
LINEAR_TOTALS = [cp.sum, cp.max, cp.mean, lambda v: cp.sum_largest(v, 3), lambda v: cp.sum(cp.cumsum(v))]
QUADRATIC_TOTALS = [lambda v: cp.sum_squares(cp.pos(v)), lambda v: cp.sum(cp.huber(cp.pos(v), 0.7))]
PENALTIES = [cp.norm1, cp.norm_inf, cp.sum_squares, lambda w: cp.tv(w) + cp.abs(w[0]), lambda w: cp.sum(cp.huber(w))]
ATTRIBUTES = [{}, {}, {"nonneg": True}, {"nonpos": True}, {"bounds": [-1, 2]}, {"bounds": [-1, None]}]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def piecewise_linear(rng, w):
    X, y = rng.standard_normal((8, w.size)) * (rng.random((8, w.size)) < 0.8), rng.choice([-1.0, 1], 8)
    affine = pick(rng, [X @ w - y, 1 - cp.multiply(y, X @ w), -(X @ w) / 2, cp.hstack([X @ w, w - 1]), cp.diff(X @ w)])
    return pick(rng, INCREASING)(pick(rng, ELEMENTWISE)(affine))


def random_problem(seed):
    rng = np.random.default_rng(seed)
    w = cp.Variable(4, **pick(rng, ATTRIBUTES))
    loss = pick(rng, LINEAR_TOTALS + QUADRATIC_TOTALS)(piecewise_linear(rng, w))
    rows = [pick(rng, LINEAR_TOTALS)(piecewise_linear(rng, w)) <= 10, cp.sum(w) == rng.choice([-1, 1])]
    objective = cp.Minimize(loss + 2 * pick(rng, PENALTIES)(w) + rng.uniform(-0.1, 0.1, 4) @ w)
    return cp.Problem(objective, [row for row in rows if rng.random() < 0.4])


def assert_as_with_clarabel(problem):
    wanted, status = problem.solve(solver=cp.CLARABEL), problem.status
    assert (problem.solve(solver=QNIPM()), problem.status) == (pytest.approx(wanted, rel=1e-5, abs=1e-6), status)
    assert status != "optimal" or all(np.max(row.violation()) < 1e-6 for row in problem.constraints)


@pytest.mark.parametrize("seed", range(120))
def test_a_random_composition(seed):
    assert_as_with_clarabel(random_problem(seed))


def test_a_support_vector_machine_and_a_quantile_loss():
    rng = np.random.default_rng(0)
    X, w = rng.standard_normal((40, 3)), cp.Variable(3)
    y = np.sign(X @ [1, -2, 0.5] + rng.standard_normal(40))
    assert_as_with_clarabel(cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + cp.sum(cp.pos(1 - cp.multiply(y, X @ w))))))
    assert np.abs(w.value).max() > 0.5
    residual = y - X @ w
    assert_as_with_clarabel(cp.Problem(cp.Minimize(cp.sum(cp.maximum(0.9 * residual, -0.1 * residual)))))
