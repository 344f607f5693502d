"""A solve that was stopped goes on where it was, and an optimum that still passes costs nothing."""

import json
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_certified, assert_solved, changed, planted

import qnipm
from qnipm.cli import main
from qnipm.core.restriction import restrict

PROBLEMS = {
    "LP": planted(1, 40, 90)[0],
    "QP": planted(2, 60, 120, "diagonal", 0.2)[0],
    "compiled": planted(3, 8, 12, "full")[0],
    "maximized": changed(p := planted(5, 40, 90)[0], c=-p.c, maximize=True),
}
each_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


def stop_by_ctrl_c(solver, steps):
    def press(step):
        if step.iteration == steps:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solver.solve(callback=press)


STOPS = {
    "limit": lambda solver, steps: solver.solve(max_iterations=steps),
    "callback": lambda solver, steps: solver.solve(callback=lambda step: step.iteration == steps),
    "Ctrl-C": stop_by_ctrl_c,
}


@each_problem
@pytest.mark.parametrize("stop", STOPS.values(), ids=STOPS)
@pytest.mark.parametrize("is_pickled", [False, True])
def test_a_solver_goes_on_where_it_was_stopped(problem, stop, is_pickled):
    whole, solver = qnipm.solve(problem), qnipm.Solver(problem)
    stop(solver, steps := whole.iterations // 2)
    assert solver.solve(time_limit=0).status == "time_limit"
    rest = (pickle.loads(pickle.dumps(solver)) if is_pickled else solver).solve()
    assert_solved(problem, rest, whole.objective)
    assert steps + rest.iterations == whole.iterations


@each_problem
def test_one_step_at_a_time_through_results(problem):
    whole, result, steps = qnipm.solve(problem), None, 0
    while result is None or result.status == "iteration_limit":
        result = pickle.loads(pickle.dumps(qnipm.solve(problem, start=result, max_iterations=1)))
        steps += result.iterations
    assert_solved(problem, result, whole.objective)
    assert steps == whole.iterations and result.checkpoint is None


@pytest.mark.parametrize("tol", [1e-8, 1e-30])
def test_short_slices_reach_the_end_of_every_retry(tol):
    lp = PROBLEMS["LP"]
    limit = qnipm.solve(lp).objective - lp.offset - (tol == 1e-8)
    A = sp.vstack([lp.A, lp.c[None]])
    problem = changed(lp, A=A, row_lower=[*lp.row_lower, -INF], row_upper=[*lp.row_upper, limit + 2 * (tol < 1e-8)])
    whole, solver, steps = qnipm.solve(problem, tol=tol), qnipm.Solver(problem, tol=tol, max_iterations=3), 0
    while (result := solver.solve()).status == "iteration_limit":
        assert (steps := steps + 3) < 2 * whole.iterations
    assert result.status == whole.status != "optimal"
    if tol == 1e-8:
        assert_certified(problem, result)


@each_problem
def test_a_change_after_a_stop_is_solved(problem):
    solver = qnipm.Solver(problem)
    stopped = solver.solve(max_iterations=4)
    solver.update(c=1.01 * problem.c)
    objective = qnipm.solve(solver.problem).objective
    assert_solved(solver.problem, solver.solve(), objective)
    assert_solved(solver.problem, qnipm.solve(solver.problem, start=stopped), objective)
    assert_solved(problem, qnipm.solve(problem, start=stopped, presolve=False, linear_solver="ldl"))


@each_problem
def test_an_optimum_that_still_passes_takes_no_iteration(problem):
    solver = qnipm.Solver(problem)
    first = solver.solve()
    solver.update(upper=np.where(problem.upper > first.x + 1, first.x + 1, problem.upper))
    solver.add_rows(np.ones(len(first.x)), row_upper=first.x.sum() + 1)
    again = solver.solve()
    assert_solved(solver.problem, again, first.objective)
    assert again.iterations == 0 == qnipm.solve(problem, start=first).iterations
    solver.add_rows(np.ones(len(first.x)), row_upper=first.x.sum() - 0.01)
    assert solver.solve().iterations > 0


def test_a_tighter_tolerance_goes_on_from_the_loose_optimum():
    solver, whole = qnipm.Solver(PROBLEMS["LP"]), qnipm.solve(PROBLEMS["LP"])
    assert solver.solve(tol=1e-2).iterations + solver.solve().iterations <= whole.iterations + 1


def test_the_command_goes_on_from_its_json(tmp_path, capsys):
    qnipm.write(PROBLEMS["maximized"], model := tmp_path / "model.mps")

    def run(*words):
        code = main(["solve", str(model), "--json", *map(str, words)])
        printed = capsys.readouterr()
        return json.loads(printed.out) if code < 2 else printed.err

    whole, saved = run(), tmp_path / "saved.json"
    assert run("--max-iterations", 5, "--solution", saved)["status"] == "iteration_limit"
    rest = run("--start", saved, "--solution", saved)
    assert (rest["iterations"] + 5, rest["objective"]) == (whole["iterations"], pytest.approx(whole["objective"]))
    assert run("--start", saved)["iterations"] == 0
    assert "not a JSON solution" in run("--start", model)
    saved.write_text(saved.read_text().replace('"name": "', '"name": "other '))
    assert "another problem" in run("--start", saved)


@pytest.mark.parametrize("density", [0.3, 1])
def test_a_restriction_has_the_values_of_the_whole_model(density):
    rng, model = np.random.default_rng(0), planted(0, 9, 14, "full", density)[0].minimization
    rows, columns, at = rng.permutation(9)[:6], rng.permutation(14)[:8], rng.normal(size=14)
    part = restrict(model, rows, columns, at)
    whole_x = part.lifted_x(x := rng.normal(size=8))
    assert np.array_equal(np.delete(whole_x, columns), np.delete(at, columns))

    def objective(one, x):
        return (one.c + one.reduced_costs(x, np.zeros(len(one.row_lower)))) @ x / 2 + one.offset

    assert objective(part.model, x) == pytest.approx(objective(model, whole_x))
    slack = (model.row_upper - model.values(whole_x)[:9])[rows]
    assert part.model.row_upper - part.model.values(x)[:6] == pytest.approx(slack)
