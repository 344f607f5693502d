"""`vertex="primal"`: a corner without a basis, checked by the rank of its active constraints."""

import json
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_solved, changed, expansion, planted, small_integer_lp
from numpy.testing import assert_array_equal
from scipy.optimize import linear_sum_assignment

import qnipm
from qnipm.cli import main
from qnipm.ipm.verifier import origin
from qnipm.pipeline import vertex


@pytest.fixture
def without_highs(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)


def assert_corner(p, x):
    """The variables are exactly on their bounds or clearly off them, and the active constraints fix all of them."""
    A, is_held = p.A.toarray(), (x == p.lower) | (x == p.upper)
    assert np.all(is_held | (np.minimum(x - p.lower, p.upper - x) > 1e-9))
    is_active = np.minimum(A @ x - p.row_lower, p.row_upper - A @ x) <= 1e-10 * (1 + abs(A) @ abs(x))
    limited = np.r_[
        A[np.isfinite(p.row_lower) | np.isfinite(p.row_upper)],
        np.eye(len(x))[np.isfinite(p.lower) | np.isfinite(p.upper)],
    ]
    rank = np.linalg.matrix_rank
    assert rank(np.r_[A[is_active], np.eye(len(x))[is_held], [0 * x]]) == rank(np.r_[limited, [0 * x]])


def degenerate_lps():
    for seed in range(120):
        p = small_integer_lp(seed) if seed % 2 else planted(seed)[0]
        p = changed(p, c=p.c * (np.random.default_rng(seed).random(len(p.c)) < seed % 3 / 2))
        if (interior := qnipm.solve(p, linear_solver="ldl")).status == "optimal":
            yield p, interior


def test_it_is_an_optimal_corner_with_the_interior_multipliers(without_highs):
    moved = 0
    for p, interior in degenerate_lps():
        result = qnipm.solve(p, vertex="primal")
        assert_solved(p, result, interior.objective)
        assert_corner(p, result.x)
        assert_array_equal(result.y, interior.y)
        assert result.basis is None and result.iterations == interior.iterations and "interior" not in result.message
        moved += abs(result.x - interior.x).max() > 1e-3
    assert moved >= 20


@pytest.mark.parametrize("values", [1, 3, 100])
def test_an_assignment_comes_out_in_whole_numbers(values, without_highs):
    n = 40
    costs = np.random.default_rng(values).integers(0, values, (n, n))
    A = sp.vstack([sp.kron(sp.eye(n), np.ones((1, n))), sp.kron(np.ones((1, n)), sp.eye(n))])
    x = qnipm.solve(qnipm.Problem(costs.ravel(), None, A, 1, 1, 0), vertex="primal").x
    assert set(x) == {0, 1} and costs.ravel() @ x == costs[linear_sum_assignment(costs)].sum()


def test_a_planning_model(without_highs):
    assert_corner(p := expansion(3, 24), qnipm.solve(p, vertex="primal").x)


def test_where_it_fails_it_falls_back_on_crossover_or_says_so(monkeypatch):
    p, interior = next(degenerate_lps())
    monkeypatch.setattr(vertex.Crossover, "corner", lambda _: origin(p.minimization))
    result = qnipm.solve(p, vertex="primal")
    assert result.basis is None
    assert_corner(p, result.x)
    monkeypatch.setitem(sys.modules, "highspy", None)
    result = qnipm.solve(p, vertex="primal")
    assert_array_equal(result.x, interior.x)
    assert "no vertex was found" in result.message


def test_the_flag_and_refusals(tmp_path, capsys):
    qnipm.write(qnipm.Problem([1, 1], A=[[1, 1]], row_lower=1, lower=0), path := tmp_path / "tie.lp")
    assert main(["solve", str(path), "--primal-vertex", "--json", "--solution", str(tmp_path / "x.json")]) == 0
    assert sorted(entry["value"] for entry in json.loads((tmp_path / "x.json").read_text())["columns"]) == [0, 1]
    assert main(["solve", str(path), "--primal-vertex", "--basis", str(tmp_path / "x.bas")]) == 2
    with pytest.raises(TypeError, match="True, 'primal' or False"):
        qnipm.solve(planted(0)[0], vertex="dual")
    with pytest.raises(ValueError, match="for linear programs"):
        qnipm.solve(planted(0, curvature="full")[0], vertex="primal")
