"""Vertices and conflicts, confirmed and timed against HiGHS.

    python bench/questions.py vertices netlib/ kennington/ --limit 60
    python bench/questions.py conflicts netlib_infeasible/ --limit 20
    python bench/questions.py budgets netlib/
    python bench/questions.py ties 100 1000

A basis is confirmed by sparse LU alone. HiGHS's time for a vertex is the better of its default and of its interior
method with crossover; the second gets no longer than the first took. Time-outs count as the limit.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
import peers
import scipy.sparse as sp
from compare import named_problems, shifted_mean
from scipy.sparse.linalg import splu

import qnipm

ACCEPTED = 1e-7


class Highs(highspy.Highs):
    def __init__(self, problem: qnipm.Problem, **options: Any) -> None:
        super().__init__()
        for name, value in options.items():
            self.setOptionValue(name, value)
        d = peers.plain_data(problem)
        (m, n), A = d["A"].shape, d["A"]
        sides = (d[name] for name in ("lower", "upper", "row_lower", "row_upper"))
        self.passModel(n, m, A.nnz, 1, 1, 0.0, d["c"], *sides, A.indptr, A.indices, A.data, np.zeros(n, np.int32))

    def enableCallbacks(self) -> None:
        self.setOptionValue("output_flag", False)

    def verdict(self) -> str:
        self.run()
        return self.getModelStatus().name


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    times = []
    while len(times) < 3 and sum(times) < 0.6:
        started = time.perf_counter()
        found = work()
        times.append(time.perf_counter() - started)
    return found, min(times)


def basis_error(problem: qnipm.Problem, result: qnipm.Result) -> float:
    """Infinite unless the basis is regular, what is not basic is on its bound, and basic multipliers are zero."""
    d, states = peers.plain_data(problem), np.append(result.basis.columns, result.basis.rows)
    (m, n), basic = d["A"].shape, states == "basic"
    M, costs = sp.hstack([d["A"], -sp.identity(m)], format="csc"), np.append(d["c"], np.zeros(m))
    sides = np.append(d["lower"], d["row_lower"]), np.append(d["upper"], d["row_upper"])
    values = np.select([states == "lower", states == "upper"], sides, 0.0)
    if basic.sum() != m or (result.x != values[:n])[~basic[:n]].any() or np.append(result.z, result.y)[basic].any():
        return np.inf
    factor = splu(M[:, basic])
    values[basic], y = factor.solve(-M @ values), factor.solve(costs[basic], "T")
    multipliers = np.where(basic, 0, costs - M.T @ y)
    return peers.error(d, peers.Answer(True, values[:n], multipliers[n:], multipliers[:n], 0))


def pivots(problem: qnipm.Problem, result: qnipm.Result, limit: float) -> int:
    highs, basis = Highs(problem, solver="simplex", time_limit=limit), highspy.HighsBasis()
    for name, states in (("col_status", result.basis.columns), ("row_status", result.basis.rows)):
        setattr(basis, name, [getattr(highspy.HighsBasisStatus, f"k{state.title()}") for state in states])
    highs.setBasis(basis)
    highs.run()
    return highs.getInfo().simplex_iteration_count


def vertices(sources: list[str], limit: float) -> None:
    table = []
    for title, build in named_problems(sources):
        problem = build()
        result, own = timed(lambda p=problem: qnipm.solve(p, vertex=True, time_limit=limit))
        error, count = (basis_error(problem, result), pivots(problem, result, limit)) if result.basis else (np.inf, -1)
        best = limit
        for options in ({"solver": "ipm"}, {}):
            status, seconds = timed(lambda p=problem, o=options, t=best: Highs(p, time_limit=t, **o).verdict())
            best = min(best, seconds) if status == "kOptimal" else best
        table.append((error <= ACCEPTED, count == 0, own if result.basis else limit, best))
        print(f"{title:20} error {error:7.1e}  pivots {count:4}  qnipm {own:8.3f} s  HiGHS {best:8.3f} s", flush=True)
    confirmed, kept, own, best = zip(*table, strict=True)
    print(f"{sum(confirmed)} of {len(table)} confirmed, {sum(kept)} without a pivot")
    print(f"mean time over HiGHS's: {shifted_mean(own) / shifted_mean(best):.2f}")


def is_irreducible(p: qnipm.Problem) -> bool:
    """By HiGHS: infeasible, and feasible without any one side."""
    data = {name: getattr(p, name).copy() for name in ("row_lower", "row_upper", "lower", "upper")}
    if (verdict := Highs(p).verdict()) == "kUnknown":  # the simplex method can give up where the interior one does not
        verdict = Highs(p, solver="ipm").verdict()
    if verdict != "kInfeasible":
        return False
    for name, side in data.items():
        for i in np.flatnonzero(np.isfinite(side)):
            kept, side[i] = side[i], -np.inf if "lower" in name else np.inf
            if Highs(qnipm.Problem(p.c, None, p.A, **data)).verdict() != "kOptimal":
                return False
            side[i] = kept
    return True


def conflicts(sources: list[str], limit: float) -> None:
    print(
        "| Problem | Rows + bounds | Seconds | Confirmed | HiGHS: rows + bounds | Seconds |\n|---|---|---|---|---|---|"
    )
    for title, build in named_problems(sources):
        problem = build()
        try:
            conflict, own = timed(lambda p=problem: qnipm.iis(p, time_limit=limit))
        except ValueError as error:
            print(f"| `{title}` | {error} |")
            continue
        confirmed = conflict.irreducible and is_irreducible(conflict.compact())
        options = {"iis_strategy": 6, "iis_time_limit": limit, "time_limit": limit}  # from an elastic LP, irreducible
        (_, theirs), seconds = timed(lambda p=problem, o=options: Highs(p, **o).getIis())
        bounds = sum(int(bound) > 1 for bound in theirs.col_bound_)
        cells = f"{len(conflict.rows)} + {len(conflict.columns)}", f"{own:.2f}", "yes" if confirmed else "no"
        print(f"| `{title}` | {' | '.join(cells)} | {len(theirs.row_index_)} + {bounds} | {seconds:.2f} |", flush=True)


def budgets(sources: list[str], limit: float) -> None:
    """The conflict of each LP with its cost held 1% under the optimum, within 50 times the solve and a second."""
    shown, ratios = [], []
    for title, build in named_problems(sources):
        problem = build()
        result, seconds = timed(lambda p=problem: qnipm.solve(p))
        value, rows = problem.c @ result.x, sp.vstack([problem.A, problem.c[None]])
        limits = np.r_[problem.row_lower, -np.inf], np.r_[problem.row_upper, value - 0.01 * abs(value)]
        short, started = qnipm.Problem(0, None, rows, *limits, problem.lower, problem.upper), time.perf_counter()
        shown.append(qnipm.iis(short, time_limit=min(50 * seconds + 1, limit)).irreducible)
        ratios.append((time.perf_counter() - started) / seconds)
        if not shown[-1]:
            print(f"{title}: not shown irreducible", flush=True)
    print(f"{sum(shown)} of {len(shown)} shown irreducible, in a median of {np.median(ratios):.0f} times the solve")


def ties(sources: list[str], limit: float) -> None:
    """Assignments of so many people with costs of 0, 1 or 2: the solve, its corner, its basis and ten ranges."""
    for people in map(int, sources):
        ones, each, costs = np.ones((1, people)), sp.eye(people), np.random.default_rng(0).integers(0, 3, people**2)
        p = qnipm.Problem(costs, None, sp.vstack([sp.kron(each, ones), sp.kron(ones, each)]), 1, 1, 0)
        runs = [timed(lambda p=p, v=v: qnipm.solve(p, vertex=v, time_limit=limit)) for v in (False, "primal", True)]
        runs.append(timed(lambda p=p, result=runs[-1][0]: qnipm.ranging(p, result, range(5), range(5))))
        print(f"| {people**2:,} |", *(f"{seconds:.3f} |" for _, seconds in runs), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "question", choices=(questions := {one.__name__: one for one in (vertices, conflicts, budgets, ties)})
    )
    parser.add_argument("sources", nargs="+")
    parser.add_argument("--limit", type=float, default=60, help="seconds for one solve")
    arguments = parser.parse_args()
    questions[arguments.question](arguments.sources, arguments.limit)
