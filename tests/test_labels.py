"""pandas objects are used by their labels, or refused."""

import copy
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import data_of
from numpy.testing import assert_allclose, assert_array_equal

import qnipm

INDICES = {
    "text": lambda n, stem: pd.Index([f"{stem}{i}" for i in range(n)]),
    "years": lambda n, stem: pd.Index(2030 + 5 * np.arange(n)),
    "dates": lambda n, stem: pd.date_range("2030-01-01", periods=n),
    "pairs": lambda n, stem: pd.MultiIndex.from_tuples([(f"{stem}{i % 2}", i) for i in range(n)]),
    "categories": lambda n, stem: pd.CategoricalIndex([f"{stem}{i}" for i in range(n)]),
}
GOODS, STOCKS = ["doors", "windows"], ["wood", "glass"]
C, A = pd.Series([3, 5], GOODS), pd.DataFrame([[3, 2], [0, 2]], STOCKS, GOODS)
LIMITS = pd.Series([18, 12], STOCKS)


def readme(**changes):
    return qnipm.Problem(**{"c": C, "A": A, "row_upper": LIMITS, "lower": 0, "maximize": True} | changes)


def labelled(rng, rows, columns):
    m, n = len(rows), len(columns)
    half = rng.random((n, n))
    return {
        "c": pd.Series(rng.standard_normal(n), columns),
        "Q": pd.DataFrame(half + half.T + 2 * n * np.eye(n), columns, columns),
        "A": pd.DataFrame(rng.standard_normal((m, n)), rows, columns),
        "row_lower": pd.Series(-rng.random(m), rows),
        "row_upper": pd.Series(rng.random(m), rows).to_frame("limit"),
        "lower": pd.Series(-rng.random(n), columns),
        "upper": pd.Series(rng.random(n), columns),
    }


def shuffled(value, rng):
    for axis, length in enumerate(value.shape):
        value = value.take(rng.permutation(length), axis=axis)
    return value


def assert_holds(problem, data):
    for name, value in data.items():
        held = data_of(problem)[name]
        assert_array_equal(held.toarray() if name in "AQ" else held, np.squeeze(value.to_numpy()))


def problem_of(data, made_by):
    if made_by == "labels":
        return qnipm.Problem(**data)
    if made_by == "a pickle":
        return pickle.loads(pickle.dumps(qnipm.Problem(**data)))
    plain = {name: value.to_numpy() for name, value in data.items()}
    return qnipm.Problem(**plain, row_names=data["A"].index, column_names=data["A"].columns)


@pytest.mark.parametrize("made_by", ["labels", "names", "a pickle"])
@pytest.mark.parametrize("kind", INDICES)
def test_later_data_in_any_order_is_aligned(kind, made_by):
    rng, rows, columns = np.random.default_rng(0), INDICES[kind](4, "r"), INDICES[kind](5, "v")
    solver = qnipm.Solver(problem_of(labelled(rng, rows, columns), made_by))
    for names in (*itertools.combinations(labelled(rng, rows, columns), 1), ("c", "A", "Q", "row_upper", "lower")):
        new = {name: value for name, value in labelled(rng, rows, columns).items() if name in names}
        solver.update(**{name: shuffled(value, rng) for name, value in new.items()})
        assert_holds(solver.problem, new)


@pytest.mark.parametrize("made_by", ["labels", "names", "a pickle"])
@pytest.mark.parametrize("kind", INDICES)
def test_labels_follow_the_rows_and_columns_that_come_and_go(kind, made_by):
    rng, rows, columns = np.random.default_rng(1), INDICES[kind](6, "r"), INDICES[kind](7, "v")
    whole = labelled(rng, rows, columns)
    c, Q, A, row_lower, row_upper, lower, upper = whole.values()
    first = c[:5], Q.iloc[:5, :5], A.iloc[:4, :5], row_lower[:4], row_upper[:4], lower[:5], upper[:5]
    solver = qnipm.Solver(problem_of(dict(zip(whole, first, strict=True)), made_by))
    solver.add_rows(shuffled(A.iloc[4:5, :5], rng), row_lower[4:5], row_upper[4:5])
    mixed = [M.iloc[rng.permutation(len(M))] for M in (A.iloc[:5, 5:], Q.iloc[:, 5:])]
    solver.add_columns(c[5:], mixed[0], lower[5:], upper[5:], mixed[1])
    solver.add_rows(shuffled(A.iloc[5], rng), row_lower[5:], row_upper[5:])
    assert_holds(solver.problem, whole)
    solver.remove_rows(shuffled(pd.Series(np.arange(6) == 1, rows), rng))
    solver.remove_columns([0, 5])
    new = labelled(rng, rows.delete(1), columns.delete([0, 5]))
    (solver := copy.deepcopy(solver)).update(**{name: shuffled(value, rng) for name, value in new.items()})
    assert_holds(solver.problem, new)


def test_the_model_of_the_readme_in_reverse():
    for problem in (readme(), readme(c=C[::-1], column_names=GOODS), readme(c=[3, 5], A=A.values, column_names=GOODS)):
        (solver := qnipm.Solver(problem)).update(c=C[::-1], row_upper=LIMITS[::-1])
        assert solver.solve().objective == pytest.approx(36)
    solver.add_columns(7, pd.Series({"glass": 4, "wood": 1}), lower=0)
    assert_array_equal(solver.problem.A.toarray()[:, 2], [1, 4])


def test_dates_match_their_short_text():
    days = pd.date_range("2030-01-01", periods=2)
    assert qnipm.Problem(pd.Series([1, 2], days)[::-1], column_names=days.astype(str)).c.tolist() == [1, 2]


def test_a_default_index_is_positional_and_a_reordered_one_is_not():
    (solver := qnipm.Solver(readme())).update(c=pd.Series([5, 3]))
    assert solver.problem.c.tolist() == [5, 3]
    assert readme(c=pd.Series([5, 3]), column_names=GOODS).c.tolist() == [5, 3]
    (solver := qnipm.Solver(qnipm.Problem(c := pd.Series([3, 5])))).update(c=c.sort_values(ascending=False))
    assert solver.problem.c.tolist() == [3, 5]
    with pytest.raises(ValueError, match="may also be meant as positions"):
        qnipm.Solver(qnipm.Problem(c[::-1])).update(c=c)


def test_a_problem_of_plain_arrays_takes_each_window_by_position_but_heeds_a_new_order():
    solver, demand = qnipm.Solver(qnipm.Problem([1, 1])), pd.Series([4, 5, 6], INDICES["dates"](3, ""))
    for window, wanted in ((demand[:2], [4, 5]), (demand[1:], [5, 6]), (demand[1:][::-1], [5, 6])):
        solver.update(lower=window)
        assert solver.problem.lower.tolist() == wanted


def test_labels_that_repeat_must_keep_their_order():
    solver = qnipm.Solver(qnipm.Problem(c := pd.Series([1, 2, 3], ["a", "b", "b"])))
    solver.update(c=2 * c)
    with pytest.raises(ValueError, match="some repeat"):
        solver.update(c=c[::-1])
    assert solver.problem.c.tolist() == [2, 4, 6]


def test_a_matrix_of_another_shape_keeps_the_names_of_its_labels():
    solver = qnipm.Solver(readme(row_names=STOCKS))
    grown = pd.DataFrame([[9, 9], [2, 0], [2, 4]], ["paint", "glass", "wood"], GOODS[::-1])
    solver.update(A=grown, row_upper=pd.Series([99, 12, 18], grown.index))
    assert solver.problem.row_names == ["r0", "glass", "wood"]
    assert solver.problem.A.toarray().tolist() == [[9, 9], [0, 2], [4, 2]]
    solver.update(row_upper=pd.Series({"wood": 1, "paint": 2, "glass": 3}))
    assert solver.problem.row_upper.tolist() == [2, 3, 1]


def test_other_labels_are_refused_and_nothing_changes():
    solver, other = qnipm.Solver(readme()), pd.Series([1, 1], ["doors", "gates"])
    for call in (
        lambda: solver.update(c=other),
        lambda: solver.update(A=A.rename(columns={"windows": "gates"})),
        lambda: solver.add_rows(other, 0),
        lambda: solver.add_columns(1, other.rename({"doors": "wood"})),
        lambda: solver.remove_columns(other > 0),
        lambda: solver.solve(start=other),
        lambda: readme(c=other, column_names=GOODS),
        lambda: readme(upper=other),
        lambda: qnipm.linprog(other, A, LIMITS),
        lambda: qnipm.solve_batch(other.to_frame().T, A=A),
    ):
        with pytest.raises(ValueError, match=r"gates.*by position"):
            call()
    assert solver.solve().objective == pytest.approx(36)


def test_one_call_without_names_refuses_two_orders():
    costs = pd.DataFrame([[-3, -5], [-5, -3]], ["mon", "tue"], GOODS)
    blocks = [qnipm.Problem(C, lower=0), qnipm.Problem(C[::-1], lower=0)]
    for call in (
        lambda: qnipm.solve_batch(costs[GOODS[::-1]], A=A, row_upper=LIMITS),
        lambda: qnipm.solve_batch(costs, A=A, row_upper=LIMITS[::-1]),
        lambda: qnipm.solve_batch(costs, lower=costs[::-1]),
        lambda: qnipm.linprog(C, bounds=pd.DataFrame({"min": [0, 1], "max": 9}, GOODS[::-1])),
        lambda: qnipm.pdco(C[::-1], A, LIMITS),
        lambda: qnipm.Solver(readme()).add_rows(A, LIMITS[::-1]),
        lambda: qnipm.solve_blocks(blocks, shared_variables=2),
    ):
        with pytest.raises(ValueError, match="in another order"):
            call()
    assert_allclose(qnipm.solve_batch(costs, A=A, row_upper=LIMITS, lower=0).objective, [-36, -30])


def test_objectives_weights_and_gradients_are_aligned():
    tie = qnipm.Problem(pd.Series([1, 1], GOODS), A=[[1, 1]], row_lower=4, lower=0, upper=3)
    for costs in ([C[::-1]], C[::-1].to_frame().T):
        assert_allclose(qnipm.solve_lexicographic(tie, costs)[1].x, [3, 1], atol=1e-7)
    conflict = qnipm.Problem([0], A=[[1], [1]], row_lower=[2, None], row_upper=[None, 1], row_names=STOCKS)
    found = qnipm.feasibility_relaxation(conflict, pd.Series({"glass": 1, "wood": 9}))
    assert_allclose(found.row_violation, [0, 1], atol=1e-7)
    problem = qnipm.Problem(C, np.eye(2))
    assert_allclose(qnipm.gradient(problem, qnipm.solve(problem), C[::-1]).c, [-3, -5])
    assert_allclose(qnipm.solve_batch(C, np.eye(2)).gradient(C[::-1]).c, [[-3, -5]])
