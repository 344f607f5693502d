"""Dense problems, alone and in batches: the compiled loop gives what the main solver gives."""

import pickle
import re

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_certified, assert_solved, changed, cluttered, dense_arguments, planted
from numpy.testing import assert_allclose, assert_array_equal

import qnipm


def stacked(problems):
    return [np.array(parts) for parts in zip(*map(dense_arguments, problems), strict=True)]


def assert_batch_equals_solve(problems, **settings):
    """Naming the linear solver takes a problem through the main loop."""
    batch = qnipm.solve_batch(*stacked(problems), **settings)
    for i, problem in enumerate(problems):
        alone, member = qnipm.solve(problem, linear_solver="ldl"), batch[i]
        assert batch.status[i] == member.status == alone.status, i
        if alone.status == "optimal":
            assert qnipm.check(problem, member), i
            assert batch.objective[i] + problem.offset == pytest.approx(alone.objective, rel=1e-6, abs=1e-12), i
            assert_array_equal(batch.x[i], member.x)
        else:
            assert_certified(problem, member)
    return batch


def contradicted(problem):
    A, lower, upper = problem.A.toarray(), problem.row_lower.copy(), problem.row_upper.copy()
    A[0] = A[1] = 1
    lower[:2], upper[:2] = (1, -INF), (INF, 0.999)
    return changed(problem, A=sp.csc_array(A), row_lower=lower, row_upper=upper)


def with_ray(problem):
    A, Q, c, upper = problem.A.toarray(), problem.Q.toarray(), problem.c.copy(), problem.upper.copy()
    A[:, 0] = Q[0] = Q[:, 0] = 0
    c[0], upper[0] = -1, INF
    rows = {"row_lower": np.minimum(problem.row_lower, -50), "row_upper": np.maximum(problem.row_upper, 50)}
    return changed(problem, c=c, Q=sp.csc_array(Q), A=sp.csc_array(A), upper=upper, **rows)


def in_other_units(p, rng):
    rows, columns = (10 ** rng.uniform(-4, 4, size) for size in p.A.shape)
    R, C = sp.diags_array(rows), sp.diags_array(columns)
    limits = rows * p.row_lower, rows * p.row_upper, p.lower / columns, p.upper / columns
    return qnipm.Problem(p.c * columns, C @ p.Q @ C, R @ p.A @ C, *limits)


@pytest.mark.parametrize("curvature", [None, "diagonal", "full"])
@pytest.mark.parametrize("shape", [(3, 4), (12, 9), (20, 30)])
def test_a_batch_equals_solve_on_every_kind_of_member(curvature, shape):
    feasible = [planted(seed, *shape, curvature, 0.7)[0] for seed in range(12)]
    scaled = [in_other_units(p, np.random.default_rng(seed)) for seed, p in enumerate(feasible)]
    batch = assert_batch_equals_solve(
        [*feasible, *scaled, *map(contradicted, feasible[:4]), *map(with_ray, feasible[:4])]
    )
    assert list(batch.status) == 24 * ["optimal"] + 4 * ["primal_infeasible"] + 4 * ["dual_infeasible"]
    assert sum(i in batch._others for i in range(12)) <= 3, "the compiled loop should finish most plain members"


@pytest.mark.parametrize("kind", ["entries", "columns", "rows", "costs", "far bounds", "penalties"])
@pytest.mark.parametrize("curvature", [None, "full"])
def test_clutter_in_a_batch(curvature, kind):
    problems, objectives = zip(*(planted(seed, 10, 15, curvature, 0.6) for seed in range(20)), strict=True)
    problems = [cluttered(problem, kind, np.random.default_rng(seed)) for seed, problem in enumerate(problems)]
    batch = qnipm.solve_batch(*stacked(problems))
    assert all(qnipm.check(problem, batch[i]) for i, problem in enumerate(problems))
    assert_allclose(batch.objective + problems[0].offset, objectives, rtol=1e-6, atol=1e-6)


def projections(count=6, n=7):
    return np.random.default_rng(0).normal(size=(count, n))


def test_shared_arguments_and_other_number_types():
    points = projections().astype(np.float32)
    batch = qnipm.solve_batch(-points, sp.eye_array(7, dtype=int), lower=0, upper=[1] * 7)
    assert_allclose(batch.x, points.clip(0, 1), atol=1e-6)
    assert (len(batch), batch.y.shape, repr(batch)) == (6, (6, 0), "<Batch: 6 optimal>")
    assert [result.iterations for result in batch] == list(batch.iterations)
    assert_array_equal(batch[-1].z, batch.z[5])
    assert len(qnipm.solve_batch(np.zeros((0, 3)), np.eye(3))) == 0


def test_threads_and_chunks_change_nothing(monkeypatch):
    arguments = -projections(500), np.eye(7), np.ones((1, 7)), 1, 1, 0
    whole = qnipm.solve_batch(*arguments, threads=1)
    monkeypatch.setattr("qnipm.batch.data.CHUNK_WORK", 2e5)
    assert_array_equal(qnipm.solve_batch(*arguments, threads=2).x, whole.x)


def test_a_bad_member_costs_the_others_nothing():
    c, Q = -projections(), np.tile(np.eye(7), (6, 1, 1))
    c[1, 2], Q[3, 0, 0], Q[4, 0, 1] = np.nan, -1, 0.5
    given = c.copy(), Q.copy()
    batch = qnipm.solve_batch(c, Q, lower=0, upper=1)
    assert_allclose(batch.x[[0, 2, 5]], (-c[[0, 2, 5]]).clip(0, 1), atol=1e-6)
    assert sorted(batch.errors) == [1, 3, 4] and np.isnan(batch.x[[1, 3, 4]]).all()
    for i, cause in (1, r"c\[2\]"), (3, "convex"), (4, "symmetric"):
        assert batch.status[i] != "optimal"
        with pytest.raises(ValueError, match=f"member {i}: .*{cause}"):
            batch[i]
    assert_array_equal(c, given[0])
    assert_array_equal(Q, given[1])


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ({"c": np.ones((3, 2)), "upper": np.ones((4, 2))}, ValueError, "c has 3, upper has 4"),
        ({"c": np.ones((3, 2)), "Q": np.eye(3)}, ValueError, r"Q must have the shape \(2, 2\)"),
        ({"c": np.ones((3, 2)), "row_upper": np.ones(2)}, ValueError, "row_upper"),
        ({"c": np.ones((3, 2)) * 1j}, (TypeError, ValueError), "c"),
        ({"c": np.ones((3, 2)), "tolerance": 1}, TypeError, "tolerance"),
    ],
)
def test_bad_arguments_are_named(arguments, error, text):
    with pytest.raises(error, match=text):
        qnipm.solve_batch(**arguments)


def test_settings_reach_every_member():
    arguments = -projections(), np.eye(7), np.ones((1, 7)), 1, 1, 0
    assert set(qnipm.solve_batch(*arguments, max_iterations=1).status) == {"iteration_limit"}
    assert set(qnipm.solve_batch(*arguments, time_limit=0).status) == {"time_limit"}
    assert all(result.polished for result in qnipm.solve_batch(*arguments, polish=True))
    loose, tight = (qnipm.solve_batch(*arguments, tol=tol) for tol in (1e-3, 1e-11))
    assert loose.iterations.sum() < tight.iterations.sum() and max(result.gap for result in tight) <= 1e-11


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("shape", [(8, 10), (40, 30), (300, 110)])
def test_a_dense_solve_gives_a_whole_result(maximize, shape, monkeypatch):
    sparse, objective = planted(3, *shape, "full", 0.8)
    (c, Q, *rest), sign = dense_arguments(sparse), -1 if maximize else 1
    names = [f"x{j}" for j in range(len(c))]
    problem = qnipm.Problem(sign * c, sign * Q, *rest, offset=sign * 1.5, maximize=maximize, column_names=names)
    with monkeypatch.context() as patch:
        patch.setattr("qnipm.pipeline.stages.prepare", None)  # the compiled loop must finish it
        result = qnipm.solve(problem)
    assert_solved(problem, result, sign * objective)
    assert sp.issparse(problem.A) and (problem.A != sparse.A).nnz == 0
    for copy in result, pickle.loads(pickle.dumps(result)):
        assert [step.iteration for step in copy.history] == list(range(1, result.iterations + 1))
        last = copy.history[-1]
        assert_allclose([last.primal_objective, last.dual_objective], result.objective, rtol=1e-6)
        assert copy.column_names == names and copy.factorizations >= copy.iterations
    assert qnipm.solve(problem, start=result).iterations <= result.iterations
    assert_array_equal(qnipm.solve(pickle.loads(pickle.dumps(problem))).x, result.x)


def test_a_dense_problem_keeps_its_own_copy():
    arguments = dense_arguments(planted(0, 8, 10, "full", 0.8)[0])
    problem = qnipm.Problem(*arguments)
    before = qnipm.solve(problem).objective
    for array in arguments:
        array[...] = 7
    assert qnipm.solve(problem).objective == before


def transport_in_single_precision(seed, size):
    rng = np.random.default_rng(seed)
    marginals = rng.random((2, size), dtype=np.float32)
    limits, ones = (marginals / marginals.sum(axis=1, keepdims=True)).ravel(), np.ones(size, np.float32)
    A = np.r_[np.kron(np.diag(ones), ones), np.kron(ones, np.diag(ones))]
    return rng.random(size * size, dtype=np.float32), None, A, limits, limits, 0


@pytest.mark.parametrize("size", [2, 3, 10])
def test_marginals_that_differ_by_rounding(size):
    """A batch takes its tolerance from the precision. `solve` keeps its own, and its message names one that does."""
    conflicts = 0
    for seed in range(20):
        data = transport_in_single_precision(seed, size)
        batch, alone = qnipm.solve_batch(*data), qnipm.solve(problem := qnipm.Problem(*data), tol=1e-10)
        assert batch.status[0] == "optimal", seed
        assert_allclose(data[2] @ batch.x[0], data[3], atol=1e-6)
        if alone.status == "primal_infeasible":
            conflicts, tol = conflicts + 1, float(re.search(r"tol=(\S+)", alone.message)[1])
            assert tol <= 1e-5 and qnipm.solve(problem, tol=tol).status == "optimal", seed
    assert conflicts >= 5
    assert "tol=" not in qnipm.solve(changed(problem, upper=1e-3)).message
