"""Adding and removing rows and columns, and the warm solves of a model that changes."""

import copy
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_certified, assert_solved, planted
from numpy.testing import assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import qnipm
from qnipm import editing

LOOPS = runpy.run_path(str(Path(__file__).parent.parent / "bench/loops.py"))


def named(**changes):
    data = {"c": [1, 2], "A": [[1, 1], [1, 3]], "row_lower": [2, 3], "lower": 0, "upper": 9}
    return qnipm.Solver(qnipm.Problem(**data | changes, row_names=["a", "b"], column_names=["u", "v"]))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(12))
def test_any_sequence_of_edits_gives_the_problem_and_the_answer_of_dense_algebra(seed, sign):
    rng = np.random.default_rng(seed)
    F, A = rng.integers(-1, 2, (3, 6)) * (seed % 2), rng.integers(-2, 3, (4, 6)) * 1.0
    c, b, names = rng.standard_normal(6), rng.uniform(0, 2, 4), list("abcdef")
    problem = qnipm.Problem(c, sign * F.T @ F, A, None, b, -1, 2, maximize=sign < 0, column_names=names)
    solver = qnipm.Solver(problem)
    for step in range(14):
        (m, n), k, form = A.shape, rng.integers(1, 4), (np.array, sp.csr_array, sp.coo_array)[step % 3]
        match rng.integers(5):
            case 0 | 1:
                rows, limits = rng.integers(-2, 3, (k, n)) * (1.0 if seed % 4 else 1), rng.uniform(-3, 2, k)
                assert_array_equal(solver.add_rows(form(rows), row_upper=limits), m + np.arange(k))
                A, b = np.r_[A, rows], np.r_[b, limits]
            case 2:
                block, new = rng.integers(-2, 3, (m, k)), [f"n{step}.{j}" for j in range(k)]
                F, c = np.c_[F, rng.integers(-1, 2, (3, k)) * (seed % 2)], np.r_[c, rng.standard_normal(k)]
                added = solver.add_columns(c[n:], form(block), -1, 2, form(sign * F.T @ F[:, n:]), new)
                assert_array_equal(added, n + np.arange(k))
                A, names = np.c_[A, block], names + new
            case 3 if m > 1:
                solver.remove_rows(i := rng.integers(m))
                A, b = np.delete(A, i, 0), np.delete(b, i)
            case 4 if n > 2:
                solver.remove_columns([names.pop(j := rng.integers(n))])
                A, F, c = np.delete(A, j, 1), np.delete(F, j, 1), np.delete(c, j)
        if rng.random() < 0.4:
            continue
        solver = pickle.loads(pickle.dumps(solver)) if step % 5 == 0 else solver
        expected, result = qnipm.Problem(c, sign * F.T @ F, A, None, b, -1, 2, maximize=sign < 0), solver.solve()
        assert_array_equal(solver.problem.A.toarray(), A)
        assert_array_equal(solver.problem.Q.toarray(), sign * F.T @ F)
        assert result.column_names == names and result.row_names is None
        (assert_solved if result.status == "optimal" else assert_certified)(expected, result)
    assert problem.A.shape == (4, 6) and problem.column_names == list("abcdef")


@pytest.mark.parametrize(
    ("change", "error", "said"),
    [
        (lambda s: s.add_rows([[1, 2]]), ValueError, "has 3 columns"),
        (lambda s: s.add_rows([[1, np.nan, 0]]), ValueError, r"A\[0, 1\] is NaN"),
        (lambda s: s.add_rows([[1, 2, 3]], [1, 2]), ValueError, "row_lower must have 1"),
        (lambda s: s.add_rows([[1, 2, 3]], names=["a"]), ValueError, "repeats the name 'a'"),
        (lambda s: s.add_rows(aslinearoperator(np.ones((1, 3)))), TypeError, "operator"),
        (lambda s: s.add_columns([1], names=["w"]), ValueError, "repeats the name 'w'"),
        (lambda s: s.add_columns([1, 1], np.ones((3, 2))), ValueError, r"A must have shape \(2, 2\)"),
        (lambda s: s.add_columns([1], Q=[0, 0, 0, -1]), ValueError, "not convex"),
        (lambda s: s.add_columns([1], Q=[1, 0, 0, 1]), ValueError, "not convex"),
        (lambda s: s.add_columns([1, 1], Q=np.r_[np.zeros((3, 2)), [[1, 1], [0, 1]]]), ValueError, r"Q\[3, 4\]"),
        (lambda s: s.remove_rows([0, 2]), IndexError, "no row 2"),
        (lambda s: s.remove_rows(["a", "c"]), KeyError, "no row named 'c'"),
        (lambda s: s.remove_rows([0.0]), TypeError, "index or its name"),
        (lambda s: s.remove_columns([True, False]), ValueError, "3 entries"),
        (lambda s: s.solve(tolerance=1), TypeError, "unknown setting"),
    ],
)
def test_a_refused_change_leaves_the_solver_as_it_was(change, error, said):
    solver = named()
    solver.add_columns(1, [1, 2], 0, names=["w"])
    with pytest.raises(error, match=said):
        change(solver)
    assert solver.problem.A.shape == (2, 3) and solver.problem.column_names == ["u", "v", "w"]
    assert solver.solve().objective == pytest.approx(2)


def test_adding_does_not_touch_the_model_until_it_is_asked_for(monkeypatch):
    solver = named()
    with monkeypatch.context() as patch:
        patch.setattr(editing, "joined", None)
        for k in range(5):
            solver.add_columns(3, lower=0)
            solver.add_rows(np.ones(3 + k), row_upper=50, names=["r4"] if k == 0 else None)
    assert solver.problem.row_names == ["a", "b", "r4", "r3", "r4_", "r5", "r6"]
    assert solver.problem.column_names == ["u", "v", "x2", "x3", "x4", "x5", "x6"]
    solver.remove_rows(np.arange(7) > 1)
    solver.remove_columns([-1, "x2"])
    assert solver.problem.row_names == ["a", "b"] and solver.problem.column_names == ["u", "v", "x3", "x4", "x5"]


def test_a_copy_is_changed_by_itself():
    solver = named()
    solver.add_rows([1, 0], row_upper=1)
    twin = copy.copy(solver)
    twin.add_rows([0, 1], row_lower=4)
    assert (solver.solve().objective, twin.solve().objective) == pytest.approx((3, 8))


def test_an_update_to_another_shape_keeps_the_names():
    solver = named()
    solver.solve()
    solver.update(A=[[1, 1], [1, 3], [1, 0]], row_lower=[2, 3, 0])
    assert solver.problem.row_names == ["a", "b", "r2"]
    solver.update(A=[[1, 1, 1], [1, 3, 2], [1, 0, 0]], c=[1, 2, 0.5], lower=0, upper=9)
    assert solver.solve().values() == pytest.approx({"u": 0, "v": 0, "x2": 2}, abs=1e-7)
    solver.update(A=[[1, 3, 2], [1, 0, 0]], row_lower=[3, 0])
    assert solver.solve().multipliers()["b"] == pytest.approx(0.25)
    solver.update(A=[[7, 7, 7], [1, 3, 2], [1, 0, 0]], row_lower=[0, 3, 0])
    assert solver.problem.row_names == ["r0", "b", "r2"]


def test_settings_for_one_solve_do_not_last():
    problem, objective = planted(3, 60, 90)
    solver = qnipm.Solver(problem, linear_solver="ldl")
    loose = solver.solve(tol=1e-2)
    assert loose.status == "optimal" and loose.iterations < qnipm.solve(problem).iterations
    assert_solved(problem, solver.solve(), objective)
    assert solver.solve(vertex=True, presolve=False, threads=1).basis is not None
    with pytest.raises(ValueError, match="needs the entries"):
        qnipm.Solver(qnipm.Problem([1], A=aslinearoperator(np.ones((1, 1))))).add_rows([[1]])
    assert_solved(problem, solver.solve(linear_solver="matrix-free"), objective)
    assert solver.solve().basis is None and pickle.loads(pickle.dumps(solver)).solve().gap < 1e-8


@pytest.mark.parametrize(
    ("plants", "towns", "same_plants"), [(15, 30, False), (15, 30, True), (8, 12, True), (4, 4, False)]
)
def test_multipliers_do_not_drift_where_there_is_next_to_no_interior(plants, towns, same_plants):
    rng = np.random.default_rng(plants)
    A = sp.vstack([sp.kron(sp.eye(plants), np.ones((1, towns))), sp.kron(np.ones((1, plants)), sp.eye(towns))])
    demand, capacity = rng.uniform(5, 15, towns), rng.uniform(30, 40, plants)
    lower, worst = np.r_[np.full(plants, -INF), demand], 0
    solver = qnipm.Solver(qnipm.Problem(rng.uniform(1, 5, plants * towns), None, A, lower, None, 0))
    for _ in range(200):
        upper = np.r_[capacity, np.full(towns, INF)]
        upper[[0, 1] if same_plants else rng.choice(plants, 2, replace=False)] = 10 ** rng.uniform(-12, -6, 2)
        solver.update(row_upper=upper)
        warm, cold = solver.solve(), qnipm.solve(solver.problem)
        assert warm.status == "optimal" and warm.objective == pytest.approx(cold.objective, rel=1e-7)
        worst = max(worst, abs(warm.y).max() / abs(cold.y).max())
    assert worst < 30


@pytest.mark.parametrize(
    ("name", "size"),
    [("cutting", {"items": 40}), ("subtours", {"cities": 120}), ("benders", {"scenarios": 10}), ("paths", {"side": 8})],
)
def test_loops_end_at_the_optimum_of_highs_and_warm_solves_save_work(name, size):
    Warm, found = LOOPS["Warm"], []
    for Model in (Warm, LOOPS["Cold"], LOOPS["Highs"]):
        Warm.factorizations = 0
        found.append((*LOOPS[name](Model, **size), Warm.factorizations))
    (warm, cold, theirs), rounds, counts = zip(*found, strict=True)
    assert (warm, cold) == pytest.approx((theirs, theirs), rel=2e-6)
    assert counts[0] < counts[1] and rounds[0] <= 1.1 * rounds[1] + 2
