"""Checks of solve_blocks that hold for any number of ranks. As a script, it runs them all under mpiexec."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_certified, assert_solved, changed, highs_verdict, planted, small_integer_lp

import qnipm


class Split:
    """Any problem as blocks: rows are dealt out, some are shared, and so is each variable that two blocks use."""

    def __init__(self, problem, count, seed, shared_share=0.15):
        rng, A, Q = np.random.default_rng(seed), sp.csr_array(problem.A), sp.csr_array(problem.Q)
        m, n = A.shape
        row_home = np.where(rng.random(m) < shared_share, -1, np.arange(m) * count // max(m, 1))
        used = np.array([abs(A[row_home == b]).sum(axis=0) > 0 for b in range(count)]).reshape(count, n)
        coupled = abs(Q - sp.diags_array(Q.diagonal(), shape=(n, n))).sum(axis=0) > 0
        used[0] |= coupled
        home = np.where(used.sum(axis=0) > 1, -1, np.where(used.any(axis=0), used.argmax(axis=0), np.arange(n) % count))
        self.problem, self.n, self.m = problem, int((home < 0).sum()), int((row_home < 0).sum())
        self.rows = [np.r_[np.flatnonzero(row_home < 0), np.flatnonzero(row_home == b)] for b in range(count)]
        self.columns = [np.r_[np.flatnonzero(home < 0), np.flatnonzero(home == b)] for b in range(count)]
        self.blocks = []
        for b, (rows, columns) in enumerate(zip(self.rows, self.columns, strict=True)):
            share = np.where(home[columns] < 0, 1 / count, 1.0)
            corner = A[rows][:, columns].toarray()
            corner[: self.m, : self.n] /= count
            curved = Q[columns][:, columns].toarray() * np.where(coupled[columns], b == 0, share)
            self.blocks.append(qnipm.Problem(
                problem.c[columns] * share, curved, corner, problem.row_lower[rows], problem.row_upper[rows],
                problem.lower[columns], problem.upper[columns], problem.offset / count, problem.maximize,
            ))  # fmt: skip

    def solve(self, comm, **settings):
        """The results of all ranks as one result for the whole problem."""
        rank, size = place(comm)
        own = range(rank, len(self.blocks), size)
        results = qnipm.solve_blocks([self.blocks[b] for b in own], self.n, self.m, comm, **settings)
        found = list(zip(own, results, strict=True))
        found = [pair for part in comm.allgather(found) for pair in part] if comm else found
        first = found[0][1]
        assert len({(r.status, r.objective, r.iterations, r.factorizations, r.gap) for _, r in found}) == 1

        def joined(field, places):
            whole = np.zeros(max(place.max(initial=-1) for place in places) + 1)
            for b, result in found:
                whole[places[b]] = getattr(result, field)
            assert all(np.array_equal(whole[places[b]], getattr(result, field)) for b, result in found)
            return whole

        along = self.rows if first.status == "primal_infeasible" else self.columns
        ray = None if first.certificate is None else joined("certificate", along)
        x, y, z = joined("x", self.columns), joined("y", self.rows), joined("z", self.columns)
        return replace(first, x=x, y=y, z=z, certificate=ray)


def place(comm):
    return (comm.Get_rank(), comm.Get_size()) if comm else (0, 1)


def check_planted_optima(comm):
    for seed in range(24):
        problem, objective = planted(seed, 40, 60, [None, "diagonal", "full"][seed % 3], density=0.04)
        if seed % 4 == 0:
            problem, objective = changed(problem, c=-problem.c, Q=-problem.Q, offset=-1.5, maximize=True), -objective
        assert_solved(problem, Split(problem, 1 + seed % 5, seed).solve(comm), objective)


def check_every_method(comm):
    problem, objective = planted(1, 90, 140, density=0.025)
    split = Split(problem, 4, 0)
    assert_solved(problem, split.solve(comm, method="newton", correctors=0), objective)
    assert_solved(problem, split.solve(comm, system="augmented"), objective)
    for update in ("sparse-bad", "bad", "good"):
        result = split.solve(comm, method="quasi-newton", update=update)
        assert_solved(problem, result, objective)
        assert result.factorizations < result.iterations / 3


def check_verdicts_against_highs(comm):
    seen = set()
    for seed in range(120):
        problem = small_integer_lp(seed)
        status, objective = highs_verdict(problem)
        result = Split(problem, 3, seed, 0.3).solve(comm)
        assert result.status == status, seed
        if status == "optimal":
            assert_solved(problem, result, objective)
        else:
            assert_certified(problem, result)
        seen.add(status)
    assert len(seen) == 3


def check_blocks_that_share_nothing(comm):
    rank, size = place(comm)
    problems, objectives = zip(*(planted(seed) for seed in range(2 * size)), strict=True)
    for result in qnipm.solve_blocks(problems[rank::size], comm=comm):
        assert (result.status, result.objective) == ("optimal", pytest.approx(sum(objectives), rel=1e-7))


def check_limits_on_one_rank_stop_all(comm):
    rank, size = place(comm)
    split, last = Split(planted(2, 40, 60, density=0.04)[0], 3, 0), rank == size - 1
    stopped = split.solve(comm, callback=lambda step: last and step.iteration == 2)
    assert (stopped.status, stopped.iterations) == ("interrupted", 2)
    assert split.solve(comm, time_limit=0 if last else None).status == "time_limit"
    assert split.solve(comm, max_iterations=1).status == "iteration_limit"


def check_trouble_on_one_rank_reaches_all(comm):
    rank, size = place(comm)
    good = qnipm.Problem([1, 1], A=[[1, 1], [1, -1]], row_lower=1, lower=0)

    def solve(bad=good, shared=1, **settings):
        if rank < size - 1:
            return qnipm.solve_blocks([good], 1, 1, comm)
        return qnipm.solve_blocks([good, bad], shared, 1, comm, **settings)

    def failing(kind):
        def callback(step):
            if step.iteration == 2:
                raise kind("the disk is full")

        return callback

    for kind, text, trouble in [
        (TypeError, r"blocks\[1\] must be a qnipm.Problem", {"bad": "model.mps"}),
        (ValueError, r"blocks\[1\].lower\[0\] is -1.0, but it is shared", {"bad": changed(good, lower=-1)}),
        (ValueError, r"blocks\[1\].row_upper\[0\] is 5.0", {"bad": changed(good, row_upper=5)}),
        (ValueError, r"blocks\[1\].maximize is True", {"bad": changed(good, maximize=True)}),
        (ValueError, r"in blocks\[1\], the problem is not convex", {"bad": changed(good, Q=-np.eye(2))}),
        (ValueError, r"blocks\[1\] has only 0 rows", {"bad": qnipm.Problem([1, 1])}),
        (ValueError, "shared_variables", {"shared": 3}),
        (ValueError, "shared_variables must be at least 0", {"shared": -1}),
        (TypeError, "shared_variables must be an integer", {"shared": 1.0}),
        (TypeError, "unknown setting 'tolerance'", {"tolerance": 1e-6}),
        (ValueError, "solve_blocks takes method=", {"method": "short-step"}),
        (MemoryError, "the disk is full", {"callback": failing(MemoryError)}),
        (KeyboardInterrupt, "the disk is full", {"callback": failing(KeyboardInterrupt)}),
        (RuntimeError, "the disk is full", {"callback": failing(FloatingPointError)}),
        (OSError if rank == size - 1 else RuntimeError, "the disk is full", {"callback": failing(OSError)}),
        *[(ValueError, "tol must be the same on all ranks", {"tol": 1e-4})] * (size > 1),
    ]:
        with pytest.raises(kind, match=text):
            solve(**trouble)
    with pytest.raises(ValueError, match="blocks is empty"):
        qnipm.solve_blocks([], comm=comm)
    crossed = solve(changed(good, lower=[0, 2], upper=[np.inf, 1]))[0]
    assert crossed.status == "primal_infeasible" and "blocks[1]" in crossed.message and "lower[1]" in crossed.message
    assert solve()[0].status == "optimal"


def check_auto_takes_cheap_steps_only_for_a_large_border(comm):
    """Each capacity costs 4, and a unit short 3 in each of four scenarios, so the third demand in size is built."""
    rank, size = place(comm)
    for shared, cheap in ((20, False), (1400, True)):
        demands = np.random.default_rng(0).uniform(1, 9, (4, shared))
        A, cost = sp.hstack([sp.eye_array(shared)] * 2), np.repeat([1.0, 3.0], shared)
        blocks = [qnipm.Problem(cost, A=A, row_lower=demand, lower=0) for demand in demands[rank::size]]
        result, built = qnipm.solve_blocks(blocks, shared, comm=comm)[0], np.sort(demands, axis=0)[2]
        assert result.status == "optimal"
        assert result.objective == pytest.approx(4 * built.sum() + 3 * (demands.max(axis=0) - built).sum(), rel=1e-7)
        assert any(entry.kind == "quasi-newton" for entry in result.history) == cheap


CHECKS = [value for name, value in list(globals().items()) if name.startswith("check_")]

if __name__ == "__main__":
    from mpi4py import MPI

    for check in CHECKS:
        check(MPI.COMM_WORLD)
    print(f"rank {MPI.COMM_WORLD.Get_rank()} passed", flush=True)
