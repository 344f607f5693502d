"""Other solvers' options, and living beside HiGHS."""

import subprocess
import sys

import numpy as np
import pytest

from qnipm.interfaces.options import is_known, translated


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
