"""Knockouts and flux ranges of a metabolic model, against HiGHS's simplex method.

    python bench/metabolic.py metabolic/e-coli.mps.gz 200

The model minimizes minus the growth. Half of the reactions are drawn from those that carry flux, and half from all.
A range is the least and the greatest of one flux at 90% of the best growth.
"""

import sys
import time
from collections.abc import Iterator

import highspy
import numpy as np

import qnipm

AGREE = 1e-6


def variants(problem: qnipm.Problem, count: int) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    rng, x = np.random.default_rng(1), qnipm.solve(problem).x
    growth = np.flatnonzero(problem.c)[0]
    for kind in ("knockouts", "ranges"):
        for j in np.append(rng.choice(np.flatnonzero(abs(x) > 1e-6), count // 2), rng.choice(len(x), count // 2)):
            lower, upper = problem.lower.copy(), problem.upper.copy()
            if kind == "knockouts":
                lower[j] = upper[j] = 0
                yield kind, {"c": problem.c, "lower": lower, "upper": upper}
            else:
                lower[growth] = 0.9 * x[growth]
                for sign in (1.0, -1.0):
                    yield kind, {"c": sign * (np.arange(len(x)) == j), "lower": lower, "upper": upper}


def simplex(highs: highspy.Highs, data: dict[str, np.ndarray]) -> float:
    columns = np.arange(len(data["c"]), dtype=np.int32)
    highs.changeColsCost(len(columns), columns, data["c"])
    highs.changeColsBounds(len(columns), columns, data["lower"], data["upper"])
    for _ in range(2):  # the second time without the last basis
        highs.run()
        if (status := highs.getModelStatus().name) in ("kOptimal", "kInfeasible"):
            return highs.getInfo().objective_function_value if status == "kOptimal" else np.inf
        highs.clearSolver()
    return np.nan


def main() -> None:
    problem, highs = qnipm.read(sys.argv[1]), highspy.Highs()
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    for name, value in {"output_flag": False, "solver": "simplex", "simplex_strategy": 0, **tight}.items():
        highs.setOptionValue(name, value)
    rows = problem.A.tocsr()
    highs.addVars(len(problem.c), problem.lower, problem.upper)
    highs.addRows(rows.shape[0], problem.row_lower, problem.row_upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    solver, table = qnipm.Solver(problem), {}
    for kind, data in variants(problem, int(sys.argv[2])):
        started = time.perf_counter()
        wanted = simplex(highs, data)
        table.setdefault((kind, "simplex"), []).append((np.isnan(wanted), 0, time.perf_counter() - started))
        solver.update(**data)
        for way, result in (("cold", qnipm.solve(solver.problem)), ("update", solver.solve())):
            if not np.isclose(result.objective, wanted, AGREE, AGREE):  # from an old basis, HiGHS can miss by 1e-5
                highs.clearSolver()
                wanted = simplex(highs, data)
            agrees = result.status in ("optimal", "primal_infeasible") and np.isclose(
                result.objective, wanted, AGREE, AGREE
            )
            table.setdefault((kind, way), []).append((not agrees, result.iterations, result.seconds))
            if not agrees or result.iterations > 100:
                print(kind, way, len(table[kind, way]), result, "against", wanted, flush=True)
    print(f"{'':20} solves differ  mean iterations  most  mean ms")
    for (kind, way), entries in table.items():
        differ, iterations, seconds = np.array(entries, dtype=float).T
        counts = f"{len(differ):6} {differ.sum():6.0f} {iterations.mean():16.1f} {iterations.max():5.0f}"
        print(f"{f'{kind}, {way}':20} {counts} {1e3 * seconds.mean():8.1f}")


if __name__ == "__main__":
    main()
