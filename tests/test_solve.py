"""Problems with a known answer, under every setting."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_solved, changed, planted
from numpy.testing import assert_allclose
from test_factor import needs_cholmod

import qnipm

SETTINGS = [
    {},
    {"presolve": False},
    {"method": "newton", "correctors": 0},
    {"method": "newton", "correctors": 5, "system": "augmented"},
    {"method": "quasi-newton"},
    {"method": "quasi-newton", "update": "bad", "system": "augmented", "presolve": False},
    {"method": "quasi-newton", "update": "good", "memory": 3, "system": "normal"},
    pytest.param({"linear_solver": "cholmod"}, marks=needs_cholmod),
    pytest.param({"linear_solver": "cholmod", "system": "augmented", "method": "quasi-newton"}, marks=needs_cholmod),
]


@pytest.mark.parametrize("curvature", [None, "diagonal", "full"])
@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_planted_optimum_is_found(settings, curvature):
    for seed in range(12):
        problem, objective = planted(seed, 5 + 3 * seed, 40 - 2 * seed, curvature)
        assert_solved(problem, qnipm.solve(problem, **settings), objective)


def test_multipliers_have_the_documented_signs():
    problem = qnipm.Problem([1, -2], A=[[1, 1]], row_upper=4, lower=[1, 0])
    result = qnipm.solve(problem)
    assert_allclose([*result.x, *result.y, *result.z], [1, 3, -2, 3, 0], atol=1e-7)
    mirrored = qnipm.solve(changed(problem, c=[-1, 2], maximize=True, offset=10))
    assert_allclose([mirrored.objective, *mirrored.y, *mirrored.z], [15, 2, -3, 0], atol=1e-7)


def test_maximizing_a_concave_objective():
    problem, objective = planted(1, curvature="full")
    mirrored = changed(problem, c=-problem.c, Q=-problem.Q, offset=-problem.offset, maximize=True)
    result = qnipm.solve(mirrored)
    assert_solved(mirrored, result, -objective)
    assert result.history[-1].primal_objective == pytest.approx(-objective)


def test_quasi_newton_steps_save_factorizations():
    problem, _ = planted(5, 200, 300, density=0.03)
    plain, cheap = (
        qnipm.solve(problem, method="newton", correctors=0),
        qnipm.solve(problem, method="quasi-newton", memory=4),
    )
    kinds = "".join(entry.kind[0] for entry in cheap.history)
    assert cheap.factorizations == 1 + kinds.count("n") < plain.factorizations == 1 + plain.iterations
    assert "qqqq" in kinds and "qqqqq" not in kinds and "nn" not in kinds
    assert cheap.iterations == len(cheap.history) and cheap.backsolves >= 2 * cheap.iterations


def test_dense_columns_do_not_fill_the_factor(capsys):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((5000, 20))
    problem = qnipm.Problem(rng.standard_normal(20), A=X, row_upper=1)
    assert_solved(problem, qnipm.solve(problem, verbose=True, linear_solver="ldl"))
    assert "augmented system with 20 columns: the factor has 105,210 entries" in capsys.readouterr().out


def test_costly_problem_in_single_precision_with_dependent_rows():
    rng = np.random.default_rng(0)
    A = sp.random_array((1000, 3000), density=0.003, random_state=rng, format="csr") + sp.eye_array(1000, 3000)
    A = sp.vstack([A, A[:250] + A[250:500]])
    x = rng.random(3000) * (rng.random(3000) < 0.3)
    c = A.T @ rng.standard_normal(1250) + (x == 0) * rng.random(3000)
    problem = qnipm.Problem(c, None, A, A @ x, A @ x, lower=0)
    for method in ("auto", "quasi-newton"):
        assert_solved(problem, qnipm.solve(problem, method=method), c @ x)
    shifted = A @ x + (np.arange(1250) == 1249)
    assert qnipm.solve(changed(problem, row_lower=shifted, row_upper=shifted)).status == "primal_infeasible"


def test_tolerance_is_met():
    problem, _ = planted(2, curvature="diagonal")
    loose, tight = qnipm.solve(problem, tol=1e-3), qnipm.solve(problem, tol=1e-11)
    assert qnipm.check(problem, loose, tol=1e-3) and qnipm.check(problem, tight, tol=1e-11)
    assert loose.iterations < tight.iterations


def test_an_unreachable_tolerance_gives_the_best_point_and_says_so():
    problem, objective = planted(2, curvature="full")
    result = qnipm.solve(problem, tol=1e-30)
    assert result.status == "inaccurate"
    assert result.objective == pytest.approx(objective)


def test_check_rejects_a_spoiled_answer():
    problem, _ = planted(3)
    for part in "xyz":
        result = qnipm.solve(problem)
        getattr(result, part)[:] += 1e-3
        assert not qnipm.check(problem, result)


def test_log_is_aligned_and_off_by_default(capsys):
    problem, _ = planted(0)
    qnipm.solve(problem)
    assert capsys.readouterr() == ("", "")
    result = qnipm.solve(problem, verbose=True, method="quasi-newton")
    presolve, _, *table = capsys.readouterr().out.splitlines()
    assert presolve == "presolve removed 6 rows and 13 columns"
    assert len(table) == 1 + result.iterations and len(set(map(len, table))) == 1


@pytest.mark.parametrize("presolve", [True, False])
class TestKindsOfTrouble:
    """A small problem for each kind of fault that real models bring."""

    def solve(self, presolve, objective, *data, **more):
        problem = qnipm.Problem(*data, **more)
        assert_solved(problem, qnipm.solve(problem, presolve=presolve), objective)
        result = qnipm.solve(problem, presolve=presolve, linear_solver="ldl")  # the compiled loop has no presolve
        assert_solved(problem, result, objective)
        assert (len(result.y), len(result.x)) == problem.A.shape
        return result

    def test_no_rows(self, presolve):
        self.solve(presolve, -1, [1, -1], lower=0, upper=1)

    def test_no_variables(self, presolve):
        self.solve(presolve, 2, [], offset=2)
        self.solve(presolve, 0, [], None, np.zeros((2, 0)), [-1, 0], [1, 0])

    def test_nothing_to_minimize(self, presolve):
        self.solve(presolve, 0, [0, 0])

    def test_zero_row_and_free_row(self, presolve):
        result = self.solve(presolve, 1, [1, 2], None, [[0, 0], [1, 1], [1, 1]], [0, -INF, 1], [0, INF, INF], 0)
        assert_allclose(result.y[1:], [0, 1], atol=1e-7)

    def test_transport_table_with_a_redundant_sum(self, presolve):
        A, b = np.r_[np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))], [3, 5, 2, 2, 4]
        self.solve(presolve, 15, [1, 2, 3, 3, 1, 2.5 - 0.25], None, A, b, b, 0, offset=15 - 13.75)

    def test_no_strict_interior(self, presolve):
        self.solve(presolve, -1, [-1, -1, -1], None, [[1, 1, -1], [-1, -1, 1]], None, 0, 0, [1, 1, 0.5])

    def test_unbounded_optimal_set_and_split_free_variable(self, presolve):
        self.solve(presolve, -3, [1, -1, 0], None, [[1, -1, 1], [1, -1, -1]], [-3, -INF], [INF, -3], 0, [INF, INF, 0])

    def test_bounds_of_1e10_that_mean_none(self, presolve):
        problem, objective = planted(7)
        A, lower, upper = problem.A, np.maximum(problem.lower, -1e10), np.minimum(problem.upper, 1e10)
        self.solve(presolve, objective, problem.c, None, A, problem.row_lower, problem.row_upper, lower, upper, 1.5)

    def test_bounds_of_1e10_that_are_reached(self, presolve):
        self.solve(presolve, -2e10 + 1, [-1, -1], None, [[1, -1]], 1, 2, 0, 1e10)

    def test_solution_far_beyond_the_start(self, presolve):
        growth = np.eye(8, k=1)[:7] - 10 * np.eye(8)[:7]
        self.solve(presolve, 1e7, np.eye(8)[7], None, growth, 0, None, np.eye(8)[0])

    def test_curvatures_nine_orders_apart(self, presolve):
        result = self.solve(presolve, None, [-0.3, -7e8], np.diag([1, 1e9]), lower=-1, upper=1)
        assert_allclose(result.x, [0.3, 0.7], atol=1e-5)

    def test_multipliers_far_larger_than_the_data(self, presolve):
        # The nearest convex sequence to a concave one is its regression line.
        t = np.linspace(0, 1, 2000)
        target, second = np.sqrt(t), sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(1998, 2000))
        line = np.polyval(np.polyfit(t, target, 1), t)
        self.solve(presolve, line @ line / 2 - target @ line, -target, sp.eye_array(2000), second, 0)

    def test_slightly_indefinite_hessian(self, presolve):
        self.solve(presolve, None, [-1, -2], [[1, 1.000001], [1.000001, 1]], lower=0, upper=5)
