"""The compiled loop on sparse QPs, and the workspace that a `Solver` keeps for it."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_certified, assert_solved, changed, planted

import qnipm
from qnipm.pipeline import compiled, stages

pytestmark = pytest.mark.skipif("config.getoption('--main-loop')", reason="it is about the compiled loop")


def sparse_qp(seed, m=40, n=70):
    p, _ = planted(seed, m, n, density=0.06)
    coupling = sp.diags_array([1.0, -0.4 * (seed % 2)], offsets=[0, 1], shape=(n, n))
    return changed(p, Q=coupling.T @ sp.diags_array(1.0 * (np.arange(n) % 5 > 0)) @ coupling)


@pytest.fixture
def main_loops(monkeypatch):
    calls, prepare = [], stages.prepare
    monkeypatch.setattr(stages, "prepare", lambda *arguments: calls.append(1) or prepare(*arguments))
    return calls


def test_it_solves_most_small_sparse_qps_as_the_main_loop_does(main_loops):
    results = [(p := sparse_qp(seed), qnipm.solve(p)) for seed in range(40)]
    assert len(main_loops) <= 10
    for p, result in results:
        assert_solved(p, result, qnipm.solve(p, linear_solver="ldl").objective)


@pytest.mark.parametrize("shape", [(40, 70), (5, 9)])
def test_any_sequence_of_changes_gives_the_cold_answer(shape):
    undecided = 0
    for seed in range(25):
        rng, solver = np.random.default_rng(seed), qnipm.Solver(sparse_qp(seed, *shape))
        for _ in range(12):
            p, size = solver.problem, 10.0 ** rng.integers(-6, 1)
            (m, n), shift = p.A.shape, size * rng.standard_normal(p.A.shape[0])
            choices = [
                {"c": p.c + size * rng.standard_normal(n)},
                {"row_lower": p.row_lower + shift, "row_upper": p.row_upper + shift},
                {"A": (1 + size / 10) * p.A},
                {"A": p.A + size * sp.eye_array(m, n)},
                {"Q": (1 + size) * p.Q},
                {"upper": np.where(rng.random(n) < 0.1, INF, p.upper)},
                {"lower": p.lower + size / 10, "upper": p.upper + size / 10},
                {"row_upper": np.where((rng.random(m) < 0.1) & np.isfinite(p.row_lower), p.row_lower, p.row_upper)},
            ]
            solver.update(**choices[rng.integers(len(choices))])
            result, cold = solver.solve(), qnipm.solve(solver.problem, linear_solver="ldl")
            if "numerical_error" in (statuses := {result.status, cold.status}):
                # Entries of 1e-6 can form a chain, along which a proof's multipliers fall to under rounding.
                undecided += 1
                assert statuses <= {"numerical_error", "primal_infeasible"} and undecided <= 1, seed
                assert abs(solver.problem.A.data).min() < 1e-5
                continue
            assert result.status == cold.status, seed
            if cold.status == "optimal":
                assert_solved(solver.problem, result, cold.objective)
            else:
                assert_certified(solver.problem, result)


def test_a_long_control_loop_keeps_its_analysis_and_takes_about_one_step(monkeypatch, main_loops):
    steps, rng = 60, np.random.default_rng(0)
    A = sp.hstack([sp.eye_array(steps) - 0.9 * sp.eye_array(steps, k=-1), sp.eye_array(steps)])
    solver = qnipm.Solver(qnipm.Problem(0, sp.eye_array(2 * steps), A, b := np.eye(steps)[0], b, -5, 5))
    solver.solve()
    monkeypatch.setattr(compiled, "choose_plan", None)
    factorizations = 0
    for _ in range(300):
        b[0] = rng.uniform(0.8, 1.2)
        solver.update(row_lower=b, row_upper=b)
        factorizations += (result := solver.solve()).factorizations
        assert result.x == pytest.approx(np.linalg.lstsq(A.toarray(), b, rcond=None)[0], abs=1e-7)
    assert factorizations < 450 and not main_loops


@pytest.mark.parametrize(("successes", "failures"), [(0, 1), (2, 3)])
def test_a_series_that_it_cannot_finish_stops_trying(successes, failures, monkeypatch):
    A, tries = sp.eye_array(40, 90) + sp.eye_array(40, 90, k=50), []
    solver = qnipm.Solver(qnipm.Problem(1, sp.eye_array(90), A, 1, 1, 0))
    for _ in range(successes):
        solver.solve()
    monkeypatch.setattr(compiled, "_solve", lambda *_: tries.append(1))
    assert all(solver.solve().status == "optimal" for _ in range(6)) and len(tries) == failures
