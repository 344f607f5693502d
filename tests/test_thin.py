"""Models with a thin interior, tiny costs and second objectives end right, and in the first trial."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_certified, assert_solved, changed, highs_verdict, planted
from scipy.optimize import linprog

import qnipm


def network(seed, towns=14):
    """A transport problem in which half of the routes cost nothing, and some plants are closed by a row."""
    rng = np.random.default_rng(seed)
    A = sp.vstack([sp.kron(sp.eye(towns), np.ones((1, towns))), sp.kron(np.ones((1, towns)), sp.eye(towns))])
    demand = rng.integers(10, 900, towns) * 1.0
    capacity = np.where(np.arange(towns) < 3, 0, 2 * demand.mean())
    c = rng.integers(1, 5000, towns**2) * (rng.random(towns**2) < 0.9)
    return qnipm.Problem(c, None, A, np.r_[np.full(towns, -INF), demand], np.r_[capacity, demand], 0)


def with_budget(p, slack, costs):
    limit = (1 + slack) * highs_verdict(p)[1]
    return qnipm.Problem(costs, None, sp.vstack([p.A, p.c[None]]), [*p.row_lower, -INF], [*p.row_upper, limit], 0)


CHANGES = {
    "ties": lambda p, size, rng: changed(p, c=p.c + size * rng.random(len(p.c))),
    "bounds": lambda p, size, rng: changed(p, lower=-size),
    "equations": lambda p, size, rng: changed(p, row_lower=p.row_lower - size, row_upper=p.row_upper + size),
    "budget": lambda p, size, rng: with_budget(p, max(size, 1e-9), rng.random(len(p.c))),
}


@pytest.mark.parametrize("size", [1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("kind", CHANGES)
def test_a_small_change_takes_no_retry(kind, size, capsys):
    clean = steps = 0
    for seed in range(6):
        problem = CHANGES[kind](network(seed), size, np.random.default_rng(seed))
        assert_solved(problem, result := qnipm.solve(problem, verbose=True))
        clean, steps = clean + qnipm.solve(network(seed)).iterations, steps + result.iterations
    assert "no verdict yet" not in capsys.readouterr().out
    assert steps <= (3.5 if kind == "budget" else 1.6) * clean


@pytest.mark.parametrize("power", range(6, 16, 3))
def test_a_tiny_cost_counts_if_its_variable_can_go_far(power):
    problem = qnipm.Problem([1, -(10.0**-power)], A=[[1, 1]], row_upper=10.0**power, lower=0)
    for presolve in (True, False):
        assert_solved(problem, qnipm.solve(problem, presolve=presolve), -1)


@pytest.mark.parametrize("upper", [1, 1e3, 1e6, INF])
@pytest.mark.parametrize("trace", [1e-4, 1e-5, 1e-6])
def test_a_missing_trace_component_is_infeasible_whatever_the_bounds(upper, trace):
    problem = qnipm.Problem(
        [0, 1], A=[[-1, -trace]], row_lower=0, row_upper=0, lower=[0, 0.1], upper=upper, maximize=True
    )
    result = qnipm.solve(problem)
    assert result.status == "primal_infeasible"
    assert_certified(problem, result)


@pytest.mark.parametrize("seed", range(8))
def test_an_optimum_of_zero_under_a_faint_curvature(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 40)
    problem = qnipm.Problem(np.eye(n)[0], 1e-8 * np.eye(n), [rng.choice([-1, 1], n)], 0, 0, 0, rng.integers(1, 6, n))
    assert_solved(problem, qnipm.solve(problem), 0)


def test_feasibility_is_settled_at_most_once(capsys):
    for seed in range(6):
        qnipm.solve(with_budget(network(seed), 0, np.ones(196)), tol=1e-15, verbose=True)
        assert capsys.readouterr().out.count("minimizing their violation") <= 1


def test_a_second_objective_keeps_a_first_whose_small_costs_are_lost_among_large_ones():
    for seed in range(5):
        rng, p = np.random.default_rng(seed), network(seed)
        p = changed(p, c=np.where(rng.random(196) < 0.6, 1e9, 0.03 * rng.integers(0, 4, 196)))
        first, second = qnipm.solve_lexicographic(p, [-p.c * (p.c < 1)])
        assert second.status == "optimal" and p.c @ second.x == pytest.approx(first.objective, rel=1e-7)


def test_a_second_objective_after_a_degenerate_qp():
    for seed in range(30, 70):
        rng = np.random.default_rng(seed)
        B, A, x = rng.integers(-2, 3, (3, 12)), rng.integers(-2, 3, (5, 12)), rng.integers(0, 3, 12)
        z, y = (x == 0) * rng.integers(0, 2, 12), -rng.integers(0, 2, 5)
        c, later = A.T @ y + z - B.T @ B @ x, rng.normal(size=12)
        second = qnipm.solve_lexicographic(qnipm.Problem(c, B.T @ B, A, None, A @ x, 0, 5), [later])[1]
        expected = linprog(later, A, A @ x, np.vstack([B, c]), np.r_[B @ x, c @ x], (0, 5)).fun
        assert second.status == "optimal" and second.objective == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_ties_beside_costs_that_only_slacks_have():
    problem = planted(0, 30, 60)[0]
    A = sp.hstack([problem.A, sp.eye_array(30), -sp.eye_array(30)])
    c, b = np.r_[np.zeros(60), np.ones(60)], 1e3 * np.random.default_rng(0).normal(size=30)
    fit = qnipm.Problem(c, None, A, b, b, 0, np.r_[np.ones(60), np.full(60, INF)])
    clean, tied = qnipm.solve(fit), qnipm.solve(changed(fit, c=c + 1e-12))
    assert_solved(fit, tied, clean.objective)
    assert tied.iterations <= clean.iterations + 3
