"""A verdict does not depend on the units of the data or on its origin, and a far optimum is no ray."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from helpers import INF, assert_certified, assert_solved, changed, highs_verdict, kkt_error, planted, small_integer_lp
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from scipy.sparse.linalg import aslinearoperator

import qnipm
from qnipm.cvxpy import QNIPM

both_ways = pytest.mark.parametrize("presolve", [True, False])


class Change:
    """The new variables are `columns * x + shift`; the objective and the rows are multiplied."""

    def __init__(self, objective=1.0, rows=1.0, columns=1.0, shift=0.0):
        self.objective, self.rows, self.columns, self.shift = objective, rows, columns, shift

    def applied(self, p):
        m, n = p.A.shape
        S, moved = sp.diags_array(np.ones(n) / self.columns), np.ones(n) * self.shift
        A, Q = sp.diags_array(np.ones(m) * self.rows) @ p.A @ S, self.objective * S @ p.Q @ S
        sides = (self.rows * side + A @ moved for side in (p.row_lower, p.row_upper))
        bounds = (self.columns * side + moved for side in (p.lower, p.upper))
        return qnipm.Problem(self.objective * p.c / self.columns - Q @ moved, Q, A, *sides, *bounds)

    def undone(self, result):
        back = copy.copy(result)
        back.x = (result.x - self.shift) / self.columns
        back.y, back.z = result.y * self.rows / self.objective, result.z * self.columns / self.objective
        return back


def changes(rng, m, n):
    yield from (Change(objective=1e-7), Change(objective=1e7), Change(rows=1e-6), Change(rows=1e6))
    yield from (Change(columns=1e-6), Change(columns=1e6), Change(shift=1e5), Change(shift=-1e5))
    yield Change(10.0 ** rng.integers(-7, 8), 10.0 ** rng.integers(-4, 5, m), 10.0 ** rng.integers(-4, 5, n))
    yield Change(shift=1e5 * rng.standard_normal(n) * (rng.random(n) < 0.5))


@both_ways
@pytest.mark.parametrize("curvature", [None, "diagonal", "full"])
def test_planted_optima_in_any_units_and_from_any_origin(curvature, presolve):
    for seed in range(20):
        problem, objective = planted(seed, 5 + seed, 30 - seed, curvature, 0.3)
        for i, change in enumerate(changes(np.random.default_rng(seed), *problem.A.shape)):
            result = qnipm.solve(other := change.applied(problem), presolve=presolve)
            assert result.status == "optimal" and qnipm.check(other, result), (seed, i)
            x = (back := change.undone(result)).x
            # Multipliers that are not unique can be large, and times the rounding of shifted data they are a gap.
            assert kkt_error(problem, back) < (1e-3 if np.any(change.shift) else 1e-6), (seed, i)
            value, allowed = problem.c @ x + x @ problem.Q @ x / 2 + 1.5, 1e-4 if np.any(change.shift) else 1e-6
            assert value == pytest.approx(objective, abs=allowed, rel=allowed), (seed, i)


def test_verdicts_of_small_lps_in_any_units_and_from_any_origin():
    for seed in range(300):
        problem = small_integer_lp(seed)
        change = list(changes(np.random.default_rng(seed), *problem.A.shape))[seed % 9]
        assert qnipm.solve(change.applied(problem)).status == highs_verdict(problem)[0], seed


def test_uniform_changes_leave_the_path_alone():
    for seed in range(10):
        problem, _ = planted(seed, curvature=[None, "full"][seed % 2])
        plain = qnipm.solve(problem)
        for change in (Change(objective=2.0**-30), Change(rows=2.0**-20), Change(columns=2.0**20)):
            steps = [[entry.primal_step for entry in r.history] for r in (plain, qnipm.solve(change.applied(problem)))]
            assert abs(len(steps[0]) - len(steps[1])) <= 1 and steps[0][:3] == pytest.approx(steps[1][:3], abs=0.1)


def test_check_says_the_same_in_any_units():
    problem, _ = planted(3, curvature="full")
    good, spoiled = qnipm.solve(problem, tol=1e-10), qnipm.solve(problem, tol=1e-10)
    spoiled.x = spoiled.x * (1 + 1e-5)
    for change in (Change(objective=1e-9), Change(objective=1e9), Change(rows=1e-9), Change(columns=1e9)):
        inverse = Change(1 / change.objective, 1 / change.rows, 1 / change.columns)
        assert qnipm.check(change.applied(problem), inverse.undone(good))
        assert not qnipm.check(change.applied(problem), inverse.undone(spoiled))


@both_ways
def test_daily_covariances(presolve):
    problem = qnipm.Problem([0, 0], 1e-6 * np.array([[1, 1.5], [1.5, 4]]), [[1, 1]], 1, 1, 0)
    assert_allclose(qnipm.solve(problem, presolve=presolve).x, [1, 0], atol=1e-7)


@both_ways
@pytest.mark.parametrize("first", [0, 1])
def test_a_faint_slope_is_unbounded(first, presolve):
    problem = qnipm.Problem([first, -1e-9], np.diag([1, 0]))
    result = qnipm.solve(problem, presolve=presolve)
    assert result.status == "dual_infeasible"
    assert_certified(problem, result)


@both_ways
@pytest.mark.parametrize("size", [1e8, 3e8, 1e9])
def test_one_unit_too_much_in_a_large_transport_problem(size, presolve):
    A = np.r_[np.kron(np.eye(2), [1, 1]), np.kron([1, 1], np.eye(2))]
    problem = qnipm.Problem([1, 2, 3, 1], None, A, [-INF, -INF, size, size + 1], [size, size, INF, INF], 0)
    result = qnipm.solve(problem, presolve=presolve)
    assert result.status == "primal_infeasible"
    assert_certified(problem, result)
    enough = changed(problem, row_lower=[-INF, -INF, size, size])
    assert_solved(enough, qnipm.solve(enough, presolve=presolve), 2 * size)


@pytest.mark.parametrize("Q", [np.eye(3), None])
def test_costs_that_an_equation_absorbs(Q):
    problem = qnipm.Problem(-1e6 - np.array([0, 1, 3]), Q, [[1, 1, 1]], 1, 1, 0)
    result = qnipm.solve(problem)
    assert result.status == "optimal"
    assert_allclose(result.x, [0, 0, 1], atol=1e-6)


def test_shifted_portfolio_and_control():
    rng = np.random.default_rng(0)
    F = rng.standard_normal((30, 5))
    portfolio = qnipm.Problem(-rng.random(30), F @ F.T + 0.1 * np.eye(30), np.ones(30), 1, 1, 0, 0.2)
    dynamics, start = np.c_[np.eye(40) - 0.95 * np.eye(40, k=-1), -np.eye(40)], 5 * np.eye(40)[0]
    limit = np.r_[np.full(40, INF), np.full(40, 0.3)]
    for problem in (portfolio, qnipm.Problem(0, np.eye(80), dynamics, start, start, -limit, limit)):
        change = Change(shift=1e5 * rng.uniform(0.5, 1.5, len(problem.c)))
        result = qnipm.solve(change.applied(problem))
        assert result.status == "optimal"
        assert_allclose(change.undone(result).x, qnipm.solve(problem, polish=True).x, atol=1e-4)


@both_ways
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_zero_objective_or_optimum_ends(scale, presolve):
    for problem in (
        changed(planted(0)[0], c=0),
        qnipm.Problem(scale * np.ones(3), None, [[1, -1, 0], [0, 1, -1]], 0, INF, 0),
        qnipm.Problem(0, scale * np.array([[2, 1], [1, 2]]), lower=0),
    ):
        result = qnipm.solve(problem, presolve=presolve)
        assert result.status == "optimal" and result.iterations < 50
        assert result.objective - problem.offset == pytest.approx(0, abs=1e-9 * scale)


def test_zeros_that_rounding_has_spoiled_do_not_set_the_units():
    problem, objective = planted(4, 30, 20)
    A = sp.vstack([problem.A, np.zeros((60, 20))])
    noise = 1e-16 * np.random.default_rng(0).standard_normal(60)
    noisy = changed(problem, A=A, row_lower=np.r_[problem.row_lower, noise], row_upper=np.r_[problem.row_upper, noise])
    assert_solved(noisy, qnipm.solve(noisy), objective)


class TestFarOptima:
    e = 2.0**-27
    M = np.array([[1, -1], [-1, 1 + e]])

    @both_ways
    def test_they_are_found(self, presolve):
        for problem, x in (
            (qnipm.Problem([0, -1], self.M), 1 / self.e),
            (qnipm.Problem([0, -1], None, self.M, None, [1, 0], 0), 1 / self.e),
            (qnipm.Problem([0, 0], None, self.M, [1, 0], None, 0), None),
        ):
            result = qnipm.solve(problem, presolve=presolve)
            assert_solved(problem, result)
            assert result.x[1] == pytest.approx(x, rel=1e-6) if x else result.x[1] > (1 - 1e-6) / self.e

    @pytest.mark.parametrize("power", range(18, 28))
    def test_a_basis_whose_square_is_singular(self, power):
        M = [[1, -1], [-1, 1 + 2.0**-power]]
        for problem in (
            qnipm.Problem([0, -1], None, M, None, [1, 0], 0),
            qnipm.Problem([0, 1], None, M, [1, 0], None, 0),
        ):
            assert_solved(problem, qnipm.solve(problem), problem.c[1] * 2.0**power)

    def test_check_refuses_a_ray_that_leaks(self):
        result = qnipm.solve(qnipm.Problem([0, -1], [[1, -1], [-1, 1]]))
        assert result.status == "dual_infeasible" and not qnipm.check(qnipm.Problem([0, -1], self.M), result)

    def test_only_singular_hessians_are_unbounded(self):
        for n in range(3, 23):
            rng = np.random.default_rng(n)
            V, c = np.linalg.qr(rng.standard_normal((n, n)))[0], rng.standard_normal(n)
            values = np.geomspace(1, 1e-10, n)
            result = qnipm.solve(qnipm.Problem(c, V * values @ V.T))
            assert result.status in ("optimal", "inaccurate")
            assert result.objective == pytest.approx(-((c @ V) ** 2 / values).sum() / 2, rel=1e-4)
            singular = qnipm.Problem(c, V[:, 1:] @ V[:, 1:].T)
            assert_certified(singular, qnipm.solve(singular))


class TestRoundedHessians:
    Q = ((1, 1.00005), (1.00005, 1))

    def test_a_saddle_is_not_optimal(self):
        with pytest.warns(UserWarning, match="saddle"):
            result = qnipm.solve(qnipm.Problem([0, 0], self.Q, lower=-1000, upper=1000))
        assert result.status == "inaccurate" and "indefinite" in result.message

    @pytest.mark.parametrize("excess", [5e-5, 1e-5])
    @pytest.mark.parametrize(
        ("c", "lower", "upper"),
        [([-0.02, 0], [-1000, 100], [1000, 1e5]), ([1, -1], [0, -INF], [INF, 0]), ([0.1, -0.1], [0, -1e5], [1e5, 0])],
    )
    def test_a_local_optimum_is_not_optimal(self, c, lower, upper, excess):
        problem = qnipm.Problem(c, [[1, 1 + excess], [1 + excess, 1]], lower=lower, upper=upper)
        with pytest.warns(UserWarning, match="indefinite"):
            assert qnipm.solve(problem).status == "inaccurate"

    @pytest.mark.parametrize("stored", [np.float32, np.vectorize(lambda entry: float(f"{entry:g}"))])
    @pytest.mark.parametrize("seed", range(3))
    def test_a_singular_hessian_with_few_digits_is_solved(self, stored, seed):
        rng = np.random.default_rng(seed)
        X, b = rng.normal(size=(40, 60)), rng.normal(size=40)
        result = qnipm.solve(qnipm.Problem(-X.T @ b, stored(X.T @ X), lower=0, offset=b @ b / 2))
        assert result.status == "optimal" and result.objective == pytest.approx(nnls(X, b)[1] ** 2 / 2, abs=1e-3)

    @pytest.mark.parametrize("n", [30, 3000])
    def test_one_slightly_negative_eigenvalue_of_an_operator_is_found(self, n):
        for spectrum in (np.linspace(0, 1, n), np.geomspace(1e-9, 1, n)):
            convex, other = (aslinearoperator(sp.diags_array(np.r_[least, spectrum])) for least in (0, -5e-4))
            assert qnipm.solve(qnipm.Problem(1, convex, lower=0, upper=1)).status == "optimal"
            with pytest.raises(ValueError, match="not convex"):
                qnipm.solve(qnipm.Problem(1, other, lower=0, upper=1))

    def test_curvature_that_cannot_matter_is_accepted(self):
        problem = qnipm.Problem([-1, -2], self.Q, [[1, 1]], 1, 1, 0)
        assert_solved(problem, qnipm.solve(problem), -1.5)


@pytest.mark.parametrize("points", [15, 30, 200])
def test_a_polynomial_fit_matches_qr(points):
    t = np.linspace(0, 8, points)
    V, b, x = np.vander(t, 10), np.sin(t) + 0.01 * np.random.default_rng(0).standard_normal(points), cp.Variable(10)
    (problem := cp.Problem(cp.Minimize(cp.sum_squares(V @ x - b)))).solve(solver=QNIPM())
    basis, triangle = np.linalg.qr(V)
    assert problem.status == "optimal"
    assert_allclose(x.value, np.linalg.solve(triangle, basis.T @ b), rtol=1e-5)


def test_fluxes_in_cycles_do_not_drift_to_their_huge_bounds():
    """A chain from a limited uptake, where each link also lies on a cycle of its own."""
    n = 40
    chain = np.eye(n, n + 1) - np.eye(n, n + 1, 1)
    A = np.block([[chain, -np.eye(n), np.eye(n)], [np.zeros((n, n + 1)), np.eye(n), -np.eye(n)]])
    upper = np.r_[1e-2, np.full(3 * n, 999999)]
    problem = qnipm.Problem(-np.eye(3 * n + 1)[n], None, A, 0, 0, 0, upper)
    result = qnipm.solve(problem, presolve=False)
    assert_solved(problem, result, -1e-2)
    assert result.x.max() < 1e3


def test_a_stalled_solve_gives_up_soon():
    result = qnipm.solve(planted(2, curvature="full")[0], tol=1e-30)
    assert result.status == "inaccurate" and result.iterations < 100


def test_labels_in_another_order_are_refused():
    Q, c = pd.DataFrame(np.diag([1.0, 2]), ["a", "b"], ["a", "b"]), pd.Series([-1.0, -4], ["b", "a"])
    A = pd.DataFrame(np.eye(2), ["r", "s"], ["a", "b"])
    for call, names in (
        (lambda: qnipm.Problem(c, Q), "Q.index and c"),
        (lambda: qnipm.Problem([1, 1], A=A, lower=c), "A.columns and lower"),
        (lambda: qnipm.Problem([1, 1], A=A, row_upper=pd.Series([1, 2], ["s", "r"])), "row_upper and A.index"),
        (lambda: qnipm.solve_qp(Q, c), "P.index and q"),
        (lambda: qnipm.linprog(c, A, [1, 1]), "A_ub.columns and c"),
    ):
        with pytest.raises(ValueError, match=f"{names} label the same .* in another order"):
            call()
    assert_allclose(qnipm.solve(qnipm.Problem(c[Q.index], Q)).x, [4, 0.5])


def test_a_solver_that_has_solved_can_be_copied():
    solver = qnipm.Solver(planted(1, curvature="full")[0], tol=1e-9)
    first = solver.solve()
    for other in (copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))):
        again = other.solve()
        assert again.objective == pytest.approx(first.objective) and again.iterations < first.iterations
    x = cp.Variable(2)
    (problem := cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [x <= 0])).solve(solver=QNIPM())
    left = problem._solver_cache["QNIPM"], problem.solver_stats.extra_stats
    for series, result in (copy.deepcopy(left), pickle.loads(pickle.dumps(left))):
        assert result.objective == pytest.approx(2) and series._solver.solve().objective == pytest.approx(2)


def test_the_result_says_whether_it_was_polished():
    problem, _ = planted(0)
    assert qnipm.solve(problem, polish=True).polished and not qnipm.solve(problem).polished
    rough = [qnipm.solve(planted(seed)[0], polish=True, tol=0.3, max_iterations=3) for seed in range(100)]
    failed = [result for result in rough if result.status == "optimal" and not result.polished]
    assert failed and all("polishing failed" in result.message for result in failed)


def test_a_nonconvex_problem_is_a_solver_error_in_cvxpy():
    x = cp.Variable(2)
    with pytest.raises(cp.SolverError, match="not convex"):
        cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.diag([1.0, -1])))), [cp.abs(x) <= 1]).solve(
            solver=QNIPM()
        )
