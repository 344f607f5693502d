"""Other solvers' options, and living beside HiGHS."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import qnipm
from qnipm.cvxpy import QNIPM
from qnipm.interfaces import option_names
from qnipm.interfaces.options import is_known, translated
from qnipm.takeover.request import Asked


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        (
            {"Threads": "10", "TimeLimit": "60", "BarIterLimit": 50},
            {"threads": 10, "time_limit": 60, "max_iterations": 50},
        ),
        ({"threads": 0, "presolve": "choose", "solver": "ipm", "Method": 2}, {}),
        ({"PRESOLVE": "off", "output_flag": "false", "LogToConsole": 1}, {"presolve": False, "verbose": False}),
        ({"Presolve": -1, "run_crossover": "on"}, {"presolve": True, "vertex": "primal"}),
        ({"solver": "simplex", "run_crossover": "off"}, {"vertex": "primal"}),
        ({"method": "1"}, {"vertex": "primal"}),
        ({"Crossover": 0, "method": "Newton"}, {"vertex": False, "method": "newton"}),
        ({"crossover": 1, "vertex": False}, {"vertex": False}),
        ({"BarConvTol": 1e-5, "FeasibilityTol": "1e-7", "tol": 1e-6}, {"tol": 1e-7}),
        ({"primal_feasibility_tolerance": 1e-3}, {"tol": 1e-8}),
        ({"FeasibilityTol": 1e-9}, {"tol": 1e-9}),
        ({"BarConvTol": 0, "Threads": -1, "presolve_mode": 1, "GomoryPasses": 0}, {"tol": 1e-12}),
        ({"Method": np.int64(1), "Threads": np.int32(2)}, {"vertex": "primal", "threads": 2}),
        ({"solver": "pdlp"}, {"vertex": False}),
    ],
)
def test_translations(options, settings):
    found = translated(options).settings
    assert found == settings and all(
        type(found[name]) is int for name in ("threads", "max_iterations") if name in found
    )


def test_real_options_are_ignored_and_unknown_ones_refused():
    found = translated({"random_seed": 1, "mip_rel_gap": 0.1, "NumericFocus": 3, "LogFile": "A.log"})
    assert (found.ignored, found.log_file) == (["random_seed", "mip_rel_gap", "NumericFocus"], "A.log")
    with pytest.raises(TypeError, match="unknown setting 'BarConvTl'; did you mean 'BarConvTol'"):
        translated({"BarConvTl": 1})


@pytest.mark.parametrize("name", ["qp_typo", "simplex_typo", "write_typo", "highs_typo", "PoolTypo"])
def test_a_typo_in_a_family_of_options_is_refused(name):
    with pytest.raises(TypeError, match=name):
        translated({name: 1})


def test_each_limit_and_file_is_refused_unless_it_asks_for_nothing():
    for names, asking, idle in (
        (option_names.LIMITS, [0, -3.5, "10", 1e10], [np.inf, "-inf", 1e100, 2**31 - 1, None]),
        (option_names.FILES, ["out.sol", True, "on"], ["", False, "off", 0, None]),
    ):
        for name in names.split():
            for value in asking:
                with pytest.raises(ValueError, match=f"cannot honour the option {name}"):
                    translated({name: value})
            assert all(translated({name: value}).settings == {} for value in idle)


def test_nested_options_count():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= 1])
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=QNIPM(), highs_options={"time_limit": 0})
    assert problem.status == "user_limit"
    with pytest.raises(ValueError, match="solution_file"):
        problem.solve(solver=QNIPM(), highs_options={"solution_file": "out"})
    with pytest.raises(ValueError, match="objective_bound"):
        qnipm.linprog([1], options={"objective_bound": 3})


@pytest.mark.parametrize("method", ["highs-ds", "simplex", "revised simplex"])
def test_scipys_simplex_methods_give_a_corner(method):
    assert sorted(qnipm.linprog([1, 1, 1], A_eq=[[1, 1, 1]], b_eq=[1], method=method).x) == [0, 0, 1]


def test_run_takes_only_the_options_that_it_knows():
    def asked(solver, **options):
        return Asked("any", solver, False, options)

    for unknown in ({"factorized": True}, {"min": None}, {"max_iter": 5}, {"Cutoff": 0}, {"tm_lim": 5}):
        assert asked("glpk", Threads=1, **unknown).obstacle() == f"the option {next(iter(unknown))}"
    osqp = asked("OSQP", eps_abs=1e-10, eps_rel=1e-3, polish=True, time_limit=5)
    assert not osqp.obstacle() and osqp.settings() == {"tol": 1e-10, "time_limit": 5, "vertex": False}
    assert "time_limit" not in asked("cbc", sec=0).settings()
    assert asked("gurobi", TimeLimit=0).settings()["time_limit"] == asked("glpk", tmlim=0).settings()["time_limit"] == 0


def test_a_python_without_compression_imports_the_command():
    code = "import sys; sys.modules.update(_lzma=None, _bz2=None); import qnipm.cli, qnipm.takeover.clients"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_vertex_leaves_the_threads_of_highs_to_the_user():
    pytest.importorskip("highspy")
    code = """if True:
        import highspy, qnipm
        problem = qnipm.Problem([1, 2], A=[[1, 1], [1, -1]], row_lower=[1, 0], lower=0)
        qnipm.ranging(problem, qnipm.solve(problem, vertex=True))
        (highs := highspy.Highs()).setOptionValue("threads", 3)
        highs.minimize(highs.addVariable(2, 5))
        assert highs.getModelStatus().name == "kOptimal"
    """
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_every_option_of_the_installed_highs_is_known():
    import highspy

    names = [name for name in dir(highspy.HighsOptions) if not name.startswith("_")]
    assert len(names) > 50 and [name for name in names if not is_known(name)] == []
