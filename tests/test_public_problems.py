"""A quick choice of public problems against their published optima. Needs QNIPM_DATA."""

import numpy as np
import pytest
from helpers import assert_certified, assert_solved, changed

import qnipm

PUBLISHED = {
    "netlib/afiro.mps.gz": -4.6475314286e02,
    "netlib/25fv47.mps.gz": 5.5018458883e03,
    "netlib/forplan.mps.gz": -6.6421896127e02,
    "netlib/cycle.mps.gz": -5.2263930249e00,
    "netlib/greenbea.mps.gz": -7.2555248130e07,
    "netlib/pilot.ja.mps.gz": -6.1131364656e03,
    "netlib/qap8.mps.gz": 2.0350000000e02,
    "kennington/ken-07.mps.gz": -6.7952044338e08,
    "maros_meszaros/qafiro.qps.gz": -1.5907818e00,
    "maros_meszaros/cvxqp1_m.qps.gz": 1.0875116e06,
    "maros_meszaros/dpklo1.qps.gz": 3.7009622e-01,
    "maros_meszaros/liswet7.qps.gz": 4.9884089e02,
    "maros_meszaros/values.qps.gz": -1.3966211e00,
}


@pytest.mark.parametrize("method", ["auto", "quasi-newton"])
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_optimum(public_data, name, method):
    problem = qnipm.read(public_data / name, relax_integers=True)
    result = qnipm.solve(problem, method=method)
    assert_solved(problem, result, PUBLISHED[name])
    assert method == "auto" or name.endswith("dpklo1.qps.gz") or result.factorizations < result.iterations


@pytest.mark.parametrize("name", ["afiro", "adlittle", "25fv47"])
def test_tiny_costs(public_data, name):
    problem = qnipm.read(public_data / "netlib" / f"{name}.mps.gz")
    result = qnipm.solve(changed(problem, c=1e-6 * problem.c))
    assert result.objective == pytest.approx(1e-6 * qnipm.solve(problem).objective, rel=1e-7)


@pytest.mark.parametrize(("maximize", "end"), [(False, 0.0515838), (True, 2.2651565)])
def test_a_flux_range(public_data, maximize, end):
    problem = qnipm.read(public_data / "metabolic/e-coli.mps.gz")
    lower, unit = problem.lower.copy(), np.zeros(len(problem.c))
    lower[1004], unit[90] = 0.9 * qnipm.solve(problem).x[1004], 1
    result = qnipm.solve(changed(problem, c=unit, lower=lower, maximize=maximize))
    assert result.status == "optimal" and result.iterations < 100 and result.objective == pytest.approx(end, abs=2e-7)


@pytest.mark.parametrize("name", ["galenet", "gosh", "klein2", "qual", "refinery"])
def test_infeasible_problem_is_certified(public_data, name):
    problem = qnipm.read(public_data / "netlib_infeasible" / f"{name}.mps.gz")
    assert_certified(problem, qnipm.solve(problem))


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_far_optimum_stands_once_the_elastic_lp_has_a_feasible_point(public_data, seed):
    """On this face some values are 3e8, and a solve without an objective stalls."""
    problem = qnipm.read(public_data / "netlib/greenbea.mps.gz")
    costs = np.random.default_rng(seed).uniform(0.5, 1.5, len(problem.c))
    first, second = qnipm.solve_lexicographic(problem, [costs])
    assert second.status == "optimal" and second.objective < costs @ first.x
    assert problem.c @ second.x == pytest.approx(PUBLISHED["netlib/greenbea.mps.gz"], rel=1e-7)
