"""Gradients of the solution, against central differences and closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, dense_arguments, nondegenerate, planted
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import qnipm
from qnipm.derivatives import adjoint

NAMES = ("c", "Q", "A", "row_lower", "row_upper", "lower", "upper")
both_kinds = pytest.mark.parametrize("sparse", [False, True])


@pytest.fixture(autouse=True)
def one_storage(request, monkeypatch):
    """Neither storage may cover for the other: a sparse test has no dense one, and the other way round."""
    sparse = getattr(request.node, "callspec", None) and request.node.callspec.params.get("sparse")
    if sparse:
        monkeypatch.setattr(adjoint, "solve_dense", lambda *_: None)
    elif sparse is False:
        monkeypatch.setattr(adjoint, "SparseFace", None)


def problem_of(data, sparse, maximize=False):
    sign, matrix = -1 if maximize else 1, sp.csc_array if sparse else np.array
    return qnipm.Problem(sign * data[0], matrix(sign * data[1]), matrix(data[2]), *data[3:], maximize=maximize)


def dense(value):
    return value.toarray() if sp.issparse(value) else value


def directions(data, rng):
    """One for each datum, within its pattern. Both sides of an equation move together."""
    for k, value in enumerate(data):
        change = [np.zeros_like(part) for part in data]
        change[k] = rng.normal(size=value.shape) * np.isfinite(value) * (value != 0 if k in (1, 2) else 1)
        change[1] = change[1] + change[1].T
        if k >= 3:
            other = k + 1 if k % 2 else k - 1
            change[other] = np.where(data[other] == value, change[k], 0)
        yield NAMES[k], change


def central_difference(value, data, change, step=1e-5):
    ahead, behind = (value([a + t * b for a, b in zip(data, change, strict=True)]) for t in (step, -step))
    return (ahead - behind) / (2 * step)


def along(g, change):
    return sum((dense(getattr(g, name)) * part).sum() for name, part in zip(NAMES, change, strict=True))


@both_kinds
@pytest.mark.parametrize("seed", range(6))
def test_exact_gradients_agree_with_central_differences(seed, sparse):
    rng, maximize = np.random.default_rng(seed), seed % 3 == 2
    data, w = nondegenerate(rng, 8, 12, 0.5 if sparse else 1), rng.normal(size=12)
    problem = problem_of(data, sparse, maximize)
    g = qnipm.gradient(problem, qnipm.solve(problem), w)
    for name, change in directions(data, rng):
        expected = central_difference(lambda d: w @ qnipm.solve(problem_of(d, True), polish=True).x, data, change)
        expected *= -1 if maximize and name in "cQ" else 1
        assert along(g, change) == pytest.approx(expected, rel=1e-5, abs=1e-6), name
    assert sp.issparse(g.A) == sp.issparse(g.Q) == sparse
    if sparse:
        assert np.array_equal(g.A.indices, problem.A.indices) and np.array_equal(g.Q.indptr, problem.Q.indptr)


def barrier_minimizer(data, mu, x):
    """By Newton's method on dense matrices, from a point that is strictly inside the inequalities."""
    c, Q, B = data[0], data[1], np.r_[data[2], np.eye(len(x))]
    low, high = np.r_[data[3], data[5]], np.r_[data[4], data[6]]
    E, b, G, low, high = B[low == high], low[low == high], B[low < high], low[low < high], high[low < high]
    for _ in range(60):
        below, above = 1 / (G @ x - low), 1 / (high - G @ x)
        K = np.block([[Q + mu * G.T * (below**2 + above**2) @ G, E.T], [E, np.zeros((len(b), len(b)))]])
        dx = np.linalg.solve(K, np.r_[mu * G.T @ (below - above) - c - Q @ x, b - E @ x])[: len(x)]
        x = x + dx / max(1, 2 * np.max(np.maximum(-below * (G @ dx), above * (G @ dx))))
    return x


@both_kinds
@pytest.mark.parametrize("curvature", [0, 1])
@pytest.mark.parametrize("mu", [1e-3, 0.5])
def test_smoothed_gradients_are_those_of_the_central_path(mu, curvature, sparse):
    rng, inside = np.random.default_rng(1), np.full(9, 0.3)
    A, L, w = rng.normal(size=(6, 9)), rng.normal(size=(9, 9)), rng.normal(size=9)
    rows = A @ inside - [0, 0, 1, 1, INF, INF], A @ inside + [0, 0, 1, INF, 1, 2]
    data = [3 * rng.normal(size=9), curvature * L @ L.T, A, *rows, np.r_[0.3, np.zeros(8)], np.r_[0.3, np.full(8, 2.0)]]
    problem = problem_of(data, sparse)
    g = qnipm.gradient(problem, qnipm.solve(problem), w, smoothing=mu)
    assert abs(g.c).max() > 1e-4
    for name, change in directions(data, rng):
        expected = central_difference(lambda d: w @ barrier_minimizer(d, mu, inside), data, change, 1e-6)
        assert along(g, change) == pytest.approx(expected, rel=1e-5, abs=1e-6), name


def test_a_smoothed_lp_in_one_variable():
    problem, mu = qnipm.Problem([2.0], lower=0, upper=1), 0.1
    x = brentq(lambda x: 2 - mu / x + mu / (1 - x), 1e-9, 1 - 1e-9)
    result = qnipm.solve(problem)
    assert qnipm.gradient(problem, result, [1], mu).c[0] == pytest.approx(-1 / (mu / x**2 + mu / (1 - x) ** 2))
    exact = qnipm.gradient(problem, result, [1])
    assert_allclose([exact.c[0], exact.lower[0], exact.upper[0]], [0, 1, 0], atol=1e-12)


@both_kinds
@pytest.mark.parametrize("smoothing", [0, 0.01])
@pytest.mark.parametrize("curvature", [None, "diagonal", "full"])
def test_degenerate_points_have_finite_gradients(curvature, smoothing, sparse):
    for seed in range(8):
        problem = problem_of(dense_arguments(planted(seed, 10, 8, curvature, 0.7)[0]), sparse)
        g = qnipm.gradient(problem, qnipm.solve(problem), np.ones(8), smoothing)
        assert all(np.isfinite(dense(getattr(g, name))).all() for name in NAMES), seed


@both_kinds
def test_equal_rows_share_a_gradient_and_flat_directions_get_none(sparse):
    Q, A = np.diag([1.0, 1, 1, 1, 0]), np.array([[1.0, 1, 1, 1, 0]] * 2)
    problem = problem_of([np.zeros(5), Q, A, np.ones(2), np.ones(2), np.full(5, -9.0), np.full(5, 9.0)], sparse)
    g = qnipm.gradient(problem, qnipm.solve(problem), [1, 0, 0, 0, 1])
    assert_allclose(g.row_lower + g.row_upper, [0.125, 0.125], atol=1e-2)
    assert (g.row_lower + g.row_upper).sum() == pytest.approx(0.25)
    assert_allclose(g.c, [-0.75, 0.25, 0.25, 0.25, 0], atol=1e-4)


@pytest.mark.parametrize("smoothing", [0, 0.1])
def test_a_batch_has_each_members_gradient(smoothing):
    rng = np.random.default_rng(0)
    members, w = [nondegenerate(rng, 5, 8) for _ in range(4)], rng.normal(size=(4, 8))
    g = qnipm.solve_batch(*map(np.array, zip(*members, strict=True))).gradient(w, smoothing)
    for i, data in enumerate(members):
        problem = problem_of(data, sparse=True)
        alone = qnipm.gradient(problem, qnipm.solve(problem), w[i], smoothing)
        for name in NAMES:
            pattern = dense(getattr(problem, name)) != 0 if name in "QA" else 1
            assert_allclose(getattr(g, name)[i] * pattern, dense(getattr(alone, name)), atol=1e-5, err_msg=name)


def test_what_has_no_gradient_is_refused_by_name():
    empty, problem = qnipm.Problem([1, 1], None, [[1, 1]], 3, None, 0, 1), qnipm.Problem([1, 1], lower=0)
    with pytest.raises(ValueError, match="primal_infeasible"):
        qnipm.gradient(empty, qnipm.solve(empty), [1, 1])
    with pytest.raises(ValueError, match="not an optimum of this problem"):
        qnipm.gradient(qnipm.Problem([1, 1], lower=1), qnipm.solve(problem), [1, 1])
    for w, smoothing, text in ([1], 0, "w"), ([1, np.nan], 0, "w"), ([1, 1], -1, "smoothing"):
        with pytest.raises(ValueError, match=text):
            qnipm.gradient(problem, qnipm.solve(problem), w, smoothing)
    batch = qnipm.solve_batch([1, 1], np.eye(2), [[1, 1]], [[1], [3]], None, 0, 1)
    with pytest.raises(ValueError, match="member 1 is primal_infeasible"):
        batch.gradient([1, 0])
    assert_allclose(batch.gradient([[1, 0], [0, 0]]).row_lower, [[0.5], [0]], atol=1e-9)


def separable(rng, n):
    """Values of very different sizes, some at a bound: (data, w, the gradient in c)."""
    size, w = 10 ** rng.uniform(-2, 6, n), rng.normal(size=n)
    target, upper = size * rng.choice([1, 1, -1, 3], n), np.where(rng.random(n) < 0.5, INF, 2 * size)
    data = [-target, np.eye(n), np.zeros((0, n)), np.zeros(0), np.zeros(0), np.zeros(n), upper]
    return data, w, -w * ((target > 0) & (target < upper))


def on_a_known_face(data, held, w):
    """The gradient in c, by a dense solve with the active constraints."""
    E, n = np.r_[data[2], np.eye(len(w))][held], len(w)
    return -np.linalg.solve(np.block([[data[1], E.T], [E, np.zeros((len(E),) * 2)]]), np.r_[w, np.zeros(len(E))])[:n]


def coupled(rng, n):
    data, w = nondegenerate(rng, n, n), rng.normal(size=n)
    return data, w, on_a_known_face(data, [0, 1, 2, -3, -2, -1], w)


def nearly_linear(rng, n):
    """On the simplex, with two variables in use, and others whose reduced costs are as small as the curvature."""
    curvature, w, x = 10 ** rng.uniform(-6, -3), rng.normal(size=n), np.r_[0.7, 0.3, np.zeros(n - 2)]
    z = np.r_[0, 0, curvature * rng.uniform(0.05, 1, 2), rng.uniform(1, 3, n - 4)]
    data = [1 + z - curvature * x, curvature * np.eye(n), np.ones((1, n)), np.ones(1), np.ones(1), 0 * x, INF + x]
    return data, w, on_a_known_face(data, [0, *range(3, n + 1)], w)


def partly_linear(rng, n):
    """Half of the variables have no curvature, but equations tie them to the others."""
    k, x, w = n // 2, rng.normal(size=n), rng.normal(size=n)
    A, Q = np.c_[rng.normal(size=(k, n - k)), np.eye(k)], np.diag(np.r_[rng.uniform(1, 2, n - k), np.zeros(k)])
    data = [A.T @ rng.normal(size=k) - Q @ x, Q, A, A @ x, A @ x, x - 1, x + 1]
    return data, w, on_a_known_face(data, list(range(k)), w)


def in_units(data, rows, columns, objective):
    """For the variables x / columns, with the rows and the objective multiplied."""
    c, Q, A, *limits = data
    matrices = objective * Q * np.outer(columns, columns), A * np.outer(rows, columns)
    return [objective * c * columns, *matrices, *(rows * v for v in limits[:2]), *(v / columns for v in limits[2:])]


def random_units(rng, m, n):
    return 10 ** rng.uniform(-3, 3, m), 10 ** rng.uniform(-3, 3, n), 10 ** rng.uniform(-3, 3)


@pytest.mark.parametrize("form", ["arrays", "sparse", "batch"])
@pytest.mark.parametrize("family", [separable, coupled, nearly_linear, partly_linear])
def test_gradients_known_by_construction_in_any_units(family, form, monkeypatch):
    if form == "sparse":
        monkeypatch.setattr(adjoint, "solve_dense", lambda *_: None)
    else:
        monkeypatch.setattr(adjoint, "SparseFace", None)
    for seed in range(25):
        rng = np.random.default_rng(seed)
        data, w, expected = family(rng, 7 + seed % 9)
        _, columns, objective = units = random_units(rng, *data[2].shape)
        if form == "batch":
            found = qnipm.solve_batch(*in_units(data, *units)).gradient(w * columns).c[0]
        else:
            problem = problem_of(in_units(data, *units), form == "sparse")
            found = qnipm.gradient(problem, qnipm.solve(problem), w * columns).c
        assert_allclose(found * objective * columns, expected, atol=1e-6 * abs(expected).max(), err_msg=str(seed))


@both_kinds
@pytest.mark.parametrize("smoothing", [0, 0.05])
def test_every_gradient_changes_with_the_units_as_its_datum_does(smoothing, sparse):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        data, w = nondegenerate(rng, 8, 12), rng.normal(size=12)
        units = random_units(rng, 8, 12)
        plain, other = problem_of(data, sparse), problem_of(in_units(data, *units), sparse)
        expected = qnipm.gradient(plain, qnipm.solve(plain), w, smoothing)
        found = qnipm.gradient(other, qnipm.solve(other), w * units[1], smoothing * units[2])
        for name, factor in zip(NAMES, in_units([np.ones_like(part) for part in data], *units), strict=True):
            assert_allclose(dense(getattr(found, name)) * factor, dense(getattr(expected, name)), atol=1e-7)


@both_kinds
@pytest.mark.parametrize("curvature", [0, 1])
def test_a_rough_result_has_its_active_set_mended(curvature, sparse):
    """Its errors hide which bounds are active: some are guessed in vain, and some are missed."""
    mended = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        A, L, w = rng.normal(size=(30, 6)), rng.normal(size=(6, 6)), rng.normal(size=6)
        data = [
            3 * rng.normal(size=6),
            curvature * L @ L.T,
            A,
            np.full(30, -INF),
            rng.random(30),
            -np.ones(6),
            np.ones(6),
        ]
        problem = problem_of(data, sparse)
        rough, exact = qnipm.solve(problem, tol=0.05, linear_solver="ldl"), qnipm.solve(problem, polish=True)
        rough.x, mended = rough.x.copy(), mended + (abs(rough.x - exact.x).max() > 1e-4)
        expected = on_a_known_face(data, np.r_[exact.y, exact.z] != 0, w)
        found = qnipm.gradient(problem, rough, w)
        assert_allclose(found.c, expected, atol=1e-8, err_msg=str(seed))
        assert_allclose(found.row_upper != 0, exact.y != 0, err_msg=str(seed))
    assert mended >= 3


@pytest.mark.parametrize("smoothing", [0, 0.01])
@pytest.mark.parametrize("curvature", [None, "diagonal", "full"])
def test_dense_and_sparse_storage_agree_at_degenerate_points(curvature, smoothing, monkeypatch):
    for seed in range(12):
        problem, w = planted(seed, 10, 8, curvature, 0.7)[0], np.cos(np.arange(8))
        result = qnipm.solve(problem)
        first = qnipm.gradient(problem, result, w, smoothing)
        with monkeypatch.context() as patch:
            patch.setattr(adjoint, "solve_dense", lambda *_: None)
            second = qnipm.gradient(problem, result, w, smoothing)
        for name in NAMES:
            assert_allclose(dense(getattr(first, name)), dense(getattr(second, name)), 1e-4, 1e-4, err_msg=str(seed))


@both_kinds
def test_smoothing_holds_a_limit_without_interior_and_ignores_one_that_nothing_stays_near(sparse):
    """x1 + x2 <= 0 pins both at 0, x3 can grow for ever at no cost, and x0 is alone."""
    data = [np.r_[2.0, 1, -1, 0], np.zeros((4, 4)), np.array([[0.0, 1, 1, 0]]), [-INF], [0], 0, [1, INF, INF, INF]]
    problem, mu = problem_of(data, sparse), 0.1
    x = brentq(lambda x: 2 - mu / x + mu / (1 - x), 1e-9, 1 - 1e-9)
    g = qnipm.gradient(problem, qnipm.solve(problem), np.ones(4), mu)
    assert_allclose(g.c, [-1 / (mu / x**2 + mu / (1 - x) ** 2), 0, 0, 0], atol=1e-9)


@both_kinds
def test_curvature_on_the_edge_of_rounding_is_a_warning(sparse):
    Q = np.array([[1, 1 - 1e-11], [1 - 1e-11, 1]])
    problem = problem_of([np.ones(2), Q, np.zeros((0, 2)), [], [], -9, 9], sparse)
    with pytest.warns(RuntimeWarning, match="cannot be trusted: .*ill-conditioned"):
        qnipm.gradient(problem, qnipm.solve(problem), [1, 0])


def test_a_failed_solve_is_a_warning_and_no_silent_zero(monkeypatch):
    batch = qnipm.solve_batch([[-1, -1], [-2, -2]], np.eye(2), lower=0)
    monkeypatch.setattr("qnipm.batch.gradients.solve_dense", lambda *_: None)
    monkeypatch.setattr(adjoint, "solve_dense", lambda *_: None)
    assert_allclose(batch.gradient([1, 2]).c, [[-1, -2]] * 2)
    monkeypatch.setattr("qnipm.derivatives.sparse.SparseEquations.solve", lambda self, rhs: np.nan * rhs)
    with pytest.warns(RuntimeWarning, match="1 of 2 gradients .* for member 1, .* given as zero"):
        assert not batch.gradient([[0, 0], [1, 2]]).c.any()


def test_more_active_rows_than_the_dense_storage_has_room_for():
    angles = np.linspace(0.1, 1.4, 9)
    batch = qnipm.solve_batch([-1, -1], None, np.c_[np.cos(angles), np.sin(angles)], None, 0)
    g = batch.gradient([1, 0])
    assert_allclose(g.row_upper[0] @ np.c_[np.cos(angles), np.sin(angles)], [1, 0], atol=1e-8)


def test_a_point_far_from_the_optimum_is_not_trusted():
    rng = np.random.default_rng(0)
    problem = qnipm.Problem(rng.normal(size=100), None, rng.normal(size=(300, 100)), -1, 1)
    early = qnipm.solve(problem, max_iterations=1)
    early.status = qnipm.Status.optimal
    with pytest.warns(RuntimeWarning, match="was not confirmed"):
        qnipm.gradient(problem, early, np.ones(100))
