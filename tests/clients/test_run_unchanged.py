"""Each program in `programs/` prints the same and exits the same under `qnipm run` as under Python.

The first line of a program says which solver qnipm must replace in it, and which client it needs.
"""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

PROGRAMS = Path(__file__).with_name("programs")
BANNER = ("Running HiGHS", "Includes third-party", "Using BLAS", "Copyright")  # which HiGHS prints whatever is asked


def started(*words):
    return subprocess.run([sys.executable, *words], capture_output=True, text=True, cwd=PROGRAMS, timeout=200)


def assert_unchanged(*words):
    with ThreadPoolExecutor() as pool:
        plain, ours = pool.map(lambda before: started(*before, *words), ([], ["-m", "qnipm", "run"]))
    lines = [[line for line in done.stdout.splitlines() if not line.startswith(BANNER)] for done in (plain, ours)]
    assert lines[0] and "Traceback" not in plain.stderr, plain.stderr
    assert (ours.returncode, lines[1]) == (plain.returncode, lines[0]), ours.stderr
    return ours.stderr


@pytest.mark.parametrize("path", sorted(PROGRAMS.glob("*.py")), ids=lambda path: path.stem)
def test_a_program_means_the_same(path):
    solver, client = re.match(r'"""Takes (\w+), and needs (\w+)\.', path.read_text()).groups()
    pytest.importorskip(client)
    said = assert_unchanged(path.name, "a", "--", "-5")
    replaced = re.findall(r"qnipm replaces (.*)", said)
    assert not replaced if solver == "nothing" else any(solver in name for name in replaced), said
    assert "warning" not in said.partition("qnipm: ")[2][:8]
    if path.stem == "scipy_pools":
        assert len(replaced) == 3
    if path.stem == "linopy_options":
        assert "keeps" not in said
    if path.stem == "pyomo_persistent":
        assert said.count("is left as it is") == 1


def test_a_module_gets_its_arguments():
    assert_unchanged("-m", "process", "a", "--", "-5")


def test_options_that_only_look_like_ours_and_nested_ones(tmp_path):
    """Ipopt is not installed, so there is nothing to compare with."""
    pytest.importorskip("pyomo")
    (path := tmp_path / "program.py").write_text("""
import cvxpy as cp, pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(1, 3))
m.cost = pyo.Objective(expr=(m.x - 2) ** 2)
pyo.SolverFactory("ipopt").solve(m, options={"linear_solver": "mumps"})
x = cp.Variable()
problem = cp.Problem(cp.Minimize(x), [x >= 1])
problem.solve(solver="HIGHS", highs_options={"time_limit": 0.0})
print(round(m.x.value, 6), problem.status)
""")
    assert started("-m", "qnipm", "run", str(path)).stdout.split() == ["2.0", "user_limit"]


def test_the_comparison_has_the_objectives_of_solutions_that_are_not_loaded(tmp_path):
    pytest.importorskip("pyomo")
    (path := tmp_path / "program.py").write_text("""
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=7)
m.least, m.cost = pyo.Constraint(expr=m.x >= 2), pyo.Objective(expr=3 * m.x)
pyo.SolverFactory("glpk").solve(m, load_solutions=False)
""")
    assert started("-m", "qnipm", "run", "--compare", str(path)).stderr.splitlines()[-2].split()[-2:] == ["6", "6"]
