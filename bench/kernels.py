"""Micro-benchmarks: each kernel at three sizes, against its limit in the same run and against a rival.

    python bench/kernels.py --save before.json
    python bench/kernels.py --compare before.json after.json

The limit of a factorization is dpotrf's flop rate. That of the others is the rate at which one core
reads from memory, so data that fits in a cache goes past 100%.
"""

from __future__ import annotations

import argparse
import json
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import problems
import scipy.sparse as sp
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

from qnipm._kernels.jacobian.newton import BoundElimination
from qnipm._kernels.jacobian.secant import BadUpdates, GoodUpdates
from qnipm.core import arrays
from qnipm.core.run import Run
from qnipm.factor import cholmod, ordering
from qnipm.factor.ldl import LDLFactorization
from qnipm.ipm.iterate import Iterate
from qnipm.kkt.partition import choose_plan
from qnipm.pipeline.parts import choose_objective
from qnipm.prepare.chain import Prepared

QAP_SIZES = (7, 11, 15)
MEMORY = 5


class Case(NamedTuple):
    name: str
    call: Callable[[], object]
    rival: Callable[[], object] | None = None
    flops: float = 0.0
    traffic: float = 0.0  # bytes that it must read or write


def seconds(call: Callable[[], object]) -> float:
    once = timeit.timeit(call, number=1)
    number = max(1, int(0.02 / once))
    return min(timeit.repeat(call, number=number, repeat=2 if once > 0.3 else 5)) / number


def limits() -> tuple[float, float]:
    """(flops, bytes) a second."""
    n = 4000
    matrix, stream = np.asfortranarray(np.ones((n, n)) + n * np.eye(n)), np.ones((n, 2 * n))
    copying = seconds(lambda: matrix.copy(order="F"))
    rate = n**3 / 3 / (seconds(lambda: lapack.dpotrf(matrix, lower=True, clean=False)) - copying)
    with threadpool_limits(1):
        return rate, stream.nbytes / seconds(lambda: stream @ stream[0])


def matrix_cases(iterate: Iterate) -> Iterator[Case]:
    form, run = iterate.form, Run()
    plan, A, diagonal = (
        choose_plan(form.A, form.Q, "normal", run),
        arrays.to_scipy(form.A),
        np.ones(len(iterate.weights)),
    )
    reduction, tree, lower = plan.reduction, plan.tree, plan.reduction.lower
    yield Case("assembly", lambda: reduction.assemble(diagonal, 0.0), lambda: A @ A.T, traffic=20 * reduction.products)
    rival = cholmod.CholmodFactorization(lower, tree, True, run) if cholmod.is_installed() else None
    analyse = rival and (lambda: cholmod.CholmodFactorization(lower, tree, True, run))
    yield Case("ordering and analysis", lambda: LDLFactorization(lower, ordering.greedy_tree(lower, run), run), analyse)
    ours, (rhs, out), values = (
        LDLFactorization(lower, tree, run),
        np.ones((2, lower.rows)),
        (lower.data, reduction.magnitudes),
    )
    yield Case(
        "factorization", lambda: ours.factorize(*values), rival and (lambda: rival.factorize(*values)), tree.flops
    )
    yield Case(
        "backsolve", lambda: ours.solve(rhs, out), rival and (lambda: rival.solve(rhs, out)), traffic=16 * tree.entries
    )
    yield Case("factorization, float32", lambda: ours.factorize(*values, True), flops=tree.flops / 2)
    yield Case("backsolve, float32", lambda: ours.solve(rhs, out), traffic=8 * tree.entries)


def vector_cases(iterate: Iterate) -> Iterator[Case]:
    space, stepper, point, rng = iterate.space, iterate.stepper, iterate.point, np.random.default_rng(0)
    n, head, k, size = space.n, space.n + space.m, space.k, space.size
    A, (direction, out) = sp.csr_array(arrays.to_scipy(iterate.form.A)), rng.standard_normal((2, size))
    s, z, ds, dz = point[head : head + k], point[-k:], direction[head : head + k], direction[-k:]

    def residuals() -> object:
        return A @ point[:n], A.T @ point[n:head] + z, s * z, s - point[:n]

    def centrality() -> object:
        products = (s + ds / 2) * (z + dz / 2)
        return np.maximum(np.clip(products, 0.1, 10) - products, -10)

    yield Case("residuals", iterate.evaluate, residuals, traffic=24 * A.nnz + 32 * size)
    yield Case(
        "ratio test", lambda: stepper.lengths(direction), lambda: ((ds / s).min(), (dz / z).min()), traffic=32 * k
    )
    yield Case(
        "corrector right-hand side",
        lambda: stepper.centrality_rhs(direction, 0.5, 0.5, 0.1, 10, out),
        centrality,
        traffic=40 * k,
    )
    bounds = BoundElimination(space)
    bounds.linearize(point, np.ones(head), out)
    yield Case(
        "bound elimination",
        lambda: bounds.reduce(direction, out),
        lambda: direction[:n] - (dz + z * ds) / s,
        traffic=16 * head + 36 * k,
    )
    bad, good, pairs = BadUpdates(space, MEMORY, n), GoodUpdates(space, MEMORY), rng.standard_normal((MEMORY, size))
    for pair in pairs:
        bad.push(pair, pair, bounds.inverse_slacks, bounds.ratios)
        good.push(pair, pair)

    def projections() -> object:
        result = direction.copy()
        for pair in pairs:
            result -= 1e-9 * (pair * result).sum() * pair
        return result

    yield Case(
        "U2 product", lambda: bad.correct(direction, out), projections, traffic=8 * (MEMORY * (size - n + k) + 2 * size)
    )
    yield Case("U3 product", lambda: good.correct(out), projections, traffic=16 * MEMORY * size)


def run_all() -> dict[str, float]:
    rate, bandwidth = limits()
    print(f"dpotrf {rate / 1e9:.1f} Gflop/s, memory {bandwidth / 1e9:.1f} GB/s\n")
    print(f"{'kernel':28}{'rows':>6}{'ms':>11}{'of limit':>10}{'NumPy or CHOLMOD ms':>21}")
    results = {}
    for size in QAP_SIZES:
        form = Prepared(problems.random_qap(size).minimization, False).form
        iterate = Iterate(form, choose_objective(form))
        iterate.point[:] = np.random.default_rng(1).uniform(1, 2, form.space.size)
        for cases in (matrix_cases, vector_cases):
            for case in cases(iterate):
                time = results[f"{case.name}, {form.space.m} rows"] = seconds(case.call)
                share = (case.flops / rate + case.traffic / bandwidth) / time
                rival = f"{1e3 * seconds(case.rival):.4f}" if case.rival else ""
                print(
                    f"{case.name:28}{form.space.m:6}{1e3 * time:11.4f}{f'{share:.0%}' if share else '':>10}{rival:>21}"
                )
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--save", type=Path)
    parser.add_argument("--compare", type=Path, nargs=2, metavar=("BEFORE", "AFTER"))
    arguments = parser.parse_args()
    if arguments.compare:
        before, after = (json.loads(path.read_text()) for path in arguments.compare)
        for name in (name for name in before if name in after):
            print(f"{name:42}{1e3 * before[name]:11.4f}{1e3 * after[name]:11.4f} ms{after[name] / before[name]:7.2f}x")
        return
    results = run_all()
    if arguments.save:
        arguments.save.parent.mkdir(parents=True, exist_ok=True)
        arguments.save.write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
