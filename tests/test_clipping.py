"""Clipped steps, and going on from the best point, on a small capacity expansion model."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_solved, changed, expansion
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, brentq, milp

import qnipm
from qnipm._kernels.core.space import Space
from qnipm._kernels.core.sparse import no_entries
from qnipm._kernels.ipm.clipping import clip, clipped_lengths
from qnipm.core.run import Run
from qnipm.core.team import ALONE
from qnipm.ipm.termination import Termination
from qnipm.kkt.partition import choose_plan
from qnipm.pipeline import parts


@pytest.mark.parametrize("budget", [0.01, 3.0, 40.0, 1e9])
def test_clipped_lengths_are_just_short_of_those_that_use_the_whole_budget(budget):
    k, rng = 500, np.random.default_rng(0)
    space = Space(k, 0, np.arange(k, dtype=np.intc), k, ALONE)
    point, direction = rng.uniform(0.5, 2, 3 * k), rng.standard_t(3, 3 * k)
    (_, *values), (_, *changes) = point.reshape(3, k), direction.copy().reshape(3, k)
    for side, found in enumerate(clipped_lengths(space, point, direction, 0.7, 0.9, budget)):
        v, dv, price = values[side], changes[side], values[1 - side] + np.maximum(changes[1 - side], 0)

        def over(t, v=v, dv=dv, price=price):
            return np.maximum(-t * dv - 0.7 * v, 0) @ price - budget

        exact = brentq(over, 0, 0.9) if over(0.9) > 0 else 0.9
        assert exact - 0.9 / 32 <= found <= exact + 1e-9
        clip(space, point, direction, side, 0.7 / found)
        assert_allclose(v + found * direction.reshape(3, k)[1 + side], np.maximum(v + found * dv, 0.3 * v))


def test_clipping_saves_iterations_and_keeps_the_optimum(monkeypatch):
    problem = expansion(6, 500)
    clipped, threaded = (qnipm.solve(problem, threads=threads) for threads in (1, 2))
    monkeypatch.setattr(parts, "MIN_CLIPPED_PAIRS", np.inf)
    plain = qnipm.solve(problem)
    assert clipped.iterations < 0.95 * plain.iterations
    assert_solved(problem, clipped, plain.objective)
    assert_array_equal(clipped.x, threaded.x)
    rows = LinearConstraint(problem.A, problem.row_lower, problem.row_upper)
    simplex = milp(problem.c, constraints=rows, bounds=Bounds(problem.lower, problem.upper))
    assert clipped.objective == pytest.approx(simplex.fun, rel=1e-7)


@pytest.mark.parametrize("seed", range(2))
def test_a_large_model_with_too_little_capacity_is_certified_infeasible(seed):
    problem = expansion(6, 500, seed)
    is_capacity = np.diff(problem.A.indptr) > 30
    short = changed(problem, upper=np.where(is_capacity, 0.97 * qnipm.solve(problem).x, np.inf))
    result = qnipm.solve(short)
    assert result.status == "primal_infeasible" and qnipm.check(short, result)


def test_a_long_solve_that_stalls_goes_on_from_its_best_point(monkeypatch, capsys):
    problem, stalls, has_stalled = expansion(6, 500), [], Termination._is_stuck

    def stall_once(self):
        is_due = not stalls and self._best_error < 1e-4
        stalls.extend([self._progress.steps] * is_due)
        return is_due or has_stalled(self)

    monkeypatch.setattr(Termination, "_is_stuck", stall_once)
    monkeypatch.setattr("qnipm.pipeline.strategies.STALL_STEPS", 7)
    result = qnipm.solve(problem, verbose=True)
    assert_solved(problem, result)
    assert "going on from the best point" in capsys.readouterr().out
    assert stalls[0] < result.iterations < 1.5 * stalls[0]


def test_short_linking_columns_are_kept_with_the_long_ones():
    rng, rows = np.random.default_rng(0), 40_000
    short = sp.csc_array(
        (np.ones(500), (rng.choice(rows, 500, replace=False), np.repeat(np.arange(10), 50))), (rows, 10)
    )
    A = qnipm.Problem(np.ones(rows + 11), A=sp.hstack([np.ones((rows, 1)), short, sp.eye_array(rows)])).minimization.A
    assert choose_plan(A, no_entries(A.columns, A.columns), "normal", Run()).reduction.kept_count == 11
