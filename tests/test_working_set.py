"""Wide and tall models, solved on a working set."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_certified, assert_solved, changed, highs_verdict, planted, small_integer_lp

import qnipm
from qnipm.pipeline.working_set import Side


def transport(points=240, seed=0, ties=False):
    rng, ones = np.random.default_rng(seed), np.ones((1, points))
    A = sp.vstack([sp.kron(sp.eye(points), ones), sp.kron(ones, sp.eye(points))])
    cost = ((rng.normal(size=(points, 1, 2)) - rng.normal(size=(points, 2))) ** 2).sum(axis=2).ravel()
    mass = np.ones(2 * points) if ties else rng.dirichlet(np.full(points, 5), 2).ravel()
    return qnipm.Problem(np.round(cost) if ties else cost, None, A, mass, mass, 0)


def minimax(points=6000, features=9):
    rng = np.random.default_rng(0)
    X, ones = rng.normal(size=(points, features)), np.ones((points, 1))
    y = X @ rng.normal(size=features) + rng.uniform(-1, 1, points)
    return qnipm.Problem(np.eye(features + 1)[-1], None, np.block([[X, ones], [-X, ones]]), np.r_[y, -y])


def knapsacks(rows=12, items=12_000):
    """A maximization whose variables end at either bound, with curvature in some."""
    rng = np.random.default_rng(0)
    A, Q = rng.random((rows, items)), sp.diags_array(-rng.random(items) * (rng.random(items) < 0.3))
    return qnipm.Problem(rng.random(items), Q, A, None, 80, 0, 1, maximize=True)


MODELS = {"transport": transport(), "ties": transport(ties=True), "minimax": minimax(), "knapsacks": knapsacks()}
each_model = pytest.mark.parametrize("problem", MODELS.values(), ids=MODELS)


@each_model
def test_the_default_takes_a_working_set_and_finds_the_optimum(problem, capsys):
    result = qnipm.solve(problem, verbose=True)
    log = capsys.readouterr().out
    assert "a working set of" in log and "whole model" not in log
    whole = qnipm.solve(problem, working_set=False, verbose=True)
    assert "working set" not in capsys.readouterr().out
    assert_solved(problem, result, whole.objective)
    assert result.history[-1].primal_objective == pytest.approx(whole.objective, rel=1e-6)


@each_model
def test_a_first_working_set_of_the_worst(problem, monkeypatch):
    update, seen = Side.update, set()

    def perverse(self, slacks, *rest):
        update(self, slacks if self in seen else -slacks, *rest)
        seen.add(self)

    monkeypatch.setattr(Side, "update", perverse)
    assert_solved(problem, qnipm.solve(problem), qnipm.solve(problem, working_set=False).objective)


def test_only_the_whole_model_is_infeasible_or_unbounded():
    wide, tall = MODELS["transport"], MODELS["minimax"]
    more = wide.row_lower * np.r_[np.ones(240), np.full(240, 1.01)]
    for status, problem in (
        ("primal_infeasible", changed(wide, row_lower=more, row_upper=more)),
        ("dual_infeasible", changed(wide, c=wide.c - 1, row_upper=INF)),
        ("primal_infeasible", changed(tall, upper=np.r_[np.full(9, INF), 0.9])),
        ("dual_infeasible", changed(tall, c=-tall.c)),
    ):
        result = qnipm.solve(problem)
        assert result.status == status
        assert_certified(problem, result)


def test_a_forced_working_set_gives_the_verdicts_of_highs(monkeypatch):
    monkeypatch.setattr("qnipm.pipeline.working_set.LEAST_QUOTA", 0)
    monkeypatch.setattr("qnipm.pipeline.working_set.PLACES", 1)
    for seed in range(60):
        status, objective = highs_verdict(problem := small_integer_lp(seed))
        result = qnipm.solve(problem, working_set=True)
        assert result.status == status, seed
        assert_solved(problem, result, objective) if status == "optimal" else assert_certified(problem, result)
    for seed in range(9):
        problem, objective = planted(
            seed, *[(8, 90), (90, 8), (30, 30)][seed // 3], [None, "diagonal", "full"][seed % 3]
        )
        assert_solved(problem, qnipm.solve(problem, working_set=True), objective)


@each_model
def test_a_stopped_solve_goes_on_in_its_round(problem):
    whole, solver, steps = qnipm.solve(problem), qnipm.Solver(problem, max_iterations=7), 0
    while (result := solver.solve()).status == "iteration_limit":
        solver, steps = pickle.loads(pickle.dumps(solver)), steps + result.iterations
        assert steps <= 1.1 * whole.iterations
    assert_solved(problem, result, whole.objective)


def test_a_vertex_a_polished_point_and_a_warm_solve():
    problem = MODELS["transport"]
    solver = qnipm.Solver(problem)
    cold = solver.solve(vertex=True)
    assert np.count_nonzero(cold.x) < 480 == (cold.basis.columns == "basic").sum() + (cold.basis.rows == "basic").sum()
    assert qnipm.solve(problem, polish=True).polished
    solver.update(c=problem.c * np.random.default_rng(0).uniform(0.99, 1.01, len(problem.c)))
    assert_solved(solver.problem, warm := solver.solve(), qnipm.solve(solver.problem).objective)
    assert warm.iterations < cold.iterations
