"""Pyomo, against HiGHS."""

import io
import pickle
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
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


def test_a_variable_with_a_coefficient_of_zero_keeps_its_bounds():
    m = pyo.ConcreteModel()
    m.x, m.w, m.p = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(4, 5), initialize=9), pyo.Param(initialize=0, mutable=True)
    m.row, m.cost = pyo.Constraint(expr=m.x + m.p * m.w >= 1), pyo.Objective(expr=m.x)
    for name in ("qnipm", "highs"):
        m.w.bounds, m.w.value = (4, 5), None
        pyo.SolverFactory(name).solve(m)
        assert m.x.value == pytest.approx(1) and 4 <= m.w.value <= 5
        m.w.bounds = 5, 4
        assert pyo.SolverFactory(name).solve(m, load_solutions=False).solver.termination_condition == "infeasible"


def test_fixed_variables_have_reduced_costs_and_may_miss_a_row_by_rounding():
    m = model()
    m.big = pyo.Var(range(2), bounds=(0, None))
    m.big[0].fix(2.5e6), m.big[1].fix(7.5e6 + 1e-5)
    m.total = pyo.Constraint(expr=m.big[0] + m.big[1] == 1e7)
    m.x[3].fix(0.5)
    costs = []
    for held in (2 + 1e-4, 2):
        m.held.set_value(held, skip_validation=True)
        costs.append(figures(m, pyo.SolverFactory("qnipm"))[0])
    assert m.rc[m.held] == pytest.approx((costs[0] - costs[1]) / 1e-4, abs=1e-2)
    assert m.rc[m.x[3]] == pytest.approx(9 - m.dual[m.demand]) and m.x[3].fixed and not m.x[3].stale


def test_an_integer_between_equal_bounds_is_solved():
    m = model()
    m.x[3].domain, m.x[3].bounds = pyo.Integers, (1, 1)
    found = figures(m, pyo.SolverFactory("qnipm"))
    m.x[3].domain = pyo.Reals
    assert found == by_highs(m)


@pytest.mark.parametrize("seed", range(6))
def test_random_edits_copies_and_switches_agree_with_highs(seed):
    rng, m, ours = np.random.default_rng(seed), model(), pyo.SolverFactory("qnipm")
    m.held.domain = pyo.Reals
    for step in range(12):
        kind, x, number = rng.integers(7), m.x[int(rng.integers(4))], float(rng.uniform(0, 3))
        if kind == 0:
            m.rate = number * (number > 1)
        elif kind == 1:
            x.unfix() if x.fixed else x.fix(number)
        elif kind == 2:
            x.setub(3 + number)
        elif kind == 3:
            m.add_component(f"row{step}", pyo.Constraint(expr=x + number * m.x[0] <= 8))
        elif kind == 4:
            m.equal.deactivate() if m.equal.active else m.equal.activate()
        else:
            m = m.clone() if kind == 5 else pickle.loads(pickle.dumps(m))
        found = [solver.solve(m, load_solutions=False) for solver in (ours, pyo.SolverFactory("highs"))]
        assert len({str(one.solver.termination_condition) for one in found}) == 1, step
        if pyo.check_optimal_termination(found[0]):
            assert found[0].problem.upper_bound == pytest.approx(found[1].problem.upper_bound, abs=1e-6), step


def test_an_infeasible_model_is_explained_in_its_own_names():
    from pyomo.contrib.solver.common.factory import SolverFactory

    m = model()
    m.need = 100
    results = SolverFactory("qnipm").solve(m, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    assert "demand" in results.extra_info.result.message
    assert "x[3] <= 5" in str(qnipm.iis(results.extra_info.problem))


def test_added_and_removed_parts_change_the_same_solver(monkeypatch):
    m, solver, calls = model(), pyo.SolverFactory("qnipm"), []
    solver.solve(m)
    monkeypatch.setattr(qnipm.Solver, "__init__", None)
    for name in ("add_rows", "add_columns"):
        own = getattr(qnipm.Solver, name)
        monkeypatch.setattr(qnipm.Solver, name, lambda *args, own=own: calls.append(own.__name__) or own(*args))
    m.extra = pyo.Var(bounds=(0, 1))
    m.cost.expr = 0.5 * m.extra + m.cost.expr  # so it is the first column
    m.cut = pyo.Constraint(expr=m.x[3] + m.extra >= 1.25)
    assert figures(m, solver) == by_highs(m) and calls == ["add_columns", "add_rows"]
    for switch in (m.demand.deactivate, m.demand.activate):  # it comes back as the solver's last row
        switch()
        m.dual.clear()
        solver.solve(m)
        ours = [m.dual[m.cut], m.dual[m.equal], m.extra.value, pyo.value(m.cost)]
        pyo.SolverFactory("highs").solve(m)
        assert ours == pytest.approx([m.dual[m.cut], m.dual[m.equal], m.extra.value, pyo.value(m.cost)], abs=1e-5)


def test_benders_cuts_know_the_sign_of_the_duals():
    if not find_spec("mpi4py"):  # once Pyomo is loaded, importing it would start MPI in this process
        pytest.skip("needs mpi4py")
    code = """if True:
        import pyomo.environ as pyo, qnipm
        qnipm.register("pyomo")
        from pyomo.contrib.benders.benders_cuts import BendersCutGenerator

        def recourse(root):
            m = pyo.ConcreteModel()
            m.x, m.short = pyo.Var(), pyo.Var(bounds=(0, None))
            m.demand, m.cost = pyo.Constraint(expr=m.x + m.short >= 4), pyo.Objective(expr=3 * m.short)
            return m, pyo.ComponentMap([(root.x, m.x)])

        root = pyo.ConcreteModel()
        root.x, root.eta = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, None))
        root.cost, root.cuts = pyo.Objective(expr=root.x + root.eta), BendersCutGenerator()
        root.cuts.set_input(root_vars=[root.x], tol=1e-6)
        root.cuts.add_subproblem(recourse, {"root": root}, root.eta, subproblem_solver="qnipm")
        for _ in range(9):
            pyo.SolverFactory("qnipm").solve(root)
            if not root.cuts.generate_cut():
                break
        assert abs(root.x.value - 4) < 1e-5 and abs(root.cost() - 4) < 1e-5
    """
    subprocess.run([sys.executable, "-c", code], check=True)
