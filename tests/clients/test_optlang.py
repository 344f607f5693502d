"""optlang and COBRApy, against GLPK."""

import pickle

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
    wanted, copy = figures(m), pickle.loads(pickle.dumps(m))
    copy.remove(row := copy.constraints.limit)
    copy.update()
    copy.add(row)
    assert figures(copy) == pytest.approx(wanted) and copy.problem.info.basis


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
