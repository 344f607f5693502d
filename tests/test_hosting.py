"""Living in someone's program: limits, interruption, threads and memory."""

import gc
import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import planted
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info

import qnipm
from qnipm.core import memory, run


def costly(rows):
    """A random pattern, whose factor is nearly full."""
    rng = np.random.default_rng(0)
    where = rng.integers(0, rows, 12 * rows), np.arange(12 * rows) // 4
    A = sp.csc_array((rng.random(12 * rows), where), shape=(rows, 3 * rows))
    b = A @ rng.random(3 * rows)
    return qnipm.Problem(rng.random(3 * rows), None, A, b, b, lower=0)


def test_limits_stop_with_the_best_point():
    problem, _ = planted(0)
    result = qnipm.solve(problem, max_iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert np.isfinite(result.x).all() and not qnipm.check(problem, result)
    assert qnipm.solve(problem, time_limit=0).status == "time_limit"


def test_a_callback_sees_each_iteration_and_can_stop():
    seen = []
    result = qnipm.solve(planted(0)[0], callback=lambda entry: seen.append(entry) or entry.iteration == 3)
    assert (result.status, result.iterations) == ("interrupted", 3)
    assert seen == result.history and seen[0].mu > seen[-1].mu


def test_an_exception_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        qnipm.solve(planted(0)[0], callback=lambda entry: 1 / 0)


@pytest.mark.parametrize("by_signal", [False, True])
def test_stopping_inside_a_factorization(monkeypatch, by_signal):
    """The clock runs out, or Ctrl-C comes, at the first poll that the factorization kernel makes."""
    threads = threading.active_count()

    def poll(self):
        if sys._getframe(1).f_code.co_name == "factorize":
            if not by_signal:
                raise run.OutOfTime
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(run.Run, "poll", poll)
    if by_signal:
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        with pytest.raises(KeyboardInterrupt):
            qnipm.solve(costly(3000), linear_solver="ldl")
        signal.signal(signal.SIGINT, previous)
    else:
        result = qnipm.solve(costly(3000), linear_solver="ldl")
        assert (result.status, result.factorizations, result.backsolves) == ("time_limit", 1, 0)
    assert threading.active_count() == threads


def test_a_factor_that_cannot_fit_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 6e7)
    with pytest.raises(MemoryError, match=r"the factor needs 0\.\d+ GB, but only 0.06 GB"):
        qnipm.solve(costly(9000), linear_solver="ldl")


def test_solves_in_threads_give_the_same_bits_and_restore_blas():
    problems = [costly(700), costly(500), *(planted(seed, curvature="full")[0] for seed in range(6))]
    expected = [qnipm.solve(problem, threads=1) for problem in problems]
    before = threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        for found, wanted in zip(pool.map(qnipm.solve, problems), expected, strict=True):
            assert_array_equal(np.r_[found.x, found.y, found.z], np.r_[wanted.x, wanted.y, wanted.z])
    assert threadpool_info() == before


def test_ten_thousand_solves_leak_nothing():
    """With the cycle collector off, so that a factor is freed as soon as its solve returns."""
    problem, _ = planted(0, 3, 4, "full", 0.8)
    qnipm.solve(problem, presolve=False)
    gc.collect()
    gc.disable()
    try:
        blocks = sys.getallocatedblocks()
        for i in range(10_000):
            qnipm.solve(problem, presolve=bool(i % 2))
        assert sys.getallocatedblocks() - blocks < 2000
        tracemalloc.start()
        for _ in range(100):
            qnipm.solve(problem, method="quasi-newton")
        assert tracemalloc.get_traced_memory()[0] < 50_000
    finally:
        tracemalloc.stop()
        gc.enable()
