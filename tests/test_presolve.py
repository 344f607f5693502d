"""Substitution and folding: what they remove, and that points and rays come back right."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_certified, assert_solved, changed, highs_verdict, planted, small_integer_lp

import qnipm
from qnipm.core import arrays
from qnipm.core.units import units_of
from qnipm.prepare.presolve import presolve


def reduced(problem):
    m, stack = presolve(problem.minimization, units_of(problem.minimization))
    Q, A = arrays.to_scipy(m.Q), arrays.to_scipy(m.A)
    return qnipm.Problem(m.c, Q, A, m.row_lower, m.row_upper, m.lower, m.upper, m.offset), stack


def assert_undone(problem, objective):
    """The reduced problem is solved by itself, so that no remedy can cover for the undo."""
    small, stack = reduced(problem)
    result = qnipm.solve(small, presolve=False, tol=1e-11)
    x, y, z = stack.undo(result.x, result.y, result.z)
    result.x, result.y, result.z = x, np.where(abs(y) < 1e-11, 0, y), np.where(abs(z) < 1e-11, 0, z)
    result.objective += problem.offset
    assert_solved(problem, result, objective)
    return small


def network(seed, nodes=30, arcs=55):
    """Flows with gains. Where a node has one way out, that arc's bound is implied."""
    rng = np.random.default_rng(seed)
    tails = rng.integers(0, nodes, arcs)
    heads = (tails + rng.integers(1, nodes, arcs)) % nodes
    A = np.zeros((nodes + 3, arcs))
    A[tails, np.arange(arcs)], A[heads, np.arange(arcs)] = 1, -rng.uniform(0.8, 1, arcs)
    A[nodes:] = rng.random((3, arcs)) < 0.15
    b = A @ (rng.random(arcs) * (rng.random(arcs) < 0.8)) + (seed % 3 == 0) * rng.standard_normal(nodes + 3) / 10
    lower = np.where(rng.random(arcs) < 0.2 * (seed % 2), -np.inf, 0)
    return qnipm.Problem(rng.uniform(-0.1, 1, arcs), None, A, np.r_[b[:nodes], [-np.inf] * 3], b, lower)


def copies(problem, count, seed):
    """Copies that each add to the rows of the next, in a random order."""
    rng, ring = np.random.default_rng(seed), np.roll(np.eye(count), 1, axis=0)
    own = problem.A.toarray() * rng.choice([0, 0.5, 1], problem.A.shape)
    A = np.kron(np.eye(count), own) + np.kron(ring, problem.A.toarray() - own)
    rows, columns = (rng.permutation(size) for size in A.shape)
    sides = (np.tile(v, count)[rows] for v in (problem.row_lower, problem.row_upper))
    c, lower, upper, curvature = (
        np.tile(v, count)[columns] for v in (problem.c, problem.lower, problem.upper, problem.Q.diagonal())
    )
    return qnipm.Problem(c, np.diag(curvature), A[rows][:, columns], *sides, lower, upper)


def test_substitution_in_networks_gives_every_verdict_of_highs():
    seen, rows = set(), []
    for seed in range(150):
        status, objective = highs_verdict(problem := network(seed))
        seen.add(status)
        if status == "optimal":
            rows.append(assert_undone(problem, objective).A.shape[0])
        else:
            result = qnipm.solve(problem)
            assert result.status == status
            assert_certified(problem, result)
    assert len(seen) == 3 and np.mean(rows) < 21


@pytest.mark.parametrize("curvature", [None, "diagonal"])
def test_copies_fold_into_one(curvature):
    """Not always: the simpler rules go first, and may choose differently in each copy."""
    folded = 0
    for seed in range(30):
        one, objective = planted(seed, 12, 18, curvature, 0.4)
        small = assert_undone(copies(one, count := 2 + seed % 4, seed), count * (objective - one.offset))
        folded += small.A.shape[0] <= 12 and small.A.shape[1] <= 18
    assert folded >= 24


def test_rays_are_unfolded():
    seen = set()
    for seed in range(200):
        status, _ = highs_verdict(problem := copies(small_integer_lp(seed), 3, seed))
        result = qnipm.solve(problem)
        assert result.status == status
        if status != "optimal":
            assert_certified(problem, result)
            seen.add(status)
    assert len(seen) == 2


def test_a_start_is_folded_and_a_vertex_leaves_the_symmetry():
    A = np.r_[np.kron(np.eye(6), np.ones(6)), np.kron(np.ones(6), np.eye(6))]
    problem = qnipm.Problem(np.eye(6).ravel(), None, A, 1, 1, 0)
    assert len(reduced(problem)[0].c) <= 2
    assert_solved(problem, qnipm.solve(problem, start=np.arange(36.0)), 0)
    assert sorted(qnipm.solve(problem, vertex=True).x.round(9)) == [0] * 30 + [1] * 6


@pytest.mark.parametrize("gain", [1e-3, 0.5, 2, 30])
def test_long_dynamics_are_not_condensed_beyond_the_range_of_doubles(gain):
    steps = 1500
    A = sp.hstack([sp.eye_array(steps) - gain * sp.eye_array(steps, k=-1), sp.eye_array(steps), -sp.eye_array(steps)])
    b, limit = np.sin(np.arange(steps)), np.where(np.arange(steps) % 500 == 499, 0, np.inf)
    problem = qnipm.Problem(np.r_[np.zeros(steps), np.ones(steps), np.full(steps, 2)], None, A, b, b)
    problem = changed(problem, lower=np.r_[-limit, np.zeros(2 * steps)], upper=np.r_[limit, np.full(2 * steps, 40)])
    assert abs(reduced(problem)[0].A).max() < 1e6
    assert_solved(problem, qnipm.solve(problem), qnipm.solve(problem, presolve=False).objective)
