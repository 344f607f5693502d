"""Several objectives, against staged solves by SciPy that hold each objective by a row."""

import numpy as np
import pytest
from helpers import INF, changed, planted, small_integer_lp
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, milp

import qnipm


def staged(p, costs, slack):
    sign, rows, values = -1 if p.maximize else 1, [LinearConstraint(p.A, p.row_lower, p.row_upper)], []
    for c, offset in [(p.c, p.offset), *((c, 0) for c in costs)]:
        found = milp(sign * c, constraints=rows, bounds=Bounds(p.lower, p.upper), options={"presolve": False})
        if found.status:
            break
        values.append(sign * found.fun + offset)
        rows.append(LinearConstraint(sign * c, ub=found.fun + slack * abs(values[-1]) + 1e-11))
    return values


@pytest.mark.parametrize("slack", [0, 0.1])
def test_degenerate_lps_match_staged_solves(slack):
    improved = 0
    for seed in range(150):
        rng, p = np.random.default_rng(seed), small_integer_lp(seed)
        p = changed(p, c=p.c * (rng.random(len(p.c)) < 0.5), maximize=seed % 3 == 0, offset=seed % 2)
        costs = rng.integers(-2, 3, (2, len(p.c)))
        results, expected = qnipm.solve_lexicographic(p, costs, slack), staged(p, costs, slack)
        solved = [result for result in results if result.status == "optimal"]
        assert [result.objective for result in solved] == pytest.approx(expected, abs=1e-6, rel=1e-6), seed
        assert len(results) == min(len(solved) + 1, 3) and all(len(r.y) == p.A.shape[0] for r in results)
        assert qnipm.check(p, results[0])
        improved += len(solved) > 1 and abs(costs[0] @ (solved[1].x - solved[0].x)) > 1e-3
    assert improved >= 15


@pytest.mark.parametrize("share", [0, 2e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4])
def test_a_sliver_of_sunshine_does_not_pin_the_size_of_the_plant(share):
    """The variables are the size, its output at dawn and at noon, and gas at dawn. Sizes of 100 to 500 are optimal."""
    A = [[-share, 1, 0, 0], [-1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 0]]
    problem = qnipm.Problem([3 * share, 0, 0, 3], None, A, [-INF, -INF, 50, 100], [0, 0, 50, 100], 0, [500, *[INF] * 3])
    for sign, size in ((1, 100), (-1, 500)):
        _, second = qnipm.solve_lexicographic(problem, [[sign, 0, 0, 0]], presolve=sign > 0)
        assert second.x[0] == pytest.approx(size) and problem.c @ second.x == pytest.approx(150, rel=1e-8)


def test_units_do_not_matter():
    for seed in range(20):
        p, _ = planted(seed)
        p = changed(p, c=p.c * (np.arange(30) % 3 == 0), lower=np.maximum(p.lower, -50), upper=np.minimum(p.upper, 50))
        scale, cost = 10 ** np.random.default_rng(seed).uniform(-4, 4, 30), np.cos(np.arange(30))
        other = changed(p, c=1e-5 * p.c * scale, A=p.A * scale, lower=p.lower / scale, upper=p.upper / scale)
        found = qnipm.solve_lexicographic(other, [cost * scale])
        assert found[1].objective == pytest.approx(staged(p, [cost], 0)[1], rel=1e-6)


def test_the_optima_of_a_least_squares_fit():
    """All x with x0 + x1 = 1 and x2 = 2 fit."""
    M, b = np.array([[1.0, 1, 0], [0, 0, 1]]), np.array([1, 2])
    problem = qnipm.Problem(-M.T @ b, M.T @ M, lower=-3, upper=3, column_names=list("abc"))
    _, second = qnipm.solve_lexicographic(problem, [[1, 0, 1]])
    assert second.values() == pytest.approx({"a": -2, "b": 3, "c": 2}) and len(second.y) == 0


def test_the_list_ends_at_a_stage_without_an_optimum_and_limits_count():
    problem = qnipm.Problem([1, 0], lower=0)
    results = qnipm.solve_lexicographic(problem, [[0, -1], [1, 1]])
    assert [result.status for result in results] == ["optimal", "dual_infeasible"]
    assert_allclose(results[1].certificate / results[1].certificate[1], [0, 1])
    assert [r.status for r in qnipm.solve_lexicographic(planted(0)[0], [np.ones(30)], time_limit=0)] == ["time_limit"]
    assert len(qnipm.solve_lexicographic(problem, [])) == 1


@pytest.mark.parametrize(
    ("costs", "slack", "Q", "said"),
    [
        ([1, 2], 0, None, r"pass \[costs\]"),
        ([[1, 2], [1]], 0, None, r"costs\[1\] must have 2"),
        ([[1, np.nan]], 0, None, "NaN"),
        ([[1, 2]], -0.1, None, "at least 0"),
        ([[1, 2]], 0.1, np.eye(2), "quadratic"),
    ],
)
def test_bad_arguments_are_refused(costs, slack, Q, said):
    with pytest.raises(ValueError, match=said):
        qnipm.solve_lexicographic(qnipm.Problem([1, 1], Q, lower=0), costs, slack)
