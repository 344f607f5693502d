"""qpsolvers, against HiGHS."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import qnipm

qpsolvers = pytest.importorskip("qpsolvers")
qnipm.register("qpsolvers")


def problem(form):
    rng = np.random.default_rng(3)
    root, G, A = rng.standard_normal((9, 8)), rng.standard_normal((5, 8)), rng.standard_normal((2, 8))
    q, box = 10 * rng.standard_normal(8), np.full(8, 0.7)
    return qpsolvers.Problem(form(root.T @ root), q, form(G), np.ones(5) / 3, form(A), np.ones(2) / 9, -box, box)


@pytest.mark.parametrize("initvals", [None, np.ones(8)])
@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix])
def test_values_and_multipliers_are_those_of_highs(form, initvals):
    ours = qpsolvers.solve_problem(problem(form), "qnipm", initvals=initvals)
    theirs = qpsolvers.solve_problem(problem(sp.csc_matrix), "highs")
    assert ours.found and ours.is_optimal(1e-6) and ours.z.max() > 0.1 and np.abs(ours.z_box).max() > 0.1
    for name in ("x", "y", "z", "z_box"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-4)


def test_no_solution_is_none_and_a_nonconvex_problem_is_an_error():
    one = np.ones(1)
    assert qpsolvers.solve_qp(np.eye(1), one, np.eye(1), -one, lb=one, solver="qnipm") is None
    with pytest.raises(qpsolvers.ProblemError, match="convex"):
        qpsolvers.solve_qp(-np.eye(1), one, solver="qnipm")


def test_sparse_least_squares_from_initial_values():
    R, s = np.array([[1.0, 2], [0, 1], [1, 0]]), np.array([1.0, 2, 3])
    x = qpsolvers.solve_ls(sp.csc_matrix(R), s, solver="qnipm", initvals=np.ones(2))
    assert_allclose(x, np.linalg.lstsq(R, s, rcond=None)[0], atol=1e-7)
