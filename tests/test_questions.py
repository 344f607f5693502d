"""Vertices, ranges, conflicts and starts from a vector, against dense algebra and HiGHS."""

import csv
import json
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import INF, assert_solved, changed, highs_verdict, planted, small_integer_lp
from numpy.testing import assert_allclose, assert_array_equal

import qnipm
from qnipm.cli import main
from qnipm.core import run
from qnipm.explain import iis as search
from qnipm.pipeline import vertex


def basic_solution(problem, basis):
    """(values, multipliers) of the variables and then the rows, from the basis alone."""
    m = problem.A.shape[0]
    M, states = np.c_[problem.A.toarray(), -np.eye(m)], np.r_[basis.columns, basis.rows]
    lower, upper = np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]
    values, basic = np.select([states == "lower", states == "upper"], [lower, upper], 0.0), states == "basic"
    assert np.linalg.matrix_rank(M[:, basic]) == basic.sum() == m and np.isfinite(values).all()
    values[basic] = np.linalg.solve(M[:, basic], -M @ values)
    costs = np.r_[problem.c, np.zeros(m)]
    return values, costs - M.T @ np.linalg.solve(M[:, basic].T, costs[basic])


def is_optimal(problem, basis):
    values, multipliers = basic_solution(problem, basis)
    lower, upper = np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]
    signed, states = multipliers * (-1 if problem.maximize else 1) * (lower < upper), np.r_[basis.columns, basis.rows]
    wrong = np.select([states == "lower", states == "upper"], [-signed, signed], abs(signed))
    return max((lower - values).max(), (values - upper).max(), wrong.max()) < 1e-9


def solvable_lps(count):
    for seed in range(count):
        problem = planted(seed, 3 + seed % 7, 4 + seed % 9, density=0.5)[0] if seed % 2 else small_integer_lp(seed)
        problem = changed(problem, c=-problem.c, maximize=True) if seed % 4 < 2 else problem
        if (result := qnipm.solve(problem, vertex=True, presolve=bool(seed % 3))).status == "optimal":
            yield problem, result
        else:
            assert result.basis is None


def test_the_basis_gives_the_solution(capfd):
    for problem, result in solvable_lps(300):
        assert_solved(problem, result)
        assert is_optimal(problem, result.basis)
        values, multipliers = basic_solution(problem, result.basis)
        assert_allclose(
            [values, multipliers], [np.r_[result.x, problem.A @ result.x], np.r_[result.z, result.y]], atol=1e-9
        )
    assert capfd.readouterr() == ("", "")


def test_problems_without_rows_or_variables():
    problem = qnipm.Problem([1, -1, 0, 0], lower=[0, 0, -INF, -1], upper=[1, 1, INF, 2])
    result = qnipm.solve(problem, vertex=True)
    assert result.basis.columns.tolist()[:3] == ["lower", "upper", "zero"] and result.x[3] in (-1, 2)
    assert_array_equal(qnipm.ranging(problem, result).cost_lower[:3], [0, -INF, 0])
    assert qnipm.solve(qnipm.Problem([], None, np.zeros((1, 0)), -1, 1), vertex=True).basis.rows.tolist() == ["basic"]


def test_an_assignment_with_ties_comes_out_integral():
    A = np.r_[np.kron(np.eye(6), np.ones(6)), np.kron(np.ones(6), np.eye(6))]
    problem = qnipm.Problem(np.ones(36), None, A, 1, 1, 0)
    assert qnipm.solve(problem).x.max() < 0.5
    assert_allclose(np.sort(qnipm.solve(problem, vertex=True).x), [0] * 30 + [1] * 6, atol=1e-12)


def test_without_a_vertex_the_interior_solution_stands(monkeypatch):
    problem, objective = planted(1)

    def out_of_time(*_):
        raise run.Stopped

    for name, stand_in, said in (
        ("_best_basis", lambda *_: SimpleNamespace(error=1), "failed"),
        ("Crossover", out_of_time, "ran out of time"),
    ):
        monkeypatch.setattr(vertex, name, stand_in)
        result = qnipm.solve(problem, vertex=True)
        assert_solved(problem, result, objective)
        assert result.basis is None and f"crossover {said}" in result.message


def test_what_cannot_have_a_vertex_or_ranges_is_refused(monkeypatch):
    problem, _ = planted(1)
    with pytest.raises(ValueError, match="polish=True"):
        qnipm.solve(planted(1, curvature="full")[0], vertex=True)
    with pytest.raises(ValueError, match="vertex=True"):
        qnipm.ranging(problem, qnipm.solve(problem))
    with pytest.raises(ValueError, match="not optimal for this problem"):
        qnipm.ranging(changed(problem, c=-problem.c), qnipm.solve(problem, vertex=True))
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(ImportError, match=r"qnipm\[vertex\]"):
        qnipm.solve(problem, vertex=True)
    assert qnipm.iis(qnipm.Problem([1], None, [[1], [1]], [2, -INF], [INF, 1])).irreducible


def test_the_basis_is_optimal_just_inside_each_range_and_not_just_outside():
    ends = 0
    for problem, result in solvable_lps(60):
        ranges, (m, n), activity = qnipm.ranging(problem, result), problem.A.shape, problem.A @ result.x

        def with_cost(j, value, problem=problem):
            return changed(problem, c=np.where(np.arange(len(problem.c)) == j, value, problem.c))

        def with_bound(i, value, problem=problem, activity=activity):
            lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
            is_upper, equation = upper[i] - activity[i] < activity[i] - lower[i], lower[i] == upper[i]
            lower[i] = value if equation or not is_upper else lower[i]
            upper[i] = value if equation or is_upper else upper[i]
            return changed(problem, row_lower=lower, row_upper=upper)

        cases = [(with_cost, j, ranges.cost_lower[j], ranges.cost_upper[j]) for j in range(n)]
        bounded = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
        cases += [(with_bound, i, ranges.bound_lower[i], ranges.bound_upper[i]) for i in range(m) if bounded[i]]
        for change, index, low, high in cases:
            for end, outward in ((low, -1), (high, 1)):
                inside = end - outward * min(1e-4, (high - low) / 2) if np.isfinite(end) else outward * 1e4
                assert is_optimal(change(index, inside), result.basis)
                if np.isfinite(end):
                    assert not is_optimal(change(index, end + outward * 1e-4 * (1 + abs(end))), result.basis)
                    ends += 1
    assert ends > 400


def assert_irreducible(problem, conflict):
    p = conflict.problem
    assert conflict.irreducible and highs_verdict(p)[0] == "primal_infeasible"
    assert_array_equal(p.A.toarray(), problem.A.toarray()[conflict.rows])
    assert_array_equal(np.flatnonzero(np.isfinite(p.lower) | np.isfinite(p.upper)), conflict.columns)
    for name, none in (("row_lower", -INF), ("row_upper", INF), ("lower", -INF), ("upper", INF)):
        side, given = getattr(p, name), getattr(problem, name)[conflict.rows if "row" in name else slice(None)]
        for i in np.flatnonzero(side != none):
            assert side[i] == given[i]
            assert highs_verdict(changed(p, **{name: np.where(np.arange(len(side)) == i, none, side)}))[0] == "optimal"


def overloaded(seed):
    problem, objective = planted(seed, 25, 20, density=0.3)
    A, upper = np.r_[problem.A.toarray(), [problem.c]], np.r_[problem.row_upper, objective - 3]
    return changed(problem, A=A, row_lower=np.r_[problem.row_lower, -INF], row_upper=upper)


@pytest.mark.parametrize("by_filter", [False, True])
def test_conflicts_are_irreducible(by_filter, monkeypatch):
    if by_filter:
        monkeypatch.setattr(search._Search, "_is_vertex", lambda *_: False)
        monkeypatch.setattr(search, "MAX_REWEIGHTINGS", 0)
    small = (
        problem for problem in map(small_integer_lp, range(150)) if highs_verdict(problem)[0] == "primal_infeasible"
    )
    for problem in (*small, *map(overloaded, range(4))):
        assert_irreducible(problem, qnipm.iis(problem))


@pytest.mark.parametrize(
    ("data", "rows", "columns", "line"),
    [
        ({"lower": [0, 2], "upper": 1}, [], [1], "2 <= x1 <= 1"),
        ({"lower": [INF, 0]}, [], [0], "x0 >= inf"),
        ({"A": [[1, -2.5]], "row_lower": 2, "row_upper": 1}, [0], [], "row 0: 2 <= x0 - 2.5 x1 <= 1"),
        ({"A": [[1, 1], [0, 0]], "row_lower": 3, "row_upper": 3, "row_names": ["a", "b"]}, [1], [], "b: 0 >= 3"),
    ],
)
def test_plain_conflicts(data, rows, columns, line):
    conflict = qnipm.iis(qnipm.Problem([1, 1], **data))
    assert (conflict.rows.tolist(), conflict.columns.tolist(), conflict.irreducible) == (rows, columns, True)
    assert str(conflict).splitlines()[1:] == [f"  {line}"]


@pytest.mark.parametrize("stop", [KeyboardInterrupt, run.Stopped])
def test_a_search_that_is_cut_short_keeps_its_conflict(stop, monkeypatch):
    def cut_short(*_):
        raise stop

    monkeypatch.setattr(search._Search, "_is_vertex", cut_short)
    conflict = qnipm.iis(overloaded(0))
    assert not conflict.irreducible and highs_verdict(conflict.problem)[0] == "primal_infeasible"


def test_no_conflict_is_made_up():
    with pytest.raises(ValueError, match="is feasible"):
        qnipm.iis(qnipm.Problem([-1], lower=0))
    with pytest.raises(TimeoutError, match="before the problem was shown"):
        qnipm.iis(overloaded(0), time_limit=0)


def test_a_start_from_a_vector_never_costs_the_answer():
    for seed in range(12):
        problem, objective = planted(seed, curvature=[None, "full"][seed % 2])
        x = qnipm.solve(problem).x
        for start in (x, x.tolist(), 0 * x, 1e6 * x, -1e15 * x, np.full(30, 1e300)):
            assert_solved(problem, qnipm.solve(problem, start=start), objective)
    for start, message in ((x[1:], "start must have 30 entries"), (x * np.nan, r"start\[0\] is NaN")):
        with pytest.raises(ValueError, match=message):
            qnipm.solve(problem, start=start)


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda problem: qnipm.write(problem, "a.mps") or "a.mps"


def test_the_command_writes_the_basis_and_the_ranges(model, capsys):
    path = model(problem := planted(2)[0])
    result = qnipm.solve(problem, vertex=True)
    for name in ("s.json", "s.csv"):
        assert main(["solve", path, "--vertex", "--solution", name]) == 0
    with open("s.json") as first, open("s.csv") as second:
        written, table = json.load(first), list(csv.DictReader(second))
    assert written["format"] == 1 and [entry["basis"] for entry in written["rows"]] == result.basis.rows.tolist()
    assert [entry["basis"] for entry in table] == [*result.basis.columns, *result.basis.rows]
    assert main(["ranging", path, "--output", "r.csv"]) == 0 == main(["ranging", path])
    with open("r.csv") as file:
        assert_allclose(
            [float(entry["to"]) for entry in csv.DictReader(file)][:30], qnipm.ranging(problem, result).cost_upper
        )
    assert "\nx29 " in capsys.readouterr().out


@pytest.mark.skipif(not shutil.which("clp"), reason="Clp is not installed")
def test_clp_needs_no_pivot_from_our_basis(model):
    for seed in range(5):
        assert main(["solve", model(planted(seed)[0]), "--basis", "a.bas"]) == 0
        command = ["clp", "a.mps", "-presolve", "off", "-basisI", "a.bas", "-primalS"]
        assert " - 0 iterations" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_command_explains(model, capsys):
    assert main(["solve", model(overloaded(1))]) == 1 and "qnipm explain a.mps" in capsys.readouterr().out
    assert main(["explain", "a.mps", "--output", "c.lp"]) == 0 and "r25: " in capsys.readouterr().out
    assert highs_verdict(qnipm.read("c.lp"))[0] == "primal_infeasible"
    pairs = qnipm.Problem(-np.ones(20), None, np.kron(np.eye(10), [1, -2]), -1, 1, 0)
    assert main(["explain", model(pairs)]) == 0 and len(capsys.readouterr().out.splitlines()) == 3
    assert main(["explain", model(planted(0)[0])]) == 1 and "nothing to explain" in capsys.readouterr().out
