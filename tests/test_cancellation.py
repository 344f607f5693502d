"""Where large terms cancel, no answer is wrong; and where the optimum is near zero, no right one is refused."""

import copy

import numpy as np
import pytest
import scipy.sparse as sp
from families import FAMILIES, minimax_fit
from helpers import INF, assert_solved, changed, planted
from numpy.testing import assert_allclose

import qnipm

SEEDS = 8


def results(cases, form):
    if form == "batch":
        return list(qnipm.solve_batch(*(np.array(part) for part in zip(*cases, strict=True))))
    convert = sp.csc_array if form == "sparse" else np.array
    return [qnipm.solve(qnipm.Problem(c, convert(Q), convert(A), *limits)) for c, Q, A, *limits in cases]


@pytest.mark.parametrize("form", ["arrays", "sparse", "batch"])
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_a_family_gets_its_known_answers(family, form):
    for size in (1, 3, 12):
        cases, answers = zip(*(family(np.random.default_rng([seed, size]), size) for seed in range(SEEDS)), strict=True)
        for seed, (data, objective, result) in enumerate(zip(cases, answers, results(cases, form), strict=True)):
            assert result.status == ("primal_infeasible" if objective is None else "optimal"), (size, seed)
            assert result.objective == pytest.approx(INF if objective is None else objective, rel=1e-5, abs=1e-5)
            assert qnipm.check(qnipm.Problem(*data), result), (size, seed)


TIMES = np.array([0.0, 10, 20])
LINE = np.c_[np.ones(3), 1.7e9 + TIMES]
ALMOST_OPTIMAL = {  # a problem, and (x, y, z) whose errors are under 1e-8 of their terms
    "a big-M row": (
        qnipm.Problem([1, 0], A=[[1, -1e9]], row_lower=5 - 1e9, lower=[0, 1], upper=[100, 1]),
        ([0, 1], [0], [1, 0]),
    ),
    "a huge box": (
        qnipm.Problem(-np.ones(3), None, [[1, -1, 0], [0, 1, -1], [1, 0, -1]], [1, 1, -INF], [INF, INF, 1.9], 0, 1e10),
        (1e10 - np.array([0, 29, 58]) / 30, [2, 1, 0], [-3, 0, 0]),
    ),
    "a minimax fit": (
        qnipm.Problem([0, 0, 1], None, np.c_[np.r_[LINE, -LINE], np.ones(6)], np.r_[TIMES, -TIMES]),
        ([10, 0, 10], [0, 0, 0.5, 0.5, 0, 0], [0, 0, 0]),
    ),
    "cheap goods": (
        qnipm.Problem([-2e-8, 1e4], None, np.eye(2), [-INF, 1e-3], [1e9, INF], 0),
        ([0, 1e-3], [0, 1e4], [0, 0]),
    ),
    "a flat direction": (qnipm.Problem([1, -1], [[1, -1], [-1, 1]], lower=0), ([1e9, 1e9 + 2], [], [0, 0])),
}


@pytest.mark.parametrize("name", ALMOST_OPTIMAL)
def test_check_refuses_what_large_terms_hide(name):
    problem, point = ALMOST_OPTIMAL[name]
    right = qnipm.solve(problem)
    wrong = copy.copy(right)
    wrong.status, wrong.x, wrong.y, wrong.z = qnipm.Status.optimal, *(np.array(part, dtype=float) for part in point)
    assert qnipm.check(problem, right) and not qnipm.check(problem, wrong)


@pytest.mark.parametrize("large", [1e10, 1e16])
@pytest.mark.parametrize("block", [[[-1]], [[1, 2], [2, 1]]])
def test_an_indefinite_hessian_in_mixed_units_is_not_passed(block, large):
    Q = sp.block_diag([sp.coo_array([[large]]), block])
    problem = qnipm.Problem(0, Q, lower=-1, upper=1)
    if large < 1e13 or len(block) == 1:
        with pytest.raises(ValueError, match="not convex"):
            qnipm.solve(problem)
    else:  # the whole block could be the rounding of a product
        with pytest.warns(UserWarning, match="saddle"):
            assert qnipm.solve(problem).status == "inaccurate"


@pytest.mark.parametrize("scale", [1, 1e10])
def test_rounding_in_a_projection_is_not_curvature(scale):
    for seed in range(10):
        basis = np.linalg.qr(np.c_[np.eye(6)[0], np.random.default_rng(seed).normal(size=(6, 2))][:, ::-1])[0]
        problem = qnipm.Problem(np.full(6, scale), scale * (np.eye(6) - basis @ basis.T), lower=0, upper=1)
        assert qnipm.solve(problem).objective == pytest.approx(0, abs=1e-6 * scale)


@pytest.mark.parametrize("is_warm", [False, True])
def test_a_controller_is_solved_at_once_until_its_plant_is_at_rest(is_warm, capsys):
    """A price on one input keeps the multipliers in the hundreds, while the solution goes to zero."""
    steps, F, B = 12, np.array([[1, 0.1], [0.3, 1]]), np.array([[0, 0], [0.1, 0.1]])
    A = sp.hstack([sp.eye(2 * steps) - sp.kron(sp.eye(steps, k=-1), F), -sp.kron(sp.eye(steps), B)])
    Q = sp.diags_array(np.r_[np.tile([2000, 20], steps), np.full(2 * steps, 0.02)])
    c, lower = np.r_[np.zeros(2 * steps), np.tile([0, 300], steps)], np.r_[[-INF] * 2 * steps, np.tile([-80, 0], steps)]
    solver, state = qnipm.Solver(qnipm.Problem(c, Q, A, 0, 0, lower, 80), verbose=True), np.array([0.5, 0])
    for _ in range(200):
        limits = np.r_[F @ state, np.zeros(2 * steps - 2)]
        solver.update(row_lower=limits, row_upper=limits)
        result = solver.solve() if is_warm else qnipm.solve(solver.problem, verbose=True)
        assert_solved(solver.problem, result)
        state = F @ state + B @ result.x[2 * steps :][:2]
        if abs(state).max() < 1e-15:
            break
    assert abs(state).max() < 1e-15 and "no verdict yet" not in capsys.readouterr().out


def test_small_costs_beside_huge_ones_keep_their_reduced_costs():
    """Opening a channel costs 5, and what it carries earns 1e11."""
    rng, n = np.random.default_rng(0), 30
    A = sp.vstack([sp.hstack([sp.eye(n), -5e7 * sp.eye(n)]), np.r_[rng.uniform(1, 2, n), np.zeros(n)]])
    c = np.r_[-1e11 * rng.uniform(1, 2, n), np.full(n, 5)]
    problem = qnipm.Problem(c, None, A, None, np.r_[np.zeros(n), 4e4], 0, np.r_[np.full(n, INF), np.ones(n)])
    assert_solved(problem, qnipm.solve(problem), 4e4 * (c[:n] / A.toarray()[-1, :n]).min())


@pytest.mark.parametrize("scale", [1e6, 1e9])
def test_a_solution_with_large_terms_is_feasible_when_it_is_fixed(scale):
    for seed in range(20):
        p = planted(seed, density=0.3)[0]
        p = changed(p, A=scale * p.A, row_lower=scale * p.row_lower, row_upper=scale * p.row_upper)
        first = qnipm.solve(p)
        again = qnipm.solve(changed(p, lower=first.x, upper=first.x))
        assert again.status == "optimal", seed
        assert_allclose(again.objective, first.objective)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize(("miss", "status"), [(1e-5, "optimal"), (1e-2, "primal_infeasible")])
def test_a_row_of_fixed_variables_may_miss_by_the_rounding_of_data(miss, status, presolve):
    values = [2.5e6, 7.5e6 + miss]
    p = qnipm.Problem([0, 0, 1], None, [[1, 1, 0], [0, 0, 2]], [1e7, 1], [1e7, INF], [*values, 0], [*values, 9])
    result = qnipm.solve(p, presolve=presolve)
    assert result.status == status and qnipm.check(p, result)


def test_a_perfect_fit_ends_once_its_slacks_are_only_rounding():
    cases = [minimax_fit(np.random.default_rng([seed, 12]), 12) for seed in range(60)]
    solved = [qnipm.solve(qnipm.Problem(*data)) for data, worst in cases if worst == 0]
    assert {result.status for result in solved} == {"optimal"}
    assert np.mean([result.iterations for result in solved]) < 8  # resolving the rounding takes about fifteen
