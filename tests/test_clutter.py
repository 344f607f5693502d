"""Data that cannot change the answer does not change it: noise, far bounds, unpaid penalties and rounded values."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_certified, assert_solved, changed, cluttered, highs_verdict, planted
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import qnipm

both_ways = pytest.mark.parametrize("presolve", [True, False])


@both_ways
@pytest.mark.parametrize("weight", [1, 1e-7])
def test_an_entry_of_rounding_noise(weight, presolve):
    def solved(noise):
        A, c = [[1, 1, noise], [1, -1, 0]], weight * np.array([1, 2, 3])
        problem = qnipm.Problem(c, None, A, [1, -INF], [INF, 0.5], 0, 10)
        result = qnipm.solve(problem, presolve=presolve)
        assert_solved(problem, result)
        assert result.objective == pytest.approx(1.25 * weight, rel=1e-8)
        return problem, result

    (problem, result), (_, clean) = solved(1e-17), solved(0)
    assert result.iterations == clean.iterations
    result.x = np.array([1.0, 1.03, 0])
    assert not qnipm.check(problem, result)


@both_ways
def test_rows_of_noise_in_a_qp(presolve):
    problem = qnipm.Problem([-1, -2], np.eye(2), [[1, 1e-30], [1e-30, 1e-30], [1, 1]], None, [0.5, 1, 2])
    assert_solved(problem, qnipm.solve(problem, presolve=presolve), -2.25)


def test_an_entry_that_looks_like_noise_counts_if_the_problem_needs_it():
    problem = qnipm.Problem([1, 1e-20], None, [[1, 1e-16]], 1, None, 0, [0.5, INF])
    result = qnipm.solve(problem)
    assert_solved(problem, result, 1e-4)
    assert result.x[1] == pytest.approx(1e16, rel=1e-6)


def assignment(costs):
    n = len(costs)
    return qnipm.Problem(np.ravel(costs), None, np.r_[np.kron(np.eye(n), np.ones(n)), np.tile(np.eye(n), n)], 1, 1, 0)


def ring(limit):
    A = np.c_[np.eye(3), np.roll(np.eye(3), 1, axis=0) - np.eye(3)]
    demand, lines = [30.1, 40.2, 50.3], np.full(3, limit)
    return qnipm.Problem(
        [10, 20, 30, 0, 0, 0], None, A, demand, demand, np.r_[0, 0, 0, -lines], np.r_[[100] * 3, lines]
    )


@both_ways
@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("M", [1e6, 1e12, 1e18])
def test_forbidden_pairs_and_unlimited_lines(M, vertex, presolve):
    for problem, objective in ((assignment([[4, M, M], [M, 2, 7], [M, 3, 1]]), 7), (ring(M), 1412)):
        result = qnipm.solve(problem, vertex=vertex, presolve=presolve)
        assert_solved(problem, result)
        assert result.objective == pytest.approx(objective, rel=1e-8)
        assert M < 1e12 or abs(result.x).max() < 1e3
        if vertex:
            assert (result.basis.columns == "basic").sum() + (result.basis.rows == "basic").sum() == len(result.y)
            ranges = qnipm.ranging(problem, result)
            assert np.all((ranges.cost_lower <= problem.c) & (problem.c <= ranges.cost_upper))


def deviation_fit(times, values):
    n = len(times)
    A = sp.hstack([np.c_[np.ones(n), times], sp.eye(n), -sp.eye(n)])
    return qnipm.Problem(np.r_[0, 0, np.ones(2 * n)], None, A, values, values, np.r_[-INF, -INF, np.zeros(2 * n)])


@pytest.mark.parametrize("step", [1, 60, 3600])
def test_a_line_against_unix_time(step):
    rng, times = np.random.default_rng(0), step * np.arange(200.0)
    values = 3 + 0.01 * np.arange(200) + rng.laplace(size=200)
    centred, stamped = (qnipm.solve(deviation_fit(t, values)) for t in (times - times.mean(), 1.7e9 + times))
    assert stamped.status == "optimal" and stamped.objective == pytest.approx(centred.objective, rel=1e-7)
    assert stamped.iterations <= centred.iterations + 4


@pytest.mark.parametrize("kind", ["entries", "columns", "rows", "costs", "far bounds", "penalties"])
@pytest.mark.parametrize("curvature", [None, "diagonal", "full"])
def test_planted_optima_under_clutter(curvature, kind):
    for seed in range(15):
        problem, objective = planted(seed, 5 + seed, 30 - seed, curvature, 0.3)
        weight, clean = 1e-7 if seed % 2 else 1, qnipm.solve(problem)
        other = cluttered(problem, kind, np.random.default_rng(seed))
        other = changed(other, c=weight * other.c, Q=weight * other.Q, offset=0)
        result = qnipm.solve(other, presolve=seed % 3 > 0)
        assert result.status == "optimal" and qnipm.check(other, result), seed
        assert result.objective / weight + problem.offset == pytest.approx(objective, rel=1e-6, abs=1e-6), seed
        main_loop = qnipm.solve(other, presolve=seed % 3 > 0, linear_solver="ldl")  # after no compiled attempt
        assert min(result.iterations, main_loop.iterations) <= 2 * clean.iterations + 10, seed


@pytest.mark.parametrize("seed", range(10))
def test_joint_speeds_of_an_arm_at_right_angles(seed):
    """The Jacobian of a planar arm has cos(pi / 2) for zeros. The least speeds are those of the exact one."""
    rng = np.random.default_rng(seed)
    angles, lengths = np.cumsum(np.r_[0, 1, rng.integers(-1, 2, 5)]) * np.pi / 2, rng.integers(1, 5, 7) / 4
    J = np.cumsum((lengths * [-np.sin(angles), np.cos(angles)])[:, ::-1], axis=1)[:, ::-1]
    wanted = J.round(12) @ rng.uniform(-0.1, 0.1, 7)
    result = qnipm.solve(qnipm.Problem(np.zeros(7), np.eye(7), J, wanted, wanted, -2, 2))
    assert result.status == "optimal"
    assert_allclose(result.x, np.linalg.pinv(J.round(12)) @ wanted, atol=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_a_copper_plate_network_follows_the_merit_order(seed):
    rng, buses = np.random.default_rng(seed), 30
    ends = np.r_[np.c_[np.arange(buses), np.roll(np.arange(buses), 1)], rng.integers(0, buses, (20, 2))]
    lines, limit = np.eye(buses)[:, ends[:, 0]] - np.eye(buses)[:, ends[:, 1]], np.full(len(ends), 10.0 ** (9 + seed))
    cost, size, demand = np.sort(rng.uniform(10, 90, buses)), rng.uniform(50, 100, buses), rng.uniform(0, 80, buses)
    c, A = np.r_[cost, np.full(buses, 1e9), 0 * limit], np.c_[np.eye(buses), np.eye(buses), lines]
    problem = qnipm.Problem(c, None, A, demand, demand, np.r_[np.zeros(2 * buses), -limit], np.r_[size, demand, limit])
    result = qnipm.solve(problem)
    assert_solved(problem, result, cost @ np.clip(demand.sum() - (np.cumsum(size) - size), 0, size))
    assert result.iterations < 25


@pytest.mark.parametrize("seed", range(10))
def test_a_decision_process_that_hardly_discounts(seed):
    """The values are those of policy iteration."""
    rng, states, actions, discount = np.random.default_rng(seed), 20, 3, 1 - 1e-6
    P, reward = rng.dirichlet(np.full(states, 0.05), (actions, states)), rng.random((actions, states))
    values, each = np.zeros(states), np.arange(states)
    for _ in range(30):
        policy = (reward + discount * P @ values).argmax(axis=0)
        values = np.linalg.solve(np.eye(states) - discount * P[policy, each], reward[policy, each])
    A = (np.eye(states) - discount * P).reshape(-1, states)
    for problem, sign in (
        (qnipm.Problem(np.ones(states), None, A, reward.ravel()), 1),
        (qnipm.Problem(-reward.ravel(), None, A.T, 1, 1, 0), -1),
    ):
        result = qnipm.solve(problem)
        assert result.status == "optimal" and sign * result.objective == pytest.approx(values.sum(), rel=1e-6)


ROUNDED = {
    "fixed values": (qnipm.Problem([1, 1], None, [[1, 1]], 1, 1, [0.25, 0.75 + 1e-12], [0.25, 0.75 + 1e-12]), 1),
    "crossed bounds": (qnipm.Problem([1], lower=0.1 + 0.2, upper=0.3), 0.3),
    "crossed row": (qnipm.Problem([1, 2], None, [[1, 1]], 0.1 + 0.2, 0.3, 0), 0.3),
    "capacity as a row": (qnipm.Problem([1, 2], None, [[1, 1], [1, 0]], [50, -INF], [50, -1e-9], 0), 100),
    "capacity as a bound": (qnipm.Problem([1, 2], None, [[1, 1]], 50, 50, 0, [-1e-9, INF]), 100),
    "no scale, as a row": (qnipm.Problem([1], None, [[1]], None, 0.3 - 0.2 - 0.1 - 3e-17, 0), 0),
    "no scale, as a bound": (qnipm.Problem([1], lower=0, upper=-5.6e-17), 0),
    "an empty row": (qnipm.Problem([1], None, [[0]], None, -5.6e-17, 0), 0),
}


@both_ways
@pytest.mark.parametrize("name", ROUNDED)
def test_a_miss_by_rounding_is_no_conflict(name, presolve):
    problem, objective = ROUNDED[name]
    assert_solved(problem, qnipm.solve(problem, presolve=presolve), objective)
    with pytest.raises(ValueError, match="feasible, so it has no conflict"):
        qnipm.iis(problem)


@both_ways
@pytest.mark.parametrize("scale", [1e-6, 1, 1e8])
def test_a_real_miss_is_a_conflict_at_any_scale(scale, presolve):
    """One supplier is short by a part in 1e8, or by a hundredth where the numbers are small."""
    demand = scale * np.array([0.5, 0.5 + (1e-8 if scale > 1 else 1e-2)])
    problem = qnipm.Problem([1, 2], None, [[1, 1], [1, 0], [0, 1]], [-INF, *demand], [scale, INF, INF], 0)
    assert_certified(problem, result := qnipm.solve(problem, presolve=presolve))
    assert result.status == "primal_infeasible"


@both_ways
@pytest.mark.parametrize("share", [0.3, 0.9, 1])
def test_a_solution_is_still_optimal_when_it_is_fixed(share, presolve):
    for seed in range(30):
        p, objective = planted(seed, 5 + seed % 20, 30 - seed % 20, density=0.3)
        if seed % 2:
            x = qnipm.solve(p).x
        else:
            G, h = np.r_[p.A.toarray(), -p.A.toarray()], np.r_[p.row_upper, -p.row_lower]
            x = linprog(p.c, G[h < INF], h[h < INF], bounds=np.c_[p.lower, p.upper]).x
        fixed = np.random.default_rng(seed).random(len(x)) < share
        problem = changed(p, lower=np.where(fixed, x, p.lower), upper=np.where(fixed, x, p.upper))
        assert highs_verdict(problem)[0] == "optimal"
        assert_solved(problem, qnipm.solve(problem, presolve=presolve), objective)
