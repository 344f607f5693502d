"""Pyomo, against HiGHS."""

import io

import pytest

import qnipm
from qnipm.kkt import choice

pyo = pytest.importorskip("pyomo.environ")
qnipm.register("pyomo")


def model(sign=1, quadratic=False):
    m = pyo.ConcreteModel()
    m.x, m.held = pyo.Var(range(4), bounds=(0, 5)), pyo.Var(domain=pyo.Integers)
    m.held.fix(2)
    m.need, m.rate = pyo.Param(initialize=7, mutable=True), pyo.Param(initialize=1.5, mutable=True)
    m.demand = pyo.Constraint(expr=m.x[0] + m.rate * m.x[1] + m.x[2] + m.x[3] + 1 >= m.need)
    m.ranged = pyo.Constraint(expr=(-1, m.held * m.x[0] - m.x[1] + m.x[2], 2.5))
    m.equal = pyo.Constraint(expr=m.x[0] + m.x[1] - 2 * m.x[2] == m.held)
    cost = m.x[0] + 4 * m.x[1] + 2 * m.x[2] + 9 * m.x[3] + m.held + 3
    cost += m.x[0] ** 2 + m.x[0] * m.x[1] + m.x[1] ** 2 if quadratic else 0
    m.cost = pyo.Objective(expr=sign * cost, sense=sign)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def figures(m, solver):
    assert pyo.check_optimal_termination(solver.solve(m))
    duals = [m.dual[row] for row in (m.demand, m.ranged, m.equal)]
    return [pyo.value(m.cost), *duals, *(v.value for v in m.x.values()), *(m.rc[v] for v in m.x.values())]


def by_highs(m):
    m.held.domain = pyo.Reals  # or it would solve a MIP, which has no duals
    return pytest.approx(figures(m, pyo.SolverFactory("highs")), abs=1e-4)


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_values_and_multipliers_are_those_of_highs(sign, quadratic):
    assert figures(model(sign, quadratic), pyo.SolverFactory("qnipm")) == by_highs(model(sign, quadratic))


def test_a_change_of_parameters_needs_no_new_analysis(monkeypatch):
    m, solver = model(), pyo.SolverFactory("qnipm")
    solver.solve(m)
    monkeypatch.setattr(choice, "choose_plan", None)
    m.need, m.rate = 8, 1.25
    assert figures(m, solver) == by_highs(m)


def test_statuses_options_and_the_log():
    from pyomo.contrib.solver.common.factory import SolverFactory

    m, solver, log = model(), pyo.SolverFactory("qnipm"), io.StringIO()
    found = SolverFactory("qnipm").solve(m, tee=[log])
    assert "primal objective" in log.getvalue() and found.solver_log == log.getvalue()
    assert solver.solve(m, load_solutions=False, timelimit=0).solver.termination_condition == "maxTimeLimit"
    found = pyo.SolverFactory("qnipm").solve(m, load_solutions=False, options={"max_iterations": 1})
    assert found.solver.termination_condition == "maxIterations"
    m.need = 100
    assert pyo.SolverFactory("qnipm").solve(m, load_solutions=False).solver.termination_condition == "infeasible"


def test_what_is_not_an_lp_or_a_qp_is_refused_by_name():
    m, solver = model(), pyo.SolverFactory("qnipm")
    m.held.unfix()
    with pytest.raises(Exception, match="which ranged is not"):
        solver.solve(m)
    m.ranged.deactivate()
    with pytest.raises(Exception, match="integer: held"):
        solver.solve(m)
    m.choice = pyo.SOSConstraint(var=m.x, sos=1)
    with pytest.raises(Exception, match="active SOSConstraint"):
        solver.solve(m)
