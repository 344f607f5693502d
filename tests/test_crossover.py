"""The parts of crossover against dense algebra, and what it does when its guess of the active set is wrong."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_solved, expansion
from numpy.testing import assert_allclose
from test_questions import is_optimal

import qnipm
from qnipm.core import arrays
from qnipm.core.run import Run, Stopped
from qnipm.core.units import units_of
from qnipm.ipm.verifier import candidate
from qnipm.pipeline import pushes, vertex
from qnipm.pipeline.basis import ScaledLP
from qnipm.pipeline.crossover import Crossover
from qnipm.pipeline.pushes import BasicPoint, factors_of
from qnipm.pipeline.simplex import finish_by_simplex

rank = np.linalg.matrix_rank


def of_low_rank(rng):
    """Small whole numbers, so that entries cancel exactly, or else any numbers."""
    m, n, inner = rng.integers(1, 60, 3)
    values = (lambda size: rng.integers(-2, 3, size)) if rng.random() < 0.5 else rng.standard_normal
    left, right = (values(shape) * (rng.random(shape) < rng.uniform(0.03, 0.3)) for shape in ((m, inner), (inner, n)))
    return (left @ right).astype(float)


def everything(G):
    return (np.ones(size, dtype=bool) for size in G.shape)


@pytest.mark.parametrize("transposed", [False, True])
def test_an_elimination_finds_the_rank_and_solves(transposed):
    rng = np.random.default_rng(0)
    for _ in range(200):
        G = of_low_rank(rng)
        factors = factors_of(arrays.matrix(G, "G"), *everything(G), 1e-9, lambda: None)
        G = G.T if transposed else G
        point = BasicPoint(arrays.matrix(G, "G"), *np.zeros((3, sum(G.shape))), lambda: None)
        point.start(factors, transposed)
        rows, columns = point.basis()
        assert factors.found.rank == rows.sum() == columns.sum() == rank(G)
        step = point.solve(change := rng.standard_normal(len(G)))
        assert_allclose((G @ step)[rows], change[rows], atol=1e-10 * (1 + abs(step).max()))
        assert not step[~columns].any()


@pytest.mark.parametrize("work_ratio", [1e-9, 1e9], ids=["factorizing often", "only updating"])
def test_pushes_end_on_a_vertex_that_costs_no_more(work_ratio, monkeypatch):
    monkeypatch.setattr(pushes, "PUSH_WORK_RATIO", work_ratio)
    rng = np.random.default_rng(1)
    for _ in range(150):
        m, n = (G := of_low_rank(rng)).shape
        low, high = (sign * rng.choice([0, 1, 2, INF], m + n, p=[0.15, 0.3, 0.3, 0.25]) for sign in (-1, 1))
        low[m:], prices = np.maximum(low[m:], -3), np.zeros(m + n)
        prices[m:] = rng.random(n) * (rng.random(n) < 0.3)
        point = BasicPoint(matrix := arrays.matrix(G, "G"), low, high, prices, lambda: None)
        point.start(factors_of(matrix, (low == high)[:m], (np.minimum(-low, high) > 0)[m:], 1e-5, lambda: None))
        point.push(np.ones(n, dtype=bool))
        moves, (rows, columns) = point.moves(), point.basis()
        assert_allclose(G @ moves[m:], moves[:m], atol=1e-7)
        slacks = np.minimum(moves - low, high - moves)
        assert slacks.min() >= 0 and slacks[np.append(rows, ~columns)].max() < 1e-9 and prices @ moves < 1e-8
        assert rows.sum() == columns.sum() == rank(np.r_[G[rows] * columns, np.zeros((1, n))])


def test_a_corner_is_feasible_even_if_a_small_value_was_taken_for_zero():
    problem = qnipm.Problem([1, 1.05, 2], None, [[1, 1, 1]], 1, 1, 0, [1 - 1e-6, INF, INF])
    start = candidate(model := problem.minimization, np.array([1 - 2e-6, 2e-6, 0]), np.ones(1), problem.c - 1)
    crossover = Crossover(lp := ScaledLP(model, units_of(model), lambda: None), start)
    assert crossover.corner().errors.primal > 1e-7
    assert_allclose(Crossover(lp, start, INF).corner().x, [1 - 1e-6, 1e-6, 0], atol=1e-15)
    inexact = crossover.dual_phase()
    assert not is_optimal(problem, inexact.names) and inexact.miss > 1e-7
    found = finish_by_simplex(inexact, Run())
    assert is_optimal(problem, found.names) and found.solution.errors.worst < 1e-14


def test_a_planning_model_gets_its_basis_from_the_pushes_alone(monkeypatch):
    monkeypatch.setattr(vertex, "finish_by_simplex", lambda *_: None)
    result = qnipm.solve(problem := expansion(3, 24), vertex=True)
    assert_solved(problem, result)
    assert is_optimal(problem, result.basis)


def test_a_basis_of_many_thousand_rows():
    """A path whose flow may use either of two arcs at each step. Its factors span several pages of the solves' bits."""
    n = 10_000
    A = sp.kron(sp.eye(n) - sp.eye(n, k=-1), np.ones((1, 2)))
    result = qnipm.solve(qnipm.Problem(np.ones(2 * n), None, A, b := np.eye(1, n)[0], b, 0), vertex=True)
    assert (np.sort(result.x.reshape(n, 2)) == [0, 1]).all()
    assert_allclose(result.y, np.arange(n, 0, -1), rtol=1e-12)


def test_the_clock_stops_an_elimination_and_the_pushes():
    def poll():
        raise Stopped

    G = np.random.default_rng(0).random((5, 9))
    with pytest.raises(Stopped):
        factors_of(matrix := arrays.matrix(G, "G"), *everything(G), 1e-9, poll)
    point = BasicPoint(matrix, -np.ones(14), np.ones(14), np.zeros(14), poll)
    point.start(factors_of(matrix, *everything(G), 1e-9, lambda: None))
    with pytest.raises(Stopped):
        point.push(np.ones(9, dtype=bool))


@pytest.mark.parametrize("kind", ["primal", True])
def test_a_corner_in_halves_and_tenths_has_them_exactly(kind):
    for limit, value in ((6.5, 1.5), (5.1, 0.1), (5.0625, 0.0625)):
        problem = qnipm.Problem([1, 2], A=[[1, 1]], row_upper=limit, lower=0, upper=[2, 5], maximize=True)
        assert qnipm.solve(problem, vertex=kind).x.tolist() == [value, 5]
