"""Solving again after a change, and solving many."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from helpers import INF, assert_certified, assert_solved, changed, planted, small_integer_lp
from numpy.testing import assert_array_equal

import qnipm
from qnipm.pipeline import parts


def strictly_convex(seed):
    problem, _ = planted(seed, 20, 40, "full")
    return changed(problem, Q=problem.Q + np.eye(40))


def test_small_changes_reuse_the_analysis_and_save_factorizations(monkeypatch):
    rng, warm, cold, on_old_factor = np.random.default_rng(0), 0, 0, 0
    for seed in range(10):
        solver = qnipm.Solver(problem := strictly_convex(seed), linear_solver="ldl")
        solver.solve()
        solver.update(c=problem.c * (1 + 1e-3 * rng.uniform(-1, 1, 40)))
        reference = qnipm.solve(solver.problem, linear_solver="ldl")
        with monkeypatch.context() as patch:
            patch.setattr(parts, "choose_kkt", None)
            result = solver.solve()
        assert_solved(solver.problem, result, reference.objective)
        warm, cold = warm + result.factorizations, cold + reference.factorizations
        on_old_factor += result.history[0].factorizations == 0
    assert warm <= cold / 3 and on_old_factor >= 7


def test_start_from_a_result():
    problem = strictly_convex(1)
    problem = changed(problem, c=-problem.c, Q=-problem.Q, maximize=True)
    nearby = changed(problem, c=1.001 * problem.c)
    cold, warm = qnipm.solve(nearby), qnipm.solve(nearby, start=qnipm.solve(problem))
    assert_solved(nearby, warm, cold.objective)
    assert warm.factorizations < cold.factorizations
    with pytest.raises(ValueError, match=r"start\.x must have 30"):
        qnipm.solve(planted(0)[0], start=cold)


@pytest.mark.parametrize("settings", [{}, {"presolve": False}, {"method": "quasi-newton"}], ids=str)
def test_any_sequence_of_changes_gives_the_cold_answer(settings):
    for seed in range(60):
        rng, solver = np.random.default_rng(seed), qnipm.Solver(small_integer_lp(seed), **settings)
        for _ in range(8):
            p = solver.problem
            m, n = p.A.shape
            choices = [
                {"c": p.c + rng.integers(-1, 2, n)},
                {"A": 2 * p.A},
                {"A": p.A.toarray() + (rng.random((m, n)) < 0.1)},
                {"Q": np.diag(rng.integers(0, 3, n))},
                {"upper": np.where(rng.random(n) < 0.3, INF, p.upper)},
                {"lower": np.maximum(p.lower, -4) - 1},
                {"row_upper": p.row_upper + rng.integers(0, 2, m)},
                {"row_lower": p.row_lower + (shift := rng.integers(-1, 2, m)), "row_upper": p.row_upper + shift},
            ]
            solver.update(**choices[rng.integers(len(choices))])
            result, cold = solver.solve(), qnipm.solve(solver.problem)
            assert result.status == cold.status, seed
            if cold.status == "optimal":
                assert_solved(solver.problem, result, cold.objective)
            else:
                assert_certified(solver.problem, result)


@pytest.mark.parametrize("change", [{"lower": np.nan}, {"upper": [1, 2]}, {"Q": -np.eye(40)}, {"cost": 1}], ids=str)
def test_a_refused_update_changes_nothing(change):
    solver = qnipm.Solver(problem := strictly_convex(2))
    before = solver.solve()
    with pytest.raises((ValueError, TypeError)):
        solver.update(c=np.zeros(40), **change)
    assert solver.problem is problem
    assert solver.solve().objective == pytest.approx(before.objective)


def test_problem_and_result_pickle_and_answer_by_name():
    problem = qnipm.Problem([1, 2], None, [[1, 1]], 3, None, 0, name="p", row_names=["need"], column_names=["a", "b"])
    problem, result = pickle.loads(pickle.dumps((problem, qnipm.solve(problem, polish=True))))
    assert (result["a"], result.values(), result.multipliers()) == (3, {"a": 3, "b": 0}, {"need": 1})
    assert result.reduced_costs()["b"] == result.z[problem.column("b")] == 1 + problem.row("need")
    assert_array_equal(qnipm.solve(problem, polish=True).x, result.x)
    assert len(repr(problem)) < 100 and repr(result).startswith("<Result optimal: objective 3")


@pytest.mark.parametrize("processes", [False, True])
def test_solve_many_keeps_order_and_failures(processes):
    problems, objectives = map(list, zip(*(planted(seed) for seed in range(5)), strict=True))
    problems[2] = qnipm.Problem([1], [[-1]])
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        results = qnipm.solve_many(iter(problems), pool if processes else None, tol=1e-9)
    assert isinstance(results.pop(2), ValueError)
    assert [result.objective for result in results] == pytest.approx(objectives[:2] + objectives[3:])


def test_a_long_series_stays_right_when_a_presolve_that_removes_little_is_dropped():
    rng = np.random.default_rng(0)
    A, x = np.r_[np.eye(1, 40), rng.standard_normal((15, 40))], rng.uniform(-0.5, 0.5, 40)
    solver = qnipm.Solver(
        qnipm.Problem(rng.standard_normal(40), np.eye(40), A, A @ x, A @ x, -1, 1), linear_solver="ldl"
    )
    rows = []
    for step in range(10):
        x += 0.01 * rng.standard_normal(40)
        lower = np.full(40, -1.0)
        lower[3] = 1 if step == 8 else -1  # fixed for one step
        solver.update(row_lower=A @ x, row_upper=A @ x, lower=lower)
        assert_solved(solver.problem, solver.solve(), qnipm.solve(solver.problem).objective)
        rows.append(solver._held.reusable.prepared.reduced.A.rows)
    assert (rows[0], rows[-1]) == (15, 16)
