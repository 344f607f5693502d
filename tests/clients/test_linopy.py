"""linopy and PyPSA, against HiGHS."""

import copy
import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import qnipm

linopy = pytest.importorskip("linopy")
qnipm.register("linopy")


def masked_model(sense="min", quadratic=False):
    rng, hours = np.random.default_rng(1), pd.RangeIndex(6, name="hour")
    sign, on = 1 if sense == "min" else -1, pd.Series(hours != 2, hours)
    m = linopy.Model()
    x = m.add_variables(0, 4, coords=[hours], name="x", mask=on)
    y = m.add_variables(0, coords=[hours], name="y")
    m.add_constraints(y >= pd.Series(rng.uniform(0, 1, 6), hours), name="floor")
    m.add_constraints(x + y >= pd.Series(rng.uniform(2, 7, 6), hours), name="demand", mask=on)
    m.add_constraints(x.sum() <= 9, name="fuel")
    m.add_constraints(y.loc[2] == 2, name="fixed")
    cost = (x * pd.Series(rng.uniform(1, 2, 6), hours)).sum() + (3 * y).sum()
    m.add_objective(sign * (cost + (y * y).sum() + y.loc[0] * y.loc[1] if quadratic else cost), sense=sense)
    return m


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_values_and_duals_are_those_of_highs(sense, quadratic):
    ours, theirs = masked_model(sense, quadratic), masked_model(sense, quadratic)
    assert ours.solve("qnipm") == theirs.solve("highs", io_api="direct") == ("ok", "optimal")
    assert ours.objective.value == pytest.approx(theirs.objective.value, rel=1e-7)
    for name in ours.variables:
        assert_allclose(ours.variables[name].solution, theirs.variables[name].solution, atol=1e-5)
    for name in ours.constraints:
        assert_allclose(ours.constraints[name].dual, theirs.constraints[name].dual, atol=1e-5)
    assert np.isnan(ours.variables["x"].solution[2])


def test_the_conflict_of_an_infeasible_model():
    m = masked_model()
    low, high = m.add_constraints(m["x"].loc[4] + m["y"].loc[2] >= 5), m.add_constraints(m["x"].loc[4] <= 1)
    assert m.solve("qnipm") == ("warning", "infeasible")
    wanted = sorted(int(one.labels) for one in (low, high, m.constraints["fixed"]))
    assert m.compute_infeasibilities() == wanted
    m.solve("highs")
    assert m.compute_infeasibilities() == wanted


def test_options_the_log_and_no_file_left(tmp_path, capsys, monkeypatch):
    from qnipm.interfaces.linopy import solve

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    status = solve(masked_model(), max_iterations=1, log_to_console=False, log_fn=tmp_path / "log")
    assert status == ("ok", "iteration_limit")
    assert "primal objective" in (tmp_path / "log").read_text() and not capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["log"]
    with pytest.raises(TypeError, match="unknown setting 'crosover'; did you mean 'crossover'"):
        solve(masked_model(), crosover=0)


def test_integers_are_refused_until_relaxed():
    m = linopy.Model()
    m.add_objective(-m.add_variables(0, 2.5, integer=True, name="plants"))
    with pytest.raises(ValueError, match="integer: plants"):
        m.solve("qnipm")
    m.variables.relax()
    m.solve("qnipm")
    assert m.objective.value == pytest.approx(-2.5)


def test_the_pypsa_example_gives_the_objective_and_prices_of_highs():
    pytest.importorskip("pypsa")
    network = runpy.run_path(str(Path(__file__).parents[2] / "examples/clients/pypsa_year.py"))["network"]
    ours, theirs = network(hours=72), network(hours=72)
    assert ours.optimize(solver_name="qnipm") == theirs.optimize(solver_name="highs") == ("ok", "optimal")
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    assert_allclose(ours.buses_t.marginal_price, theirs.buses_t.marginal_price, rtol=1e-4, atol=1e-3)


def test_fixed_and_masked_integers_are_solved():
    def built():
        m = masked_model()
        on = m.add_variables(2, 2, integer=True, name="on")
        m.add_variables(coords=[pd.RangeIndex(2, name="k")], binary=True, name="unused", mask=False)
        m.add_constraints(m["y"].loc[0] - on >= 0)
        return m

    ours, theirs = built(), built()
    assert ours.solve("qnipm") == theirs.solve("highs")
    assert ours.objective.value == pytest.approx(theirs.objective.value) and ours.compute_infeasibilities() == []


def test_kept_files_are_written_and_the_log_grows(tmp_path):
    highspy = pytest.importorskip("highspy")
    m, names = masked_model(), {"problem_fn": "a.lp", "solution_fn": "a.sol", "basis_fn": "a.bas", "log_fn": "a.log"}
    for _ in range(2):
        m.solve("qnipm", keep_files=True, **{key: tmp_path / name for key, name in names.items()})
    (highs := highspy.Highs()).readModel(str(tmp_path / "a.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(m.objective.value)
    values = pd.read_csv(tmp_path / "a.sol", index_col="name").value
    assert values[f"x{int(m['y'].labels[2])}"] == pytest.approx(2) and "ENDATA" in (tmp_path / "a.bas").read_text()
    log = (tmp_path / "a.log").read_text()
    assert log.count("primal objective") == 2 and log.splitlines()[-1].startswith("optimal")


# From config/config.default.yaml of PyPSA-Eur. A YAML reader leaves "1e-6" a string.
OPTION_SETS = {
    "highs-default": {
        "threads": 1, "solver": "ipm", "run_crossover": "off", "small_matrix_value": "1e-6",
        "large_matrix_value": "1e9", "primal_feasibility_tolerance": "1e-5", "dual_feasibility_tolerance": "1e-5",
        "ipm_optimality_tolerance": "1e-4", "parallel": "on", "random_seed": 123,
    },
    "gurobi-default": {
        "threads": 8, "method": 2, "crossover": 0, "BarConvTol": 1e-6, "Seed": 123, "AggFill": 0, "PreDual": 0,
        "GURO_PAR_BARDENSETHRESH": 200,
    },
}  # fmt: skip


@pytest.mark.parametrize("name", OPTION_SETS)
def test_the_option_sets_of_pypsa_eur(name, tmp_path):
    pytest.importorskip("pypsa")
    network = runpy.run_path(str(Path(__file__).parents[2] / "examples/clients/pypsa_year.py"))["network"]
    ours, theirs = network(hours=48), network(hours=48)
    assert ours.optimize(solver_name="qnipm", solver_options=OPTION_SETS[name], log_fn=tmp_path / "log")[1] == "optimal"
    theirs.optimize(solver_name="highs")
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-5)
    assert (tmp_path / "log").read_text().count("qnipm ignores") == 1


@pytest.mark.parametrize("seed", range(3))
def test_random_edits_copies_and_switches_agree_with_highs(seed):
    rng, m = np.random.default_rng(seed), masked_model()
    for step in range(8):
        kind, hour, number = rng.integers(5), int(rng.choice([0, 1, 3, 4, 5])), rng.uniform(0.5, 3)
        if kind == 0:
            m.add_constraints(m["x"].loc[hour] + number * m["y"].loc[hour] >= 3, name=f"added{step}")
        elif kind == 1:
            m["x"].update(upper=number)
        elif kind == 2:
            m.add_objective(m.objective.expression + number * m["y"].loc[hour], overwrite=True)
        else:
            m = m.copy() if kind == 3 else copy.deepcopy(m)
        found = [
            (m.solve(name, log_to_console=False), m.objective.value)
            for name in rng.permutation(["qnipm", "highs"]).tolist()
        ]
        assert found[0][0] == found[1][0] and found[0][1] == pytest.approx(found[1][1], rel=1e-6)


@pytest.mark.parametrize("places", [["north", "south"], ["north", "north"]])
def test_an_infeasible_model_is_explained_in_its_own_names(places):
    m = linopy.Model()
    x = m.add_variables(0, 1, coords=[pd.Index(places, name="place"), pd.RangeIndex(3, name="hour")], name="x")
    m.add_constraints(x.sum() >= 4, name="demand")
    m.add_constraints(x <= 0.5, name="cap")
    m.add_objective(x.sum())
    assert m.solve(solver_name="qnipm")[1] == "infeasible"
    assert "demand" in m.solver.result.message and "cap[...]" in m.solver.result.message
    assert "cap[north,2]" in str(qnipm.iis(m.solver_model))


def test_a_second_objective_ends_simultaneous_charging_and_keeps_the_cost_and_the_prices():
    pytest.importorskip("pypsa")
    network = runpy.run_path(str(Path(__file__).parents[2] / "examples/clients/pypsa_year.py"))["network"]

    def solved(is_second):
        n = network(hours=672)
        n.generators.loc[n.generators.carrier != "gas", "marginal_cost"] = 0.0
        model = n.optimize.create_model()
        options = {"second_objective": model["StorageUnit-p_store"].sum()} if is_second else {}
        assert n.optimize.solve_model(solver_name="qnipm", solver_options=options) == ("ok", "optimal")
        return n, ((n.storage_units_t.p_store > 1e-6) & (n.storage_units_t.p_dispatch > 1e-6)).sum(axis=None)

    (first, before), (second, after) = solved(False), solved(True)
    assert before > 50 and after == 0 and second.objective == pytest.approx(first.objective, rel=1e-8)
    assert_allclose(second.buses_t.marginal_price, first.buses_t.marginal_price, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("scaling", [1, 1000, 0.001])
def test_a_second_objective_is_in_the_users_units(scaling):
    m = linopy.Model()
    x, y = m.add_variables(0, 3, name="x", scaling=scaling), m.add_variables(0, 3, name="y")
    m.add_constraints(x + y >= 4)
    m.add_objective(x + y, scaling=scaling)
    for second, wanted in ((x + 2 * y, [3, 1]), (2 * x + y, [1, 3])):
        m.solve(solver_name="qnipm", second_objective=second)
        assert [x.solution.item(), y.solution.item(), m.objective.value] == pytest.approx([*wanted, 4])


def test_a_second_objective_with_slack_and_a_foreign_one():
    m = linopy.Model()
    x, y = m.add_variables(0, 3, name="x"), m.add_variables(0, 9, name="y")
    m.add_constraints(x + y >= 4)
    m.add_objective(x + 2 * y)
    m.solve(solver_name="qnipm", second_objective=x, objective_slack=0.2)
    assert (x.solution.item(), m.objective.value) == pytest.approx((2, 6))
    with pytest.raises(TypeError, match="linear expression of the model"):
        m.solve(solver_name="qnipm", second_objective=masked_model()["x"])
