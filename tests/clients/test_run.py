"""`qnipm run`, on programs that were written for other solvers."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

YEAR = Path(__file__).parents[2] / "examples/clients/pypsa_year.py"
# Each prints the optimum of max x + 2y, x + y <= 6.5, x <= 2, y <= 5, and then that with an integer x.
PROGRAMS = {
    "pulp": """
        import pulp
        for kind in ("Continuous", "Integer"):
            lp = pulp.LpProblem("example", pulp.LpMaximize)
            x, y = lp.add_variable("x", 0, 2, kind), lp.add_variable("y", 0, 5)
            lp += x + 2 * y
            lp += x + y <= 6.5
            lp.solve(getattr(pulp, "PULP_CBC_CMD", pulp.COIN_CMD)(msg=False))
            print("found", lp.objective.value())
    """,
    "pyomo": """
        import pyomo.environ as pyo
        for kind, name in ((pyo.Reals, "gurobi"), (pyo.Integers, "highs")):
            m = pyo.ConcreteModel()
            m.x, m.y = pyo.Var(domain=kind, bounds=(0, 2)), pyo.Var(bounds=(0, 5))
            m.sum, m.gain = pyo.Constraint(expr=m.x + m.y <= 6.5), pyo.Objective(expr=m.x + 2 * m.y, sense=-1)
            m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT if name == "gurobi" else pyo.Suffix.LOCAL)
            solver = pyo.SolverFactory(name)
            solver.options["threads"] = 1
            assert pyo.check_optimal_termination(solver.solve(m))
            assert name == "highs" or m.dual[m.sum] == 1
            print("found", m.gain())
    """,
    "cvxpy": """
        import cvxpy as cp
        for integer, name in ((False, "GUROBI"), (True, "HIGHS")):
            x, y = cp.Variable(integer=integer), cp.Variable()
            print("found", cp.Problem(cp.Maximize(x + 2 * y), [x + y <= 6.5, x <= 2, y <= 5]).solve(solver=name))
        assert abs(cp.Problem(cp.Minimize(cp.norm(cp.hstack([y, 1])))).solve() - 1) < 1e-6
    """,
    "scipy": """
        from scipy.optimize import linprog
        for integrality in (None, [1, 0]):
            print("found", -linprog([-1, -2], [[1, 1]], [6.5], bounds=[(0, 2), (0, 5)], integrality=integrality).fun)
        assert sorted(linprog([1, 1], A_eq=[[1, 1]], b_eq=[1]).x) == [0, 1]
    """,
    "linopy": """
        import linopy
        for integer, name, options in ((False, "gurobi", {"Method": 2, "Seed": 1}), (True, "highs", {})):
            m = linopy.Model()
            x, y = m.add_variables(0, 2, integer=integer), m.add_variables(0, 5)
            m.add_constraints(x + y <= 6.5)
            m.add_objective(x + 2 * y, sense="max")
            m.solve(name, **options)
            print("found", m.objective.value)
    """,
    "optlang": """
        from optlang import Constraint, Model, Objective, Variable
        for kind in ("continuous", "integer"):
            x, y = Variable("x", lb=0, ub=2, type=kind), Variable("y", lb=0, ub=5)
            m = Model(objective=Objective(x + 2 * y), constraints=[Constraint(x + y, ub=6.5)])
            m.optimize()
            print("found", x.primal + 2 * y.primal)
    """,
}


def run(tmp_path, program, *before, after=()):
    (tmp_path / "program.py").write_text(textwrap.dedent(program))
    words = [sys.executable, "-m", "qnipm", "run", *(before or ["program.py"]), *after]
    return subprocess.run(words, capture_output=True, text=True, cwd=tmp_path)


def found(done):
    assert done.returncode == 0, done.stderr
    return [float(number) for number in re.findall(r"^found (\S+)", done.stdout, re.M)]


@pytest.mark.parametrize("client", PROGRAMS)
def test_the_continuous_problem_is_ours_and_the_integer_one_is_not(client, tmp_path):
    pytest.importorskip(client)
    done = run(tmp_path, PROGRAMS[client])
    assert found(done) == pytest.approx([11.5, 11]) and done.stderr.count("qnipm replaces") == 1


def test_pypsa_cobra_and_qpsolvers(tmp_path):
    for client in ("pypsa", "cobra", "qpsolvers"):
        pytest.importorskip(client)
    program = f"""
        import runpy, cobra, numpy, qpsolvers
        network = runpy.run_path({str(YEAR)!r})["network"](hours=24)
        network.optimize(solver_name="highs")
        m = cobra.io.load_model("textbook", repositories=[cobra.io.web.cobrapy_repository.Cobrapy()], cache=False)
        m.solver = "glpk"
        print("found", m.slim_optimize())
        print("found", *qpsolvers.solve_qp(numpy.eye(1), numpy.ones(1), lb=-numpy.ones(1) / 2, solver="highs"))
    """
    done = run(tmp_path, program, "--compare", "program.py")
    assert found(done) == pytest.approx([0.8739215, -0.5])
    rows = [line.split() for line in done.stderr.splitlines()[-4:-1]]
    assert [row[0] for row in rows] == ["linopy", "optlang", "qpsolvers"]
    assert [float(row[-1]) for row in rows] == pytest.approx([float(row[-2]) for row in rows], rel=1e-6)


def test_arguments_the_exit_status_and_errors_are_the_programs_own(tmp_path):
    program = (
        "import sys; assert not {'pulp', 'cvxpy', 'scipy.optimize'} & sys.modules.keys(); print(sys.argv[1:]); exit(7)"
    )
    for start in (["program.py"], ["-m", "program"]):
        done = run(tmp_path, program, *start, after=["--compare", "-m", "x"])
        assert (done.returncode, done.stdout, done.stderr) == (7, "['--compare', '-m', 'x']\n", "")
    done = run(tmp_path, "raise ValueError('mine')")
    assert done.returncode == 1 and "ValueError: mine" in done.stderr and "qnipm" not in done.stderr
    assert run(tmp_path, "", "missing.py").returncode == 2
