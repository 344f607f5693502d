"""Dense data is a way to store a matrix: its two back ends give what the sparse one gives, and keep the limits."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_certified, assert_solved, dense_arguments, nondegenerate, planted, sparse
from numpy.testing import assert_allclose, assert_array_equal

import qnipm
from qnipm.core.run import Run, Stopped
from qnipm.factor.pivoted import pivoted_if_cheap
from qnipm.kkt.base import Pivoting
from qnipm.kkt.dense import DenseSolver, dense_plan


def standard_form(rng, m, n, slacks, curved):
    root = rng.normal(size=(curved, curved))
    Q = np.diag(np.r_[rng.random(n), np.zeros(slacks)])
    Q[:curved, :curved] = root @ root.T / max(curved, 1)
    return np.c_[rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.95), -np.eye(m, slacks)], Q


@pytest.mark.parametrize("pivoting", [Pivoting.FAST, Pivoting.CAUTIOUS])
@pytest.mark.parametrize(
    ("shape", "first_rows"),
    [((0, 420, 0, 420), 0), ((900, 210, 880, 0), 880), ((700, 230, 480, 230), 480), ((220, 900, 30, 50), 0)],
)
def test_the_dense_kkt_solver_matches_dense_algebra(shape, first_rows, pivoting):
    rng = np.random.default_rng(0)
    A, Q = standard_form(rng, *shape)
    plan, (m, n) = dense_plan(sparse(A), sparse(Q)), A.shape
    assert plan.first_rows.sum() == first_rows
    kkt = DenseSolver(sparse(A), sparse(Q), plan, Run(), pivoting)
    kkt.require(np.ones(n + m), 1e-10, 1e-10)
    for scale in 1, 2:
        kkt.load(sparse(scale * A), sparse(Q))
        d, rhs, out = 10 ** rng.uniform(-1, 1, n + m), rng.standard_normal(n + m), np.empty(n + m)
        kkt.factor(d)
        kkt.solve(rhs, out)
        K = np.block([[-Q - np.diag(d[:n]), scale * A.T], [scale * A, np.diag(d[n:])]])
        assert_allclose(out, np.linalg.solve(K, rhs), atol=1e-8)
        assert kkt._single == (pivoting is Pivoting.FAST)


@pytest.mark.parametrize("curvature", [None, "full"])
@pytest.mark.parametrize("shape", [(150, 700), (900, 610)])
def test_a_large_dense_problem_runs_the_main_loop_on_any_threads(shape, curvature, capsys):
    problem, objective = planted(0, *shape, curvature, 1)
    result = qnipm.solve(qnipm.Problem(*dense_arguments(problem), offset=1.5), verbose=True, threads=2)
    assert_solved(problem, result, objective)
    assert "by a dense factor" in capsys.readouterr().out
    assert_array_equal(qnipm.solve(problem, threads=1).x, result.x)


def test_large_dense_problems_get_the_other_verdicts_and_cheap_steps():
    rng, n = np.random.default_rng(0), 1000
    root, ones = rng.normal(size=(n, 40)), np.ones((1, n))
    c, Q = rng.normal(size=n), root @ root.T + np.eye(n)
    result = qnipm.solve(problem := qnipm.Problem(c, Q, ones, 1, 1, 0))
    assert_solved(problem, result)
    assert "quasi-newton" in {step.kind for step in result.history}
    assert_certified(problem := qnipm.Problem(c, Q, ones, 1, 1, 0.01), qnipm.solve(problem))
    with pytest.raises(ValueError, match="not convex"):
        qnipm.solve(qnipm.Problem(c, Q - 1.5 * np.eye(n), lower=0, upper=1))


@pytest.mark.parametrize("shape", [(8, 10), (40, 60)])
def test_the_way_in_and_the_observers_change_no_bit(shape, capsys):
    c, Q, A, *limits = nondegenerate(np.random.default_rng(0), *shape)
    problem, seen = qnipm.Problem(c, Q, A, *limits), []
    plain = qnipm.solve(problem)
    for result in (
        qnipm.solve(problem, verbose=True),
        qnipm.solve(problem, callback=seen.append, max_iterations=100, time_limit=1e3),
        qnipm.Solver(problem).solve(),
        qnipm.solve(qnipm.Problem(list(c), sp.csr_array(Q), sp.coo_array(A), *limits)),
        qnipm.solve(qnipm.Problem(c, np.asfortranarray(Q), np.asfortranarray(A), *limits)),
        qnipm.solve_batch(c, Q, A, *limits)[0],
    ):
        assert_array_equal(np.r_[result.x, result.y, result.z], np.r_[plain.x, plain.y, plain.z])
    assert [step.mu for step in seen] == [step.mu for step in plain.history]
    assert capsys.readouterr().out.count("newton") == plain.iterations
    stopped = qnipm.solve(problem, callback=lambda step: step.iteration == 3)
    assert (stopped.status, stopped.iterations) == ("interrupted", 3)
    assert stopped.objective == pytest.approx(c @ stopped.x + stopped.x @ Q @ stopped.x / 2)


def test_a_solver_starts_a_small_dense_problem_warm():
    rng, warm, cold = np.random.default_rng(0), 0, 0
    for _ in range(10):
        solver = qnipm.Solver(problem := qnipm.Problem(*nondegenerate(rng, 20, 15)))
        cold += solver.solve().iterations
        solver.update(c=problem.c + 1e-3 * rng.normal(size=15))
        assert_solved(solver.problem, result := solver.solve(), qnipm.solve(solver.problem).objective)
        warm += result.iterations
    assert warm <= 0.6 * cold


def test_a_batch_out_of_time_solves_no_more_members(monkeypatch):
    monkeypatch.setattr("qnipm.batch.solve.solve_once", None)
    c, Q = np.random.default_rng(0).normal(size=(50, 6)), np.tile(np.eye(6), (50, 1, 1))
    batch = qnipm.solve_batch(c, Q, lower=1, time_limit=0)
    monkeypatch.undo()
    assert set(batch.status) == {"time_limit"} and batch[7].status == "time_limit"
    assert_allclose(batch.objective, c.sum(axis=1) + 3)
    assert_array_equal(batch.x[7], batch[7].x)


@pytest.mark.parametrize("error", [Stopped, KeyboardInterrupt])
def test_a_large_member_is_polled_between_its_steps(monkeypatch, error):
    polls = []

    def poll(run):
        polls.append(run)
        if len(polls) > 3:
            raise error

    monkeypatch.setattr(Run, "poll", poll)
    monkeypatch.setattr(Run, "seconds_left", 0.0)
    arguments = np.random.default_rng(0).normal(size=(2, 250)), np.eye(250) + 1, None, None, None, 0
    if error is Stopped:
        assert set(qnipm.solve_batch(*arguments, time_limit=1e3).status) == {"time_limit"}
    else:
        with pytest.raises(error):
            qnipm.solve_batch(*arguments)


def test_pivoting_is_refused_where_only_our_own_factor_is_cheap():
    """One long row fills an LU factor, if it is chosen as a pivot early."""
    n = 20_000
    arrow = sp.eye_array(n, format="lil")
    assert pivoted_if_cheap(qnipm.Problem(0, A=arrow).minimization.A, Run()) is not None
    arrow[n - 1, :] = 1
    assert pivoted_if_cheap(qnipm.Problem(0, A=arrow).minimization.A, Run()) is None


SHORT_OF_MEMORY = """
import resource, sys
import numpy as np
import qnipm

n, spare = int(sys.argv[1]), float(sys.argv[2])
problem = qnipm.Problem(np.cos(np.arange(n)), np.eye(n) + 1, lower=0)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (int(used + spare), resource.RLIM_INFINITY))
try:
    print(qnipm.solve(problem).status)
except MemoryError:
    print("MemoryError")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("n", "spare"), [(2000, 55e6), (2000, 70e6), (300, 20e6), (20, 20e6), (2000, 1e9)])
def test_little_address_space_is_an_error_and_no_hang(n, spare):
    command = [sys.executable, "-c", SHORT_OF_MEMORY, str(n), str(spare)]
    out = subprocess.run(command, capture_output=True, text=True, timeout=100).stdout
    assert out.strip() == ("optimal" if spare == 1e9 else "MemoryError")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": np.array([1, INF])}, r"c\[1\] is infinite"),
        ({"A": np.array([[1, np.nan]])}, r"A\[0, 1\] is NaN"),
        ({"Q": np.array([[1.0, 1], [0, 1]])}, "not symmetric"),
        ({"Q": np.diag([1, INF])}, r"Q\[1, 1\] is infinite"),
        ({"lower": np.nan}, "lower is NaN"),
        ({"upper": np.ones(3)}, "upper must have 2"),
    ],
)
def test_plain_arrays_get_the_usual_messages(change, message):
    with pytest.raises(ValueError, match=message):
        qnipm.Problem(**{"c": np.ones(2), "Q": np.eye(2), "A": np.ones((1, 2)), **change})
