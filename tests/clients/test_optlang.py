"""optlang and COBRApy, against GLPK."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

import qnipm

optlang = pytest.importorskip("optlang")
from qnipm.interfaces import optlang as ours  # noqa: E402


def model(interface, direction):
    x, y, z = (interface.Variable(name, lb=0, ub=6) for name in "xyz")
    m, sign = interface.Model(), 1 if direction == "min" else -1
    m.add(interface.Constraint(x + 1.5 * y + z, lb=6, name="demand"))
    m.add(interface.Constraint(2 * x - y + z, lb=-9, ub=2.5, name="limit"))
    m.objective = interface.Objective(sign * (x + 4 * y + 5 * z + 3), direction=direction)
    return m


def figures(m):
    assert m.optimize() == "optimal"
    parts = m.primal_values, m.reduced_costs, m.constraint_values, m.shadow_prices
    return [m.objective.value, *(part[name] for part in parts for name in sorted(part))]


@pytest.mark.parametrize("direction", ["min", "max"])
def test_each_change_gives_the_values_and_multipliers_of_glpk(direction):
    models = model(ours, direction), model(optlang.glpk_interface, direction)
    for change in (
        lambda m: None,
        lambda m: m.variables.x.set_bounds(0, 0),
        lambda m: m.variables.x.set_bounds(0, 5),
        lambda m: m.constraints.demand.set_linear_coefficients({m.variables.z: 3.0}),
        lambda m: setattr(m.variables.x, "name", "renamed"),
        lambda m: m.remove("limit"),
    ):
        for m in models:
            change(m)
        assert figures(models[0]) == pytest.approx(figures(models[1]), abs=1e-6)


def test_a_pickled_model_keeps_its_options_and_takes_its_parts_back():
    m = model(ours, "min")
    m.configuration.options["vertex"] = True
    wanted, other = figures(m), pickle.loads(pickle.dumps(m))
    other.remove(row := other.constraints.limit)
    other.update()
    other.add(row)
    assert figures(other) == pytest.approx(wanted) and other.problem.info.basis


def test_a_quadratic_objective_and_the_statuses():
    m = model(ours, "min")
    x, y, z = (m.variables[name] for name in "xyz")
    m.objective = ours.Objective(-(x**2) - y**2 - z**2 - x * y, direction="max")
    assert m.optimize() == "optimal"
    Q, row = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 2]]), np.array([1, 1.5, 1])
    assert m.objective.value == pytest.approx(-18 / (row @ np.linalg.solve(Q, row)))
    m.constraints.demand.lb = 100
    assert m.optimize() == "infeasible"
    z.type = "integer"
    with pytest.raises(optlang.exceptions.SolverError, match="integer: z"):
        m.optimize()


def test_cobra_knockouts_and_flux_variability_agree_with_glpk():
    cobra = pytest.importorskip("cobra")
    qnipm.register("cobra")
    analysis, found = cobra.flux_analysis, []
    for solver in ("glpk", "qnipm"):
        m = cobra.io.load_model("textbook", repositories=[cobra.io.web.cobrapy_repository.Cobrapy()], cache=False)
        m.solver = solver
        ranges = analysis.flux_variability_analysis(m, fraction_of_optimum=0.9, processes=1)
        growth = analysis.single_reaction_deletion(m, processes=1)
        found.append(np.append(ranges, growth.growth[growth.ids.map(min).argsort()]))
    np.testing.assert_allclose(*found, atol=1e-5)
    assert analysis.moma(m, linear=False).objective_value == pytest.approx(0, abs=1e-6) and m.problem is ours


GLPK = optlang.glpk_interface


def example(interface, constant=0, **keywords):
    x, y, m = interface.Variable("x", lb=0, ub=2), interface.Variable("y", lb=0, ub=5), interface.Model()
    m.add(interface.Constraint(x + y, ub=6, name="sum"))
    m.objective = interface.Objective(x + 2 * y + constant, **keywords)
    return m


def value(m):
    assert m.optimize() == "optimal"
    return pytest.approx(m.objective.value, abs=1e-6)


@pytest.mark.parametrize("target", [ours, GLPK])
def test_a_clone_keeps_changed_coefficients_and_the_constant(target):
    assert value(target.Model.clone(example(ours))) == 11
    m = example(ours, 7)
    m.objective.set_linear_coefficients({m.variables.x: 4})
    assert value(target.Model.clone(m)) == value(target.Model.clone(m, use_json=False)) == 23


@pytest.mark.parametrize("interface", [ours, GLPK])
def test_an_objective_comes_back_with_its_changes(interface):
    m = example(interface)
    (old := m.objective).set_linear_coefficients({m.variables.x: 4})
    m.objective = interface.Objective(m.variables.y)
    assert value(m) == 5
    m.objective = old
    assert value(m) == 16


def test_a_deep_copy_keeps_integers_and_missing_bounds():
    m = example(ours)
    m.variables.x.type, m.variables.y.lb = "integer", None
    other = copy.deepcopy(m)
    assert other.variables.y.lb is None and other.constraints.sum.lb is None
    with pytest.raises(optlang.exceptions.SolverError, match="integer: x"):
        other.optimize()
    other.variables.x.set_bounds(2, 2)
    assert value(other) == 10


def test_models_with_parts_missing_give_what_glpk_gives():
    def found(interface, has_rows, has_variables):
        m = interface.Model()
        if has_variables:
            m.add(x := interface.Variable("x", lb=3, ub=3))
        if has_rows:
            m.add(interface.Constraint(x, ub=4, name="row"))
        return m.optimize(), m.objective.value, m.primal_values, m.reduced_costs, m.constraint_values, m.shadow_prices

    for shape in ((False, False), (False, True), (True, True)):
        assert found(ours, *shape)[1:] == found(GLPK, *shape)[1:]


def test_sloppy_objectives_lp_text_and_the_simplex_method():
    m = example(ours, sloppy=True)
    m.configuration.lp_method = "simplex"
    assert value(m) == 11 and m.configuration.settings()["vertex"] == "primal"
    assert all(v.primal == round(v.primal) for v in m.variables) and "interior" not in m.problem.info.message
    assert value(GLPK.Model.from_lp(m.to_lp())) == value(ours.Model.from_lp(example(GLPK).to_lp())) == 11
    m.variables.x.type = "integer"
    assert GLPK.Model.from_lp(m.to_lp()).is_integer


def test_a_model_pickled_by_release_57a877e_opens():
    m = pickle.loads((Path(__file__).parents[1] / "samples/optlang-format-2.pickle").read_bytes())
    assert value(m) == 18 and m.configuration.options == {"vertex": True} and m.configuration.timeout is None


def edited(m, kind, pick, number, step):
    interface = m.interface
    v, row = (parts[sorted(parts.keys())[pick % len(parts)]] for parts in (m.variables, m.constraints))
    if kind == 0:
        v.set_bounds(-number, 1 + number)
    elif kind == 1:
        row.set_linear_coefficients({v: number})
    elif kind == 2:
        m.objective.set_linear_coefficients({v: number - 1})
    elif kind == 3:
        m.add(interface.Constraint(v + number * interface.Variable(f"v{step}", lb=0, ub=4), ub=3, name=f"r{step}"))
    elif kind == 4 and len(m.constraints) > 1:
        m.remove(row)
    elif kind == 5 and len(m.variables) > 2:
        m.remove(v)
    elif kind == 6:  # not from `expression`, in which GLPK keeps a variable that was removed
        terms = sum(value * u for u, value in m.objective.get_linear_coefficients(m.variables).items())
        m.objective = interface.Objective(terms + number * v + step, direction="min" if pick % 2 else "max")
    elif kind == 7 and interface is ours:  # GLPK's objective loses track of a renamed variable. The order stays.
        v.name, row.name = f"{v.name}!", f"{row.name}!"
    m.update()
    return m


@pytest.mark.parametrize("seed", range(15))
def test_random_edits_copies_and_switches_agree_with_glpk(seed):
    rng, m, theirs = np.random.default_rng(seed), model(ours, "min"), model(GLPK, "min")
    copies = copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m)), lambda m: ours.Model.clone(GLPK.Model.clone(m))
    for step in range(20):
        edit = rng.integers(11), int(rng.integers(100)), rng.uniform(0.2, 3), step
        m, theirs = copies[edit[0] - 8](m) if edit[0] > 7 else edited(m, *edit), edited(theirs, *edit)
        assert m.optimize() == theirs.optimize(), step
        assert m.status != "optimal" or m.objective.value == pytest.approx(theirs.objective.value, abs=1e-6), step


def test_cobra_switches_solvers_and_keeps_its_last_fluxes():
    cobra = pytest.importorskip("cobra")
    qnipm.register("cobra")
    m = cobra.io.load_model("textbook", repositories=[cobra.io.web.cobrapy_repository.Cobrapy()], cache=False)
    growth = m.slim_optimize()
    m.solver = "qnipm"
    m.solver = cobra.util.solver.interface_to_str(m.problem)
    m.solver.configuration.options = {"vertex": True}
    assert m.slim_optimize() == pytest.approx(growth)
    flux, m.reactions.PGI.upper_bound = m.reactions.PGI.flux, 900
    assert m.reactions.PGI.flux == m.copy().reactions.PGI.flux == flux
    assert cobra.flux_analysis.moma(m, linear=False).objective_value == pytest.approx(0, abs=1e-6)
    m.solver = "glpk"
    assert m.slim_optimize() == pytest.approx(growth)


def test_an_infeasible_model_is_explained_in_its_own_names():
    m = model(ours, "min")
    m.constraints["demand"].lb = 100
    assert m.optimize() == "infeasible" and "demand" in m.problem.info.message
    assert "demand: x + 1.5 y + z >= 100" in str(qnipm.iis(m.to_problem()))


def test_a_new_constraint_and_variable_are_added_to_the_same_solver(monkeypatch):
    models = model(ours, "min"), model(optlang.glpk_interface, "min")
    models[0].optimize()
    monkeypatch.setattr(qnipm.Solver, "__init__", None)
    monkeypatch.setattr(qnipm.editing, "reshaped", None)
    for m in models:
        w = m.interface.Variable("w", lb=0, ub=0.25)
        m.add(m.interface.Constraint(m.variables.z + w, lb=1, name="cut"))
    assert figures(models[0]) == pytest.approx(figures(models[1]), abs=1e-6)
