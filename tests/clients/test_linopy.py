"""linopy and PyPSA, against HiGHS."""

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
    with pytest.raises(TypeError, match="unknown setting 'crossover'"):
        solve(masked_model(), crossover=0)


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
