"""PuLP 3 and 4, against CBC."""

import pytest

import qnipm

pulp = pytest.importorskip("pulp")
qnipm.register("pulp")
IS_VERSION_4 = hasattr(pulp, "LpSolveStats")
OPTIMAL, INFEASIBLE, OUT_OF_TIME = 1, -1, -4 if IS_VERSION_4 else 0
CBC = pulp.COIN_CMD(msg=False) if IS_VERSION_4 else None  # version 3 brings it, as its default


def status(lp, solver):
    found = lp.solve(solver)
    return found.status if IS_VERSION_4 else found


def has_solution(lp, solver):
    found = lp.solve(solver)
    return (
        found.has_solution
        if IS_VERSION_4
        else lp.sol_status in (pulp.LpSolutionIntegerFeasible, pulp.LpSolutionOptimal)
    )


def model(sense):
    lp = pulp.LpProblem("plan", sense)
    x, y, z, w = (lp.add_variable(name, 0, 6) for name in "xyzw")
    lp += sense * (x + 4 * y + 2 * z + 9 * w + 3)
    lp += x + 1.5 * y + z + w >= 6, "demand"
    lp += 2 * x - y + z <= 2.5, "limit"
    lp += x + y - 2 * z == 2, "balance"
    lp += x + y >= 1, "loose"
    lp += x + z <= 9, "wide"
    return lp


def figures(lp, solver):
    assert status(lp, solver) == OPTIMAL
    sign = lp.sense if IS_VERSION_4 and solver is CBC else 1  # it then gives the prices of the negated objective
    by_row = [value for row in lp.constraints() for value in (sign * row.pi, row.slack)]
    return [lp.objective.value(), *by_row, *(value for v in lp.variables() for value in (v.varValue, sign * v.dj))]


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
def test_values_prices_and_slacks_are_those_of_the_default_solver(sense):
    ours = figures(model(sense), pulp.getSolver("QNIPM", msg=False))
    assert ours == pytest.approx(figures(model(sense), CBC), abs=1e-6)


def test_statuses_options_and_the_log(tmp_path, capsys):
    lp = model(pulp.LpMinimize)
    assert status(lp, pulp.getSolver("QNIPM", msg=False, timeLimit=0)) == OUT_OF_TIME
    assert status(lp, pulp.getSolver("QNIPM", msg=False, vertex=True, logPath=tmp_path / "log", warmStart=True)) == 1
    assert lp.solverModel.basis and "crossing over" in (tmp_path / "log").read_text() and not capsys.readouterr().out
    lp += pulp.lpSum(lp.variables()) >= 100
    assert status(lp, pulp.getSolver("QNIPM")) == INFEASIBLE
    assert "QNIPM" in pulp.listSolvers(onlyAvailable=True)


def test_integers_are_refused_unless_the_relaxation_is_asked_for():
    lp = pulp.LpProblem("count", pulp.LpMaximize)
    lp += (trucks := lp.add_variable("trucks", 0, 2.5, pulp.LpInteger))
    with pytest.raises(pulp.PulpSolverError, match="integer: trucks"):
        lp.solve(pulp.getSolver("QNIPM"))
    lp.solve(pulp.getSolver("QNIPM", mip=False))
    assert trucks.varValue == pytest.approx(2.5)


def test_a_request_to_keep_files_is_refused():
    lp = pulp.LpProblem("files")
    lp += lp.add_variable("x", 0)
    with pytest.raises(pulp.PulpSolverError, match="writes no files"):
        lp.solve(pulp.getSolver("QNIPM", keepFiles=True))


def test_an_unfinished_solve_does_not_say_that_there_is_no_solution():
    lp = model(pulp.LpMinimize)
    assert not has_solution(lp, pulp.getSolver("QNIPM", msg=False, timeLimit=0))
    assert IS_VERSION_4 or lp.sol_status == pulp.LpSolutionNoSolutionFound
    assert has_solution(lp, pulp.getSolver("QNIPM", msg=False, tol=1e-30, presolve="off"))


def test_prices_after_an_integer_solve():
    def prices(solver):
        lp = model(pulp.LpMinimize)
        (x := lp.variablesDict()["x"]).cat = pulp.LpInteger
        lp.solve(CBC)
        x.fixValue()
        x.cat = pulp.LpInteger if solver is not CBC else pulp.LpContinuous
        return figures(lp, solver)[0]

    assert prices(pulp.getSolver("QNIPM", msg=False)) == pytest.approx(prices(CBC))


def test_an_infeasible_model_is_explained_in_its_own_names():
    lp = model(pulp.LpMinimize)
    lp += pulp.lpSum(lp.variables()) >= 100, "plenty"
    assert status(lp, pulp.getSolver("QNIPM", msg=False)) == INFEASIBLE
    terms = " + ".join(v.name for v in lp.variables())  # version 3 sorts them
    assert "plenty" in lp.solverModel.message and f"plenty: {terms} >= 100" in str(qnipm.iis(lp.solverProblem))
