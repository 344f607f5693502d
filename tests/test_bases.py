"""Bases, ranges and conflicts on models that are ill-conditioned, widely tied or long."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_solved, changed, expansion, highs_verdict, planted
from numpy.testing import assert_allclose, assert_array_equal
from test_questions import assert_irreducible, basic_solution, is_optimal

import qnipm
from qnipm.core import run
from qnipm.core.units import units_of
from qnipm.explain import iis as search
from qnipm.pipeline import basis, pushes

ENDS = "cost_lower", "cost_upper", "bound_lower", "bound_upper"


def fit_by_bumps(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(30, 200), rng.integers(10, 80)
    K = np.exp(-(((np.linspace(0, 1, m)[:, None] - rng.random(n)) / 0.3) ** 2))
    b = K[:, rng.choice(n, 4, replace=False)] @ (rng.random(4) + 0.5)
    return qnipm.Problem(np.r_[np.zeros(n), np.ones(2 * m)], None, np.c_[K, np.eye(m), -np.eye(m)], b, b, 0)


def tied_assignment(people):
    ones, each = np.ones((1, people)), sp.eye(people)
    A = sp.vstack([sp.kron(each, ones), sp.kron(ones, each)])
    return qnipm.Problem(np.random.default_rng(0).integers(0, 3, people**2), None, A, 1, 1, 0)


def storage_chain(periods):
    rng, each = np.random.default_rng(0), sp.eye(periods)
    A, demand = sp.hstack([each, sp.eye(periods, k=-1) - each]), rng.uniform(2, 8, periods)
    costs, upper = np.r_[rng.uniform(1, 3, periods), np.full(periods, 0.01)], np.repeat([10, INF], periods)
    return qnipm.Problem(costs, None, A, demand, demand, 0, upper, row_names=[f"t{t}" for t in range(periods)])


def test_a_fit_by_nearly_dependent_columns_gets_a_basis_that_another_factorization_confirms():
    for seed in range(40):
        result = qnipm.solve(problem := fit_by_bumps(seed), vertex=True)
        assert_solved(problem, result, 0)
        (values, multipliers), n = basic_solution(problem, result.basis), len(problem.c)
        assert max(-values[:n].min(), abs(values[n:] - problem.row_lower).max(), -multipliers[:n].min()) < 1e-6, seed
        assert qnipm.ranging(problem, result).complete


def test_a_nearly_singular_basis_is_seen_and_steadied():
    """Each variable is half of the one before. Solved from the last, rounding doubles at each of forty steps."""
    A = np.r_[0.5 * np.eye(40, 41) - np.eye(40, 41, 1), np.eye(41)[[0, -1]]]
    x, b = 0.5 ** np.arange(41), np.r_[np.zeros(40), 1, 0.5**40]
    model = qnipm.Problem(0, None, A, b, b).minimization
    units = units_of(qnipm.Problem(0, None, np.sign(A), 1, 1).minimization)
    states = np.r_[np.full(40, basis.LOWER), basis.BASIC, basis.LOWER, np.full(41, basis.BASIC)]
    shaky = basis.FactoredBasis(basis.ScaledLP(model, units, lambda: None), states, x, np.zeros(42))
    assert shaky.miss == 0 and shaky.growth > 1e10 and shaky.error > 1e-8
    assert shaky.steadied().growth < basis.MAX_GROWTH


def test_small_costs_beside_huge_ones_are_optimal_at_the_basis_too():
    for seed in range(6):
        problem = planted(seed, 12, 30, density=0.3)[0]
        both = qnipm.Problem(
            np.r_[1e11 * problem.c, problem.c], None, sp.bmat([[problem.A, None], [None, problem.A]]),
            *(np.tile(getattr(problem, side), 2) for side in ("row_lower", "row_upper", "lower", "upper")),
        )  # fmt: skip
        found = qnipm.solve(both, vertex=True).basis
        assert is_optimal(problem, qnipm.Basis(found.columns[30:], found.rows[12:]))


@pytest.mark.parametrize("kind", ["primal", True])
def test_a_wide_face_is_narrowed_by_a_solve_that_leaves_few_pushes(kind, monkeypatch):
    pushed, push, shown = [], pushes.BasicPoint.push, []
    monkeypatch.setattr(
        pushes.BasicPoint, "push", lambda self, chosen: (pushed.append(chosen.sum()), push(self, chosen))
    )
    result = qnipm.solve(problem := tied_assignment(100), vertex=kind, callback=shown.append)
    assert_solved(problem, result, 0)
    assert sorted(set(result.x)) == [0, 1] and pushed[0] < 400
    assert shown == result.history and abs(shown[-1].primal_objective) < 1e-6 and result.iterations == len(shown)


def test_a_wide_face_with_no_end_has_a_corner_too():
    result = qnipm.solve(problem := changed(tied_assignment(80), row_upper=INF), vertex="primal")
    assert_solved(problem, result, 0)
    assert np.count_nonzero(result.x) <= 160


@pytest.mark.parametrize("maximize", [False, True])
def test_named_ranges_are_those_of_the_whole_and_the_rest_are_nan(maximize):
    problem = storage_chain(60)
    problem = changed(problem, c=-problem.c, maximize=True, row_names=problem.row_names) if maximize else problem
    result = qnipm.solve(problem, vertex=True)
    whole, some = qnipm.ranging(problem, result), qnipm.ranging(problem, result, ["t3", "t40"], [0, 7, 100])
    assert whole.complete and some.complete and not np.isnan([*whole.cost_lower, *whole.bound_upper]).any()
    for end in ENDS:
        asked = [0, 7, 100] if "cost" in end else [3, 40]
        assert_array_equal(np.flatnonzero(~np.isnan(getattr(some, end))), asked)
        assert_allclose(getattr(some, end)[asked], getattr(whole, end)[asked], rtol=1e-12)
    assert np.isnan(qnipm.ranging(problem, result, rows="t3").cost_lower).all()
    with pytest.raises(KeyError, match="t60"):
        qnipm.ranging(problem, result, rows="t60")


@pytest.mark.parametrize("stop", [run.Stopped, KeyboardInterrupt])
def test_ranging_that_is_stopped_keeps_what_it_has(stop, monkeypatch):
    problem = changed(storage_chain(4000), upper=np.r_[INF, np.zeros(3999), np.full(4000, INF)])
    result, polls = qnipm.solve(problem, vertex=True), []

    def poll(_):
        polls.append(None)
        if len(polls) > 3:
            raise stop

    with pytest.raises(TimeoutError):
        qnipm.ranging(problem, result, time_limit=0)
    first = qnipm.ranging(problem, result, rows=0).bound_lower[0]
    monkeypatch.setattr(run.Run, "poll", poll)
    ranges = qnipm.ranging(problem, result)
    assert not ranges.complete and ranges.bound_lower[0] == first and np.isnan(ranges.bound_lower[-1])


def with_budget(problem, share):
    value = qnipm.solve(problem).objective - problem.offset
    limits = np.r_[problem.row_lower, -INF], np.r_[problem.row_upper, value - share * abs(value)]
    return qnipm.Problem(
        problem.c, None, sp.vstack([problem.A, problem.c[None]]), *limits, problem.lower, problem.upper
    )


@pytest.mark.parametrize("with_lp", [True, False])
def test_a_short_budget_gets_its_conflict_without_a_solve_for_each_row(with_lp, monkeypatch):
    monkeypatch.setattr(search._Search, "_filter", None)
    if not with_lp:
        monkeypatch.setattr(search._Search, "_least_weight_proof", lambda *_: None)
    for problem in (expansion(2, 4), storage_chain(30), tied_assignment(3), planted(0, 20, 30, density=0.3)[0]):
        assert_irreducible(short := with_budget(changed(problem, c=problem.c + 1e-3), 0.01), qnipm.iis(short))
    conflict = qnipm.iis(with_budget(expansion(3, 24), 0.01))
    assert conflict.irreducible and highs_verdict(conflict.problem)[0] == "primal_infeasible"
