"""Ctrl-C at any call inside a change leaves the solver as it was before the change, or as it is after."""

import itertools
import sys

import numpy as np
import pytest
from helpers import data_of

import qnipm

CHANGES = {
    "add_rows": lambda s: s.add_rows([[1, 1, 0], [0, 1, 1]], row_upper=[7, 6], names=["a", "b"]),
    "add_columns": lambda s: s.add_columns(4, np.ones(3), 0, 2, [0, 0, 0, -1], ["c"]),
    "remove_rows": lambda s: s.remove_rows("wood"),
    "remove_columns": lambda s: s.remove_columns(0),
    "update": lambda s: s.update(c=[1, 9, 2], Q=-np.eye(3), row_upper=[10, 11, 12]),
    "update the shape": lambda s: s.update(A=[[3, 2, 1], [1, 0, 0]], row_upper=[18, 1]),
    "problem": lambda s: s.problem,
    "solve": lambda s: s.solve(),
}


def solver_with_a_row(is_pending):
    problem = qnipm.Problem(
        [3, 5, 1], A=[[3, 2, 1], [0, 2, 1]], row_upper=[18, 12], lower=0, upper=9, maximize=True,
        row_names=["wood", "glass"],
    )  # fmt: skip
    (solver := qnipm.Solver(problem)).solve()
    solver.add_rows([1, 0, 1], row_upper=5, names=["time"])
    if not is_pending:
        solver.solve()
    return solver


def was_interrupted(change, solver, at):
    """Raise KeyboardInterrupt at that call or return, of Python or of C; False if there are fewer."""
    events = itertools.count()

    def interrupt(frame, event, argument):
        if frame.f_code is not was_interrupted.__code__ and frame.f_code.co_flags & 0x20 == 0 and next(events) == at:
            raise KeyboardInterrupt  # not in a generator, which may be closing

    sys.setprofile(interrupt)
    try:
        change(solver)
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    return False


def after_one_more_row(solver):
    n = solver._additions().columns.count  # without joining what is pending
    solver.add_rows(np.ones(n), row_upper=6.5, names=["last"])
    p, result = solver.problem, solver.solve()
    data = [np.asarray(value.toarray() if name in "AQ" else value).tolist() for name, value in data_of(p).items()]
    return data, p.row_names, p.column_names, result.status, round(result.objective, 5)


@pytest.mark.parametrize("is_pending", [True, False])
@pytest.mark.parametrize("name", CHANGES)
def test_a_change_is_whole_or_not_made(name, is_pending):
    CHANGES[name](changed := solver_with_a_row(is_pending))
    allowed = after_one_more_row(solver_with_a_row(is_pending)), after_one_more_row(changed)
    for at in itertools.count(step=23 if name == "solve" else 2 if "update" in name else 1):
        if not was_interrupted(CHANGES[name], solver := solver_with_a_row(is_pending), at):
            break
        assert after_one_more_row(solver) in allowed, at
    assert at
