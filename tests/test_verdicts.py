"""Infeasibility and unboundedness, and seeded properties of all verdicts."""

import numpy as np
import pytest
from helpers import (
    INF,
    assert_certified,
    assert_solved,
    changed,
    disguised,
    highs_verdict,
    kkt_error,
    planted,
    small_integer_lp,
)

import qnipm
from qnipm.core import arrays
from qnipm.core.run import Run
from qnipm.core.units import units_of
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.stages import run_stages
from qnipm.pipeline.strategies import STRATEGIES
from qnipm.prepare.presolve import presolve as run_presolve
from qnipm.settings import Settings
from qnipm.solver import task_for

HOMOGENEOUS = [strategy for strategy in STRATEGIES if strategy.directions]
WITHOUT_SOLUTION = {
    "a zero row that must equal 3": ("primal", qnipm.Problem([1], A=[[0]], row_lower=3, row_upper=3, lower=0)),
    "rows that just miss": ("primal", qnipm.Problem([1], None, [[1], [1]], [1.0001, -INF], [INF, 1])),
    "no variables": ("primal", qnipm.Problem([], None, np.zeros((1, 0)), 1, 2)),
    "inconsistent equations": ("primal", qnipm.Problem([0, 0], np.eye(2), [[1, 1], [2, 2]], [1, 3], [1, 3])),
    "infeasible with a ray of descent": ("primal", qnipm.Problem([-1, -1], None, [[1, -1], [-1, 1]], 1, None, 0)),
    "a faint slope without curvature": ("dual", qnipm.Problem([0, -1e-4], np.diag([1, 0]))),
    "a flat direction of Q": ("dual", qnipm.Problem([-1, 0], [[1, -1], [-1, 1]], lower=0)),
    "maximizing": ("dual", qnipm.Problem([1, 1], None, [[1, -1]], -1, 1, 0, maximize=True)),
}


@pytest.mark.parametrize("settings", [{}, {"presolve": False}, {"method": "quasi-newton"}], ids=str)
@pytest.mark.parametrize("name", WITHOUT_SOLUTION)
def test_verdict_comes_with_a_ray(name, settings):
    side, problem = WITHOUT_SOLUTION[name]
    result = qnipm.solve(problem, **settings)
    assert result.status == f"{side}_infeasible"
    assert_certified(problem, result)
    result.certificate = -result.certificate
    assert not qnipm.check(problem, result)


@pytest.mark.parametrize("name", WITHOUT_SOLUTION)
def test_the_homogeneous_form_finds_the_ray_by_itself(name):
    side, problem = WITHOUT_SOLUTION[name]
    trial = task_for(problem, Settings(presolve=False), Run())
    result, outcome = qnipm.solve(problem), run_stages(trial, Reusable(), HOMOGENEOUS)
    assert outcome.status == result.status == f"{side}_infeasible"
    result.certificate = outcome.ray
    assert_certified(problem, result)


@pytest.mark.parametrize("curvature", [None, "diagonal", "full"])
def test_the_homogeneous_form_finds_optima_by_itself(curvature):
    for seed in range(20):
        problem, objective = planted(seed, curvature=curvature)
        trial = task_for(problem, Settings(), Run())
        outcome = run_stages(trial, Reusable(), HOMOGENEOUS)
        assert outcome.status == "optimal" and trial.monitor.iterations < 30
        assert outcome.solution.errors.objective + problem.offset == pytest.approx(objective, rel=1e-6, abs=1e-6)


def test_message_names_the_rows_in_conflict():
    names = ["spare", "demand", "capacity"]
    problem = qnipm.Problem([1, 1], None, [[1, -1], [1, 1], [1, 1]], [-9, 5, -INF], [9, INF, 4], row_names=names)
    message = qnipm.solve(problem).message
    assert "demand" in message and "capacity" in message


@pytest.mark.parametrize(
    ("data", "entry"),
    [
        ({"lower": [0, 2], "upper": 1}, "lower[1]"),
        ({"lower": [INF, 0]}, "lower[0]"),
        ({"A": [[1, 1]], "row_lower": 2, "row_upper": 1}, "row_upper[0]"),
    ],
)
def test_crossed_bounds_need_no_ray(data, entry):
    problem = qnipm.Problem([1, 1], **data)
    result = qnipm.solve(problem)
    assert (result.status, result.certificate) == ("primal_infeasible", None)
    assert entry in result.message and qnipm.check(problem, result)


@pytest.mark.parametrize("presolve", [True, False])
def test_tiny_coefficients_are_no_ray(presolve):
    for problem, objective in (
        (qnipm.Problem([1, 1], None, [[1e-10, 1e-11]], 1, None, 0), 1e10),
        (qnipm.Problem([-1, 0], None, [[1e-10, 1]], None, 1, 0), -1e10),
        (qnipm.Problem([-1], [[1e-10]]), -5e9),
    ):
        assert_solved(problem, qnipm.solve(problem, presolve=presolve), objective)


@pytest.mark.parametrize("batch", range(10))
def test_small_lps_agree_with_highs(batch):
    seen = set()
    for seed in range(200 * batch, 200 * (batch + 1)):
        problem = small_integer_lp(seed)
        status, objective = highs_verdict(problem)
        seen.add(status)
        variant = (problem, {"presolve": False}), (disguised(problem, seed), {}), (problem, {"method": "quasi-newton"})
        for form, settings in ((problem, {}), variant[seed % 3]):
            result = qnipm.solve(form, **settings)
            assert result.status == status, seed
            if status == "optimal":
                assert_solved(form, result, objective)
            else:
                assert_certified(form, result)
    assert len(seen) == 3


@pytest.mark.parametrize("presolve", [True, False])
def test_objective_survives_permuting_and_rescaling(presolve):
    for seed in range(150):
        problem, objective = planted(seed, 3 + seed % 23, 2 + seed % 31, [None, "diagonal", "full"][seed % 3])
        problem = disguised(problem, seed)
        assert_solved(problem, qnipm.solve(problem, presolve=presolve), objective)


def test_undo_of_presolve_meets_the_optimality_conditions():
    """The reduced problem is solved by itself, so the solver's own final check cannot cover for the undo."""
    checked = 0
    for seed in range(600):
        rng, problem = np.random.default_rng(seed), small_integer_lp(seed)
        n = len(problem.c)
        root = rng.integers(-1, 2, (2, n)) * (rng.random((2, n)) < 0.3)
        problem = changed(problem, Q=[None, np.diag(rng.integers(0, 2, n)), root.T @ root][seed % 3])
        m, stack = run_presolve(problem.minimization, units_of(problem.minimization))
        Q, A = arrays.to_scipy(m.Q), arrays.to_scipy(m.A)
        reduced = qnipm.Problem(m.c, Q, A, m.row_lower, m.row_upper, m.lower, m.upper, m.offset)
        result = qnipm.solve(reduced, presolve=False, tol=1e-11)
        if stack is not None and result.status == "optimal":
            x, y, z = stack.undo(result.x, result.y, result.z)
            result.x, result.y, result.z = x, np.where(abs(y) < 1e-12, 0, y), np.where(abs(z) < 1e-12, 0, z)
            assert kkt_error(problem, result) < 1e-8, seed
            assert result.objective == pytest.approx(problem.c @ x + x @ problem.Q @ x / 2, abs=1e-8)
            checked += 1
    assert checked > 250


RULES = {
    "empty and singleton rows": ([1, 1], [[0, 0], [2, 0], [0, -1]], [-1, 2, -INF], [1, INF, -1], None, None),
    "forcing row": ([-1, -1, -1], [[1, 1, 1]], None, 0, 0, 1),
    "redundant row": ([-1, 1], [[1, 1]], -5, 5, 0, 1),
    "duplicate rows and dominated columns": ([1, 1], [[1, -1], [-2, 2]], [1, -2], [5, 8], 0, None),
    "free singleton column": ([1, 3, 2], [[1, 1, 1]], 4, 4, [None, 0, 0], None),
    "doubleton equation": ([1, 2], [[1, 1]], 3, 3, 0, 2),
    "split free variable": ([1, -1, 2, 2], [[1, -1, 1, 0], [1, -1, 0, -1]], [2, -INF], [INF, 2], 0, [INF, INF, 0, 0]),
}


@pytest.mark.parametrize("rule", RULES)
def test_presolve_alone_solves(rule):
    c, *rest = RULES[rule]
    problem = qnipm.Problem(c, None, *rest)
    result = qnipm.solve(problem)
    assert_solved(problem, result, highs_verdict(problem)[1])
    assert result.factorizations == 0
