"""The other entry points, against the packages whose shape they have."""

import inspect

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from cvxpy.tests import solver_test_helpers as helpers
from numpy.testing import assert_allclose

import qnipm
from qnipm.cvxpy import QNIPM


def test_linprog_agrees_with_scipy_on_every_status():
    seen = set()
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n, ub, eq = rng.integers(2, 8), rng.integers(0, 6), rng.integers(0, 2)
        bounds = [None, (-1, 2), [(None, 3) if j % 2 else (0, None) for j in range(n)]][seed % 3]
        arguments = (*(rng.standard_normal(shape) for shape in (n, (ub, n), ub, (eq, n), eq)), bounds)
        ours = qnipm.linprog(*arguments, options={"tol": 1e-10})
        theirs = scipy.optimize.linprog(*arguments, options={"presolve": False})
        assert (ours.status, ours.success, ours.x is None) == (theirs.status, theirs.success, theirs.x is None)
        seen.add(ours.status)
        if ours.success:
            for name in ("x", "fun", "slack", "con"):
                assert_allclose(ours[name], theirs[name], rtol=1e-5, atol=1e-5)
            for name in ("ineqlin", "eqlin", "lower", "upper"):
                assert_allclose(ours[name].marginals, theirs[name].marginals, rtol=1e-5, atol=1e-5)
                assert_allclose(ours[name].residual, theirs[name].residual, rtol=1e-5, atol=1e-5)
    assert seen == {0, 2, 3}


def test_linprog_options():
    data = [-1, -2], sp.csr_array([[1, 1], [1, 3]]), [4, 6]
    assert qnipm.linprog(*data, method="highs", options={"maxiter": 1}).status == 1
    assert qnipm.linprog(*data, bounds=scipy.optimize.Bounds(0, 1), integrality=0).fun == pytest.approx(-3)
    with pytest.warns(scipy.optimize.OptimizeWarning, match="autoscale"):
        qnipm.linprog(*data, options={"autoscale": True})
    with pytest.raises(ValueError, match="integrality"):
        qnipm.linprog(*data, integrality=[0, 1])
    with pytest.raises(ValueError, match="b_ub must have 2"):
        qnipm.linprog(*data[:2], [1, 2, 3])


@pytest.mark.parametrize("matrix", [np.array, sp.csc_matrix])
def test_solve_qp(matrix):
    P, G, A = (matrix(rows) for rows in (np.eye(3), [[1.0, 0, 0]], [[1.0, 1, 1]]))
    result = qnipm.solve_qp(P, [-4, 0, 0], G, [1], A, [3], None, [9, 9, 0.5], tol=1e-10)
    assert_allclose([*result.x, *result.y, *result.z], [1, 1.5, 0.5, -4.5, 1.5, 0, 0, -1], atol=1e-7)
    assert_allclose(qnipm.solve_qp(P, [1, 2, 3]).x, [-1, -2, -3])
    with pytest.raises(ValueError, match="G is given without h"):
        qnipm.solve_qp(P, [1, 2, 3], G)


CVXPY_CASES = [
    getattr(group, name)
    for group in (getattr(helpers, f"StandardTest{kind}", None) for kind in ("LPs", "QPs", "InfeasibleProblems"))
    for name in dir(group)
    if name.startswith(("test_lp", "test_qp")) and name != "test_lp_7"  # which needs another solver
    if not name.endswith("bound_attr")  # which demand that CVXPY pass bounds as such
]


@pytest.mark.parametrize("case", CVXPY_CASES, ids=lambda case: case.__name__)
def test_cvxpy_standard_case(case):
    case(solver=QNIPM(), **({"duals": True} if "duals" in inspect.signature(case).parameters else {}))


@pytest.mark.parametrize("name", [name for name in ("lp_bound_attr", "qp_bound_attr") if hasattr(helpers, name)])
def test_cvxpy_standard_case_with_bounds(name):
    case = getattr(helpers, name)()
    case.solve(QNIPM())
    case.verify_objective(4)
    case.verify_primal_values(4)
    if name == "lp_bound_attr":
        case.verify_dual_values(4)


def test_cvxpy_keeps_its_cache_and_starts_warm():
    x, target = cp.Variable(20, bounds=[0, 1]), cp.Parameter(20, value=np.linspace(-1, 2, 20))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [cp.sum(x) <= 6])
    problem.solve(solver=QNIPM(), use_quad_obj=True)
    chain, cold = problem._cache.solving_chain, problem.solver_stats.extra_stats
    target.value = target.value * 1.001
    warm_value = problem.solve(solver=QNIPM(), warm_start=True, use_quad_obj=True)
    assert problem._cache.solving_chain is chain
    assert problem.solver_stats.extra_stats.factorizations < cold.factorizations / 2
    assert warm_value == pytest.approx(problem.solve(solver=cp.CLARABEL))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=QNIPM(method="newton"), max_iterations=1)
    assert (problem.status, problem.solver_stats.num_iters) == ("user_limit", 1)
