"""Regression and classification: absolute values in presolve, the order of a data matrix, and its scaling."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_certified, assert_solved, changed, highs_verdict

import qnipm
from qnipm.factor import ordering
from qnipm.prepare.absolute import absolute_values_of


def maxima(seed, points=30, features=4):
    """Each t is at least two affine functions of one residual. Rows have any scale and sense, and t either sign."""
    rng = np.random.default_rng(seed)
    R, b, sign = rng.normal(size=(points, features)), rng.normal(size=(2, points)), rng.choice([-1, 1], points)
    slopes = np.array([rng.uniform(0.1, 2, points), -rng.uniform(0.1, 2, points)])
    scale = rng.choice([-1, 1], 2 * points) * 10.0 ** rng.integers(-2, 3, 2 * points)
    A = scale[:, None] * np.vstack([np.c_[slope[:, None] * R, np.diag(sign)] for slope in slopes])
    limits = np.where(scale > 0, scale * b.ravel(), -INF), np.where(scale > 0, INF, scale * b.ravel())
    return qnipm.Problem(np.r_[np.zeros(features), sign * rng.uniform(0.5, 2, points)], None, A, *limits, offset=3)


@pytest.mark.parametrize("seed", range(10))
def test_pairs_of_rows_become_equations_with_the_same_optimum_and_multipliers(seed):
    problem = maxima(seed)
    assert absolute_values_of(problem.minimization).applied().A.rows == 30
    result, plain = (qnipm.solve(problem, linear_solver="ldl", presolve=one, tol=1e-10) for one in (True, False))
    assert_solved(problem, result, highs_verdict(problem)[1])
    assert result.y == pytest.approx(plain.y, rel=1e-4, abs=1e-5)
    assert result.history[-1].primal_objective == pytest.approx(result.objective)
    nearby = changed(problem, c=1.001 * problem.c, upper=np.r_[result.x[0] - 1e-3, np.full(33, INF)])
    assert_solved(nearby, warm := qnipm.solve(nearby, start=result, linear_solver="ldl"), highs_verdict(nearby)[1])
    assert warm.factorizations < result.factorizations


def test_rays_come_back_through_the_pairs():
    problem, rows = maxima(0), np.eye(34)[[0, 0]] + np.eye(34)[[1, 1]]
    limits = {"row_lower": [*problem.row_lower, 1, -INF], "row_upper": [*problem.row_upper, INF, 0]}
    for status, other in (
        ("primal_infeasible", changed(problem, A=sp.vstack([problem.A, rows]), **limits)),
        ("dual_infeasible", changed(problem, c=problem.c + 1e3 * np.eye(34)[0])),
    ):
        result = qnipm.solve(other, linear_solver="ldl")
        assert result.status == status
        assert_certified(other, result)


def test_what_only_looks_like_an_absolute_value_is_left():
    problem = maxima(1)
    bent = problem.A.toarray()
    bent[:30, 0] *= 1 + 1e-11
    ranged = np.where(problem.row_upper == INF, 1e6, problem.row_upper), np.maximum(problem.row_lower, -1e6)
    for change in ({"A": bent}, {"c": -problem.c}, {"lower": -1e3}, {"row_upper": ranged[0], "row_lower": ranged[1]}):
        assert absolute_values_of(changed(problem, **change).minimization) is None


def test_a_trend_filter_of_third_order_takes_few_steps_and_ends_on_its_dual_bound():
    t, D = np.linspace(0, 1, 2000), sp.eye_array(2000, format="csr")
    y = 3 * np.sqrt(t) * np.sin(12 * t) + 0.5 * np.random.default_rng(0).normal(size=2000)
    for _ in range(3):
        D = D[1:] - D[:-1]
    one, Q = sp.eye_array(1997), sp.diags_array(np.r_[np.ones(2000), np.zeros(1997)])
    result = qnipm.solve(qnipm.Problem(np.r_[-y, np.full(1997, 3e4)], Q, sp.block_array([[D, one], [-D, one]]), 0))
    x, v = result.x[:2000], np.clip(result.y[:1997] - result.y[1997:], -3e4, 3e4)
    primal, dual = x @ x / 2 - y @ x + 3e4 * abs(D @ x).sum(), -((y + D.T @ v) ** 2).sum() / 2
    assert result.status == "optimal" and result.iterations <= 50 and primal == pytest.approx(dual, rel=3e-8)


@pytest.mark.parametrize(("points", "features", "density"), [(20_000, 20, 1), (4000, 150, 0.1)])
def test_a_classifier_takes_few_steps_and_next_to_no_ordering(points, features, density, monkeypatch):
    rng, hubs, minimum_fill = np.random.default_rng(0), [], ordering.minimum_fill
    X = sp.random(points, features, density, random_state=rng, data_rvs=rng.standard_normal)
    labels = np.sign(X @ rng.normal(size=features) + rng.normal(size=points))
    is_weight, A = np.arange(features + points) < features, sp.hstack([sp.diags(labels) @ X, sp.eye(points)])
    problem = qnipm.Problem(~is_weight, sp.diags(1.0 * is_weight), A, 1, lower=np.where(is_weight, -INF, 0))

    def counting(graph, dense, *rest):
        hubs.append(np.count_nonzero(np.diff(graph.indptr) > dense))
        return minimum_fill(graph, dense, *rest)

    monkeypatch.setattr(ordering, "minimum_fill", counting)
    assert_solved(problem, result := qnipm.solve(problem))
    assert result.iterations <= 30 and hubs == ([features] if density < 1 else [])


def test_polishing_gives_a_lasso_exact_zeros():
    rng, one = np.random.default_rng(0), np.eye(30)
    X, y = rng.normal(size=(80, 30)), rng.normal(size=80)
    Q, c = np.pad(X.T @ X, (0, 30)), np.r_[-X.T @ y, np.full(30, 8)]
    weights = qnipm.solve(qnipm.Problem(c, Q, np.block([[one, one], [-one, one]]), 0), polish=True).x[:30]
    assert 5 < np.count_nonzero(weights == 0) == np.count_nonzero(abs(weights) < 1e-6)
