"""Checks of solve_distributed that every rank runs. `test_distributed.py` starts this file under mpiexec."""

import signal
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_certified, assert_solved, changed, expansion, highs_verdict, planted, small_integer_lp
from scipy.sparse.linalg import aslinearoperator

import qnipm


def hourly(hours=240, seed=0):
    """Wind, gas and a store to build and to run, under a budget for gas. Columns: 3 capacities, then 5 by the hour."""
    rng, one = np.random.default_rng(seed), sp.eye_array(hours)
    before = sp.eye_array(hours, k=-1) + sp.eye_array(hours, k=hours - 1)
    built = [
        sp.csc_array(-np.outer(share, np.eye(3)[k]))
        for k, share in enumerate([rng.random(hours), *np.ones((2, hours))])
    ]
    A = sp.block_array([
        [None, one, one, -one, one, None],
        [None, None, None, 0.9 * one, -one, before - one],
        [built[0], one, None, None, None, None],
        [built[1], None, one, None, None, None],
        [built[2], None, None, None, None, one],
        [None, None, np.ones((1, hours)), None, None, None],
    ])  # fmt: skip
    demand, zero = rng.uniform(5, 10, hours), np.zeros(hours)
    c = np.r_[hours * np.array([3, 1, 0.2]), np.repeat([0.1, 4, 0.1, 0.1, 0], hours)]
    lower, upper = np.r_[demand, zero, np.full(3 * hours + 1, -np.inf)], np.r_[demand, np.zeros(4 * hours), 2 * hours]
    return qnipm.Problem(c, None, A, lower, upper, 0)


def solved(problem, comm, **settings):
    """With the problem on rank 0 alone. Every rank gets the same result."""
    result = qnipm.solve_distributed(None if comm.rank else problem, comm, **settings)
    assert len(set(comm.allgather((result.status, result.objective, result.x.tobytes())))) == 1
    return result


def check_an_hourly_model_gives_the_optimum_of_highs(comm):
    problem = hourly()
    _, objective = highs_verdict(problem)
    for settings in ({}, {"method": "quasi-newton"}, {"presolve": False, "system": "augmented"}):
        result = solved(problem, comm, **settings)
        assert_solved(problem, result)
        assert result.objective == pytest.approx(objective, rel=1e-7)
    assert_solved(problem, qnipm.solve_distributed(problem), objective)
    assert (solved(problem, comm, vertex=True).basis.columns == "basic").any()


def check_clipped_steps_follow_those_of_one_process(comm):
    problem = expansion(6, 500)
    alone, together = qnipm.solve(problem), solved(problem, comm)
    assert_solved(problem, together, alone.objective)
    assert max(step.primal_residual for step in together.history[10:]) > 0.1  # as only clipping leaves it


def check_a_maximized_qp_whose_hessian_links_the_hours(comm):
    problem = hourly()
    ramps = sp.eye_array(239, len(problem.c), k=243) - sp.eye_array(239, len(problem.c), k=244)
    problem = changed(problem, c=-problem.c, Q=-ramps.T @ ramps, maximize=True, offset=7)
    assert_solved(problem, solved(problem, comm), qnipm.solve(problem).objective)


def check_certificates(comm):
    problem = hourly()
    short = changed(problem, upper=np.r_[1.0, problem.upper[1:]])
    endless = changed(problem, c=np.r_[problem.c[:2], -1, problem.c[3:]])
    for case, status in ((short, "primal_infeasible"), (endless, "dual_infeasible")):
        result = solved(case, comm)
        assert result.status == status
        assert_certified(case, result)
    assert "lower[0]" in solved(changed(problem, upper=-1), comm).message


def check_any_small_problem_gets_its_verdict(comm):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the problem has no good split")
        for seed in range(60 // comm.size):
            parts = [small_integer_lp(100 * seed + k) for k in range(1 + seed % 3)]
            vectors = {
                name: np.concatenate([getattr(one, name) for one in parts])
                for name in ("c", "row_lower", "row_upper", "lower", "upper")
            }
            problem = qnipm.Problem(A=sp.block_diag([one.A for one in parts]), **vectors)
            status, objective = highs_verdict(problem)
            result = solved(problem, comm, presolve=bool(seed % 2))
            assert result.status == status, seed
            assert_solved(problem, result, objective) if status == "optimal" else assert_certified(problem, result)


def check_no_good_split_is_a_warning_on_rank_0(comm):
    problem, objective = planted(0, 40, 60, density=0.5)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert_solved(problem, solved(problem, comm), objective)
        assert solved(problem, comm, time_limit=0 if comm.rank == comm.size - 1 else None).status == "time_limit"
    assert ["no good split" in str(one.message) for one in said] == [True, True] * (comm.size > 1 and not comm.rank)


def check_a_limit_on_one_rank_ends_all(comm):
    last, problem = comm.rank == comm.size - 1, hourly()
    assert solved(problem, comm, time_limit=0 if last else None).status == "time_limit"
    result = solved(problem, comm, callback=lambda entry: last and entry.iteration == 2)
    assert (result.status, result.iterations, len(result.x)) == ("interrupted", 2, len(problem.c))


def check_an_error_on_one_rank_is_raised_on_all(comm):
    last, problem = comm.rank == comm.size - 1, hourly()
    for kind, text, given, settings in (
        (TypeError, "problem must be", None, {}),
        (ValueError, "operator", qnipm.Problem([1], A=aslinearoperator(np.eye(1))), {}),
        (ValueError, "not convex", qnipm.Problem([1], [[-1]]), {}),
        (ValueError, "polish=False", problem, {"polish": last}),
        ((RuntimeError, ZeroDivisionError), "by zero", problem, {"callback": lambda entry: 1 / (not last) < 0}),
    ):
        with pytest.raises(kind, match=text):
            qnipm.solve_distributed(given, comm, **settings)


def check_ctrl_c_at_any_moment_of_an_exchange(comm):
    """The last rank gets the signal between the start of its nth collective and the wait for it."""
    from qnipm.blocks import ranks

    signal.signal(signal.SIGINT, signal.default_int_handler)
    wait, problem = ranks._wait, hourly()
    for moment in (1, 2, 5, 30, 31, 32, 33, 100, 101) if comm.size > 1 else ():
        calls = iter(range(1, 10**6))

        def interrupted(request, calls=calls, moment=moment):
            if next(calls) == moment and comm.rank == comm.size - 1:
                signal.raise_signal(signal.SIGINT)
            wait(request)

        ranks._wait = interrupted
        with pytest.raises(KeyboardInterrupt):
            qnipm.solve_distributed(problem, comm)
    ranks._wait = wait
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert solved(problem, comm).status == "optimal"


if __name__ == "__main__":
    from mpi4py import MPI

    warnings.simplefilter("error")
    for name, check in list(globals().items()):
        if name.startswith("check_"):
            check(MPI.COMM_WORLD)
    print("passed")
