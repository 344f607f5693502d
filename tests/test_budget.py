"""Each limit, the callback, the log and Ctrl-C mean the same at every public function that solves."""

import signal

import numpy as np
import pytest
from helpers import changed, planted

import qnipm

LP, QP = planted(3, 30, 60)[0], planted(4, 8, 12, "full")[0]
RNG = np.random.default_rng(0)
G = RNG.normal(size=(40, 12))
CONFLICT = qnipm.Problem(np.zeros(12), A=np.vstack([G, -G[:30].sum(axis=0)]), row_lower=np.ones(41))
A, B, C = RNG.random((6, 9)), np.ones(6), -RNG.random(9)


def statuses(results):
    return {str(result.status) for result in results}


def resolved(**settings):
    solver = qnipm.Solver(QP)
    solver.solve()
    solver.update(c=3 * QP.c, lower=np.maximum(QP.lower, -9), upper=np.minimum(QP.upper, 9))
    return solver.solve(**settings)


def entropy(x):
    return x @ np.log(x), np.log(x) + 1, 1 / np.maximum(x, 1e-200)


def linprog(**settings):
    return {"optimal" if (code := qnipm.linprog(C, A, B, options=settings).status) == 0 else f"code {code}"}


def search(function):
    def call(**settings):
        found = function(CONFLICT, **settings)
        return {"optimal" if getattr(found, "irreducible", True) else "unfinished"}

    return call


# Each returns the statuses of what it has solved, and has so many problems with a budget of iterations each.
WAYS = {
    "solve": (lambda **settings: statuses([qnipm.solve(LP, **settings)]), 1),
    "solve, compiled": (lambda **settings: statuses([qnipm.solve(QP, **settings)]), 1),
    "Solver": (lambda **settings: statuses([qnipm.Solver(LP, **settings).solve()]), 1),
    "Solver, warm": (lambda **settings: statuses([resolved(**settings)]), 1),
    "solve_many": (lambda **settings: statuses(qnipm.solve_many([LP, QP], threads=1, **settings)), 2),
    "solve_batch": (lambda **settings: statuses(qnipm.solve_batch([C, 2 * C], None, A, None, B, 0, **settings)), 2),
    "solve_lexicographic": (
        lambda **settings: statuses(qnipm.solve_lexicographic(LP, [LP.c[::-1]], 0.1, **settings)),
        1,
    ),
    "solve_qp": (lambda **settings: statuses([qnipm.solve_qp(np.eye(9), C, A, B, lb=0, **settings)]), 1),
    "pdco": (lambda **settings: statuses([qnipm.pdco(entropy, A, A.sum(axis=1), lower=0, **settings)]), 1),
    "solve_blocks": (lambda **settings: statuses(qnipm.solve_blocks([LP, LP], **settings)), 1),
    "linprog": (linprog, 1),
    "iis": (search(qnipm.iis), 1),
    "feasibility_relaxation": (search(qnipm.feasibility_relaxation), 1),
}
every_way = pytest.mark.parametrize(("call", "problems"), WAYS.values(), ids=WAYS)
RAISED = {"iteration_limit": ValueError, "time_limit": TimeoutError, "interrupted": KeyboardInterrupt}


def assert_stopped(call, status, **settings):
    """A function that has nothing to return raises."""
    try:
        found = call(**settings)
    except RAISED[status]:
        assert call.__qualname__.startswith("search")
    else:
        assert found in ({status}, {"code 1"}, {"unfinished"})


@every_way
def test_max_iterations_is_for_the_whole_call(call, problems):
    steps = []
    assert_stopped(call, "iteration_limit", max_iterations=2)
    assert_stopped(call, "iteration_limit", max_iterations=2, callback=steps.append)
    assert len(steps) == 2 * problems and max(step.factorizations for step in steps) <= 4


@every_way
def test_time_limit(call, problems):
    assert_stopped(call, "time_limit", time_limit=0)
    assert "optimal" in call(time_limit=100)


@every_way
def test_the_callback_hears_each_step_and_stops_the_call(call, problems):
    steps = []
    assert_stopped(call, "interrupted", callback=lambda step: steps.append(step) or len(steps) >= 2)
    assert [step.iteration for step in steps[:2]] == [1, 2] and len(steps) <= 1 + problems


@every_way
def test_an_error_in_the_callback_is_not_swallowed(call, problems):
    def fail(step):
        raise ValueError("mine")

    if call is WAYS["solve_many"][0]:
        assert [str(error) for error in qnipm.solve_many([LP], callback=fail)] == ["mine"]
    else:
        with pytest.raises(ValueError, match=r"^mine$"):
            call(callback=fail)


@every_way
def test_verbose(call, problems, capsys):
    call()
    assert capsys.readouterr().out == ""
    call(verbose=True)
    assert capsys.readouterr().out.count("primal objective") >= problems


@every_way
def test_ctrl_c_raises(call, problems):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            call(callback=lambda step: step.iteration == 2 and signal.raise_signal(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, before)


def test_reading_a_member_leaves_the_batch_as_it_is():
    batch = qnipm.solve_batch([[1.0], [np.nan], [1.0]], lower=[[0], [0], [3]], upper=2, time_limit=0)
    before = batch.status.tolist()
    assert [member.status for member in batch] == before == batch.status.tolist()


def test_a_later_objective_gets_what_the_first_has_left():
    first = qnipm.solve(LP).iterations
    results = qnipm.solve_lexicographic(changed(LP), [LP.c[::-1]], 0.1, max_iterations=first + 1)
    assert [(one.status, one.iterations) for one in results] == [("optimal", first), ("iteration_limit", 1)]
