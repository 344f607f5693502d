import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import brentq, nnls
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.linear_model import Lasso

import qnipm

WAYS = [{}, {"system": "augmented"}, {"linear_solver": "lsmr"}, {"linear_solver": "matrix-free"}, {"operator": True}]


def pdco(objective, A, *rest, operator=False, **settings):
    result = qnipm.pdco(objective, aslinearoperator(A) if operator else A, *rest, **settings)
    assert result.status == "optimal", result.message
    return result


def entropy(x):
    assert x.min() > 0
    return x @ np.log(x), np.log(x) + 1, 1 / x


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_maximum_entropy_of_a_loaded_die_is_a_gibbs_distribution(way):
    faces = np.arange(1.0, 7)
    beta = brentq(lambda beta: np.exp(beta * faces) @ (faces - 4.5), 0, 2)
    result = pdco(entropy, np.array([np.ones(6), faces]), [1, 4.5], 0, None, d1=0, d2=1e-5, **way)
    assert_allclose(result.x, np.exp(beta * faces) / np.exp(beta * faces).sum(), atol=1e-6)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("shape", [(40, 15), (15, 14)])
def test_nonnegative_least_squares(way, shape):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal(shape), rng.standard_normal(shape[0])
    x, distance = nnls(A, b)
    result = pdco(np.zeros(shape[1]), A, b, 0, None, d1=0, d2=1, **way)
    assert_allclose(result.x, x, atol=1e-5)
    assert_allclose(result.y, b - A @ x, atol=1e-5)
    assert result.objective == pytest.approx(distance**2 / 2, rel=1e-6)


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_lasso(way):
    rng = np.random.default_rng(1)
    X, b = rng.standard_normal((30, 50)), rng.standard_normal(30)
    parts = pdco(3.0, np.hstack([X, -X]), b, 0, None, d1=0, d2=1, **way).x
    assert_allclose(parts[:50] - parts[50:], Lasso(3 / 30, fit_intercept=False, tol=1e-13).fit(X, b).coef_, atol=1e-5)


def test_vector_weights_and_a_sparse_hessian_give_the_closed_form():
    rng = np.random.default_rng(2)
    A, b, root = rng.standard_normal((4, 7)), rng.standard_normal(4), rng.standard_normal((7, 7))
    H, d1, d2 = root @ root.T, rng.uniform(0.1, 1, 7), rng.uniform(0.1, 1, 4)
    result = pdco(lambda x: (x @ H @ x / 2, H @ x, sp.csr_array(H)), A, b, None, None, d1, d2)
    assert_allclose(result.x, np.linalg.solve(H + np.diag(d1**2) + A.T / d2**2 @ A, A.T @ (b / d2**2)), atol=1e-7)


def test_line_search_tames_a_function_on_which_newton_diverges():
    def hyperbola(x):
        root = np.sqrt(1 + (x - 30) ** 2)
        return root.sum(), (x - 30) / root, root**-3

    assert_allclose(pdco(hyperbola, np.array([[1.0, -1]]), [0], None, None, d1=0).x, 30, atol=1e-6)


def test_function_is_called_strictly_inside_active_bounds():
    def pressing(x):
        assert np.all((x > 1e6) & (x < 1e6 + 1))
        return x[0] - x[1], np.array([1.0, -1]), np.zeros(2)

    assert_allclose(pdco(pressing, np.zeros((0, 2)), [], 1e6, 1e6 + 1, d1=0).x - 1e6, [0, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("objective", "A", "message"),
    [
        (lambda x: (np.nan, x, x), np.ones((1, 2)), "value is NaN"),
        (lambda x: (0.0, [1, np.nan], x), np.ones((1, 2)), r"gradient\[1\] is NaN"),
        (lambda x: (0.0, x, -x), np.ones((1, 2)), "negative curvature"),
        (lambda x: (0.0, x, sp.csr_array([[1.0, 3], [3, 1]])), np.ones((1, 2)), "not convex"),
        (lambda x: 0.0, np.ones((1, 2)), "three things"),
        ([1, 1], LinearOperator((1, 2), lambda v: v[:1], dtype=float), "no rmatvec"),
        ([1, 1, 1], np.ones((1, 2)), "objective must have 2"),
    ],
)
def test_faults_are_named(objective, A, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qnipm.pdco(objective, A, [5], 0, None)
