"""Modified Newton, the short-step method, polishing and the iterative solvers."""

import re

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_solved, changed, kkt_error, planted
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from test_hosting import costly
from test_kernels import interior
from test_seams import JACOBIANS, KKT_SOLVERS, applied, exact_kkt, explicit_jacobian

import qnipm
from qnipm._kernels.jacobian.selection import largest
from qnipm._kernels.kkt.gradients import Map
from qnipm.core import memory
from qnipm.core.run import Run
from qnipm.ipm.short_step import BETA, THETA, ShortStep
from qnipm.jacobian.modified import select
from qnipm.jacobian.newton import Newton
from qnipm.kkt.matrix_free import partial_cholesky


@pytest.mark.parametrize("count", [0, 1, 7, 500])
def test_largest_equals_a_full_sort(count):
    scores = np.random.default_rng(count).standard_normal(200)
    assert_array_equal(largest(scores, count), np.argsort(-scores)[: min(count, (scores > 0).sum())])


def test_eckart_young_selection_is_the_truncated_svd():
    old, new = np.random.default_rng(0).uniform(0.1, 2, (2, 2, 12))
    error = np.hstack([np.diag(change) for change in new - old])
    U, values, Vt = np.linalg.svd(error, full_matrices=False)
    chosen = select("eckart-young", 4, old, new, np.zeros((2, 12)))
    assert_allclose(error * np.isin(np.arange(12), chosen)[:, None], U[:, :4] * values[:4] @ Vt[:4], atol=1e-12)


def test_heuristics_make_room_for_blocking_pairs():
    old = np.ones((2, 6))
    new, reach = old + np.array([[6, 5, 4, 0.3, 0.2, 0.1], [0] * 6]), np.array([[0, 0, 0, 2, 3, 0], [0, 0, 0, 0, 0, 9]])
    assert set(select("h1", 3, old, new, reach)) == {0, 4, 5}
    assert set(select("h2", 4, old, new, reach)) == {0, 3, 4, 5}


@pytest.mark.parametrize("settings", KKT_SOLVERS[:2])
def test_modified_direction_equals_a_dense_solve_with_the_modified_jacobian(settings):
    (iterate, E), rng = interior(5), np.random.default_rng(0)
    space, proximity = iterate.space, np.full(len(iterate.weights), 0.01)
    jacobian = JACOBIANS["modified"](iterate, Newton(space, exact_kkt(iterate.form, settings)))
    jacobian.refresh(iterate.point, iterate.residual, proximity)
    mixed, rhs = iterate.point.copy(), rng.standard_normal(space.size)
    for _ in range(4):
        assert jacobian.observe(iterate.advance("newton", rng.uniform(-1, 1, space.size), 0.1, 0.1))
        old, new = (point[-2 * space.k :].reshape(2, -1) for point in (mixed, iterate.point))
        chosen = np.argsort(-np.hypot(*(new - old)))[:3]
        old[:, chosen] = new[:, chosen]
        assert_allclose(
            applied(jacobian, rhs), np.linalg.solve(explicit_jacobian(iterate, E, proximity, mixed), rhs), atol=1e-8
        )


@pytest.mark.parametrize("selection", ["eckart-young", "h1", "h2", "log-ratio"])
def test_modified_newton_reuses_the_factor(selection):
    for seed, curvature in enumerate([None, "diagonal", "full"]):
        problem, objective = planted(seed, 40, 60, curvature, 0.1)
        result = qnipm.solve(problem, method="modified-newton", rank=8, selection=selection)
        assert_solved(problem, result, objective)
        assert {entry.kind for entry in result.history} == {"newton", "modified-newton"}
        assert result.factorizations < result.iterations


def test_short_steps_stay_in_the_neighbourhood_and_fall_at_the_proved_rate(monkeypatch):
    rng, distances, step = np.random.default_rng(0), [], ShortStep.step

    def watched(self, kind, style):
        taken = step(self, kind, style)
        distances.append(self.distance())
        return taken

    monkeypatch.setattr(ShortStep, "step", watched)
    A, n = rng.standard_normal((6, 16)), 16
    b = A @ rng.uniform(1, 2, n)
    problem = qnipm.Problem(rng.uniform(1, 2, n), np.diag(rng.random(n)), A, b, b, lower=0)
    result = qnipm.solve(problem, method="short-step")
    assert_solved(problem, result, qnipm.solve(problem).objective)
    centred = next(i for i, distance in enumerate(distances) if distance <= THETA) + 1
    mu = np.array([entry.mu for entry in result.history[centred:]])
    assert centred < 15 and max(distances[centred:]) <= THETA
    assert np.all(mu[1:] / mu[:-1] <= 1 - BETA / (2 * np.sqrt(n)))
    assert np.all(mu[1:] / mu[:-1] >= 1 - 1.01 * BETA / np.sqrt(n))


def test_short_step_solves_general_problems():
    for seed in range(4):
        problem, objective = planted(seed, 8, 10, [None, "full"][seed % 2])
        assert_solved(problem, qnipm.solve(problem, method="short-step"), objective)


@pytest.mark.parametrize("curvature", [None, "diagonal", "full"])
def test_polish_gives_exact_bounds_and_zeros(curvature):
    exact = 0
    for seed in range(20):
        problem, _ = planted(seed, curvature=curvature)
        plain, polished = qnipm.solve(problem), qnipm.solve(problem, polish=True)
        # Under 1e-14 both errors are the rounding of the check's own sums, so their order means nothing.
        assert qnipm.check(problem, polished).error <= max(qnipm.check(problem, plain).error, 1e-14)
        on_a_bound = (polished.x == problem.lower) | (polished.x == problem.upper)
        exact += kkt_error(problem, polished) < 1e-12 and np.mean(on_a_bound | (polished.z == 0)) > 0.9
    assert exact >= 18


@pytest.mark.parametrize("rank", [0, 4, 12])
def test_partial_cholesky_matches_the_pivots_and_the_diagonal(rank):
    root = np.random.default_rng(0).standard_normal((12, 40)) * np.geomspace(1, 30, 12)[:, None]
    G, inverse = root @ root.T, np.empty((12, 12))
    preconditioner = partial_cholesky(Map(12, lambda v, out: np.dot(G, v, out)), G.diagonal().copy(), rank, Run())
    for unit, row in zip(np.eye(12), inverse, strict=True):
        preconditioner(unit, row)
    P = np.linalg.inv(inverse)
    assert_allclose(P.diagonal(), G.diagonal())
    assert np.isclose(P, G).all(axis=0).sum() == rank


@pytest.mark.parametrize("curvature", [None, "diagonal", "full"])
def test_matrix_free_and_operators_match_the_direct_solver(curvature):
    for seed in range(5):
        problem, objective = planted(seed, curvature=curvature)
        assert_solved(problem, qnipm.solve(problem, linear_solver="matrix-free"), objective)
        hidden = changed(problem, A=aslinearoperator(problem.A), Q=aslinearoperator(problem.Q) if curvature else None)
        result = qnipm.solve(hidden)
        assert result.status == "optimal" and qnipm.check(hidden, result) and qnipm.check(problem, result)
        assert kkt_error(problem, result) < 1e-6
        assert result.objective == pytest.approx(objective, rel=1e-6) and result.factorizations == 0


def test_what_needs_entries_refuses_an_operator_by_name(tmp_path):
    problem = qnipm.Problem([1, 1], A=aslinearoperator(np.eye(2)), row_lower=0)
    with pytest.raises(ValueError, match="operator"):
        qnipm.solve(problem, linear_solver="ldl")
    with pytest.raises(ValueError, match="operator"):
        qnipm.write(problem, tmp_path / "a.mps")
    with pytest.raises(ValueError, match="not the transpose"):
        qnipm.Problem([1, 1], A=LinearOperator((2, 2), lambda v: v, lambda v: 2 * v))
    with pytest.raises(ValueError, match="not convex"):
        qnipm.solve(qnipm.Problem([1, 1], aslinearoperator(np.diag([1.0, -1]))))


def test_auto_goes_matrix_free_when_the_factor_would_not_fit(monkeypatch, capsys):
    monkeypatch.setattr(memory, "fits", lambda size: False)
    problem = costly(800)
    result = qnipm.solve(problem, tol=1e-3, verbose=True)
    assert "would not fit" in capsys.readouterr().out
    assert result.factorizations == 0 and qnipm.check(problem, result, tol=1e-3)


def test_a_costly_solve_starts_without_factorizing():
    problem = costly(2500)
    staged, direct = qnipm.solve(problem), qnipm.solve(problem, linear_solver="ldl")
    assert_solved(problem, staged, direct.objective)
    assert staged.history[3].factorizations == 0 and staged.factorizations < direct.factorizations


def test_an_operator_without_a_solution_is_infeasible():
    A = aslinearoperator(sp.csr_array([[1.0, 1], [1, 1]]))
    assert qnipm.solve(qnipm.Problem([1, 1], None, A, [1, 2], [1, 2], 0)).status == "primal_infeasible"


def test_operators_for_differences_and_the_identity_match_their_matrices():
    n = 800
    target = np.sin(np.arange(n) / 8)
    A = LinearOperator((n - 1, n), np.diff, lambda y: -np.diff(y, prepend=0, append=0), dtype=float)
    hidden = qnipm.Problem(-target, LinearOperator((n, n), lambda x: x, dtype=float), A, -0.1, 0.1, -1, 1)
    plain = changed(hidden, Q=sp.eye_array(n), A=sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n))
    result, direct = qnipm.solve(hidden), qnipm.solve(plain)
    assert_solved(plain, result, direct.objective)
    assert result.factorizations == 0 and abs(result.x - direct.x).max() < 1e-3


def test_a_long_solve_logs_its_memory_and_the_time_of_an_iteration(monkeypatch, capsys):
    problem, _ = planted(0)
    qnipm.solve(problem, verbose=True)
    assert "expect about" not in capsys.readouterr().out
    monkeypatch.setattr("qnipm.kkt.costs.FLOPS_PER_SECOND", 1e3)
    qnipm.solve(problem, verbose=True)
    assert re.search(r"expect about \S+ GB, and \d+ s for each iteration\niter", capsys.readouterr().out)


def test_a_factor_that_cannot_fit_is_refused_with_its_size_and_advice(monkeypatch):
    monkeypatch.setattr(memory, "fits", lambda size: False)
    with pytest.raises(MemoryError, match=r"the factor needs \S+ GB.*matrix-free"):
        qnipm.solve(planted(0)[0], linear_solver="ldl")
