"""Living in someone's program: limits, interruption, threads and memory."""

import gc
import os
import signal
import subprocess
import sys
import textwrap
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import planted
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info

import qnipm
from qnipm._kernels.core.thread_pool import ThreadPool, run_beside
from qnipm.core import memory, run
from qnipm.factor.threads import serial_blas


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
                raise run.Stopped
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
        for _ in range(2000):  # fills the interpreter's own cache of tuples, which holds that many
            qnipm.solve(problem)
        blocks = sys.getallocatedblocks()
        for i in range(10_000):
            qnipm.solve(problem, presolve=bool(i % 2))
        assert sys.getallocatedblocks() - blocks < 500
        for _ in range(1000):  # the main loop's tuples have other lengths, each with a cache of its own
            qnipm.solve(problem, method="quasi-newton")
        tracemalloc.start()
        for _ in range(100):
            qnipm.solve(problem, method="quasi-newton")
        assert tracemalloc.get_traced_memory()[0] < 50_000
    finally:
        tracemalloc.stop()
        gc.enable()


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_what_a_shared_job_raises_comes_out(error, threads):
    """With many jobs and a leader that has nothing else to do, the leader runs some of them itself."""
    cancelled = []

    def fail():
        raise error

    with pytest.raises(error), ThreadPool(threads):
        run_beside(fail if threads == 1 else int, [fail] * 50, partial(cancelled.append, True))
    assert cancelled or threads == 1


def test_an_interrupt_at_any_call_of_the_blas_limit_leaves_it_restored():
    before = threadpool_info()
    with serial_blas():
        pass
    for nth in range(1, 200):
        left = [nth]

        def trace(frame, event, argument, left=left):
            if frame.f_code.co_name not in ("enter", "leave", "_set_blas_threads") or event != "call":
                return None
            left[0] -= 1
            if left[0] == 0:
                raise KeyboardInterrupt

        sys.settrace(trace)
        try:
            with serial_blas():
                pass
        except KeyboardInterrupt:
            assert threadpool_info() == before
        else:
            assert left[0] > 0 and nth > 4
            break
        finally:
            sys.settrace(None)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs to hold the process to one core")
def test_no_interrupt_is_lost_when_helpers_are_late():
    problem, cores, before = costly(900), os.sched_getaffinity(0), threadpool_info()
    solver = qnipm.Solver(problem, linear_solver="ldl", threads=2)
    seconds, sent = solver.solve().seconds, []

    def interrupt(*_):
        sent.append(True)
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, interrupt)
    os.sched_setaffinity(0, {min(cores)})
    try:
        for delay in np.random.default_rng(0).uniform(1e-4, seconds / 2, 60):
            fresh = qnipm.Solver(problem, linear_solver="ldl")
            fresh._run.threads = 2
            sent.clear()
            with suppress(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, delay)
                fresh.solve()
                signal.setitimer(signal.ITIMER_REAL, 0)
                assert not sent
    finally:
        os.sched_setaffinity(0, cores)
        signal.signal(signal.SIGALRM, previous)
    assert threadpool_info() == before


INTERRUPTED_OFTEN = """
import random, signal
from qnipm.factor.threads import serial_blas
with serial_blas():
    signal.signal(signal.SIGALRM, signal.default_int_handler)
random.seed(0)
for _ in range(3000):
    try:
        signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-5, 1e-4))
        while True:
            with serial_blas():
                pass
    except KeyboardInterrupt:
        pass
print("done")
"""


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_an_interrupt_leaves_no_lock_held():
    done = subprocess.run([sys.executable, "-c", INTERRUPTED_OFTEN], capture_output=True, text=True, timeout=60)
    assert done.stdout == "done\n", done.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_child_that_is_forked_while_the_locks_are_held_can_solve():
    program = """
        import os, signal, warnings
        import numpy as np, qnipm
        from qnipm.factor import ordering, threads
        from threadpoolctl import threadpool_info

        warnings.simplefilter("ignore")
        counts = lambda: [one["num_threads"] for one in threadpool_info()]
        before, half = counts(), np.random.default_rng(0).random((80, 80))
        with threads.serial_blas(), threads._lock, ordering.METIS_LOCK:  # as another thread's solve may hold them
            if not (child := os.fork()):
                signal.alarm(20)
                is_solved = qnipm.solve(qnipm.Problem(np.ones(80), half @ half.T, lower=0)).status == "optimal"
                os._exit(0 if is_solved and counts() == before and not ordering.METIS_LOCK.locked() else 1)
        assert os.waitpid(child, 0)[1] == 0
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(program)], check=True)
