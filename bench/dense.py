"""Dense problems from NumPy arrays to an answer, one at a time and in batches, beside PIQP's dense solver and DAQP.

python dense.py
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import daqp
import numpy as np
import piqp

import qnipm

Data = list[np.ndarray]  # c, Q, A, row_lower, row_upper, lower and upper


def filled(c: np.ndarray, Q: np.ndarray, A: np.ndarray, *limits: Any) -> Data:
    sizes = len(A), len(A), len(c), len(c)
    return [c, Q, A, *(np.full(size, limit, float) for size, limit in zip(sizes, limits, strict=True))]


def polyhedron(n: int, rng: np.random.Generator) -> Data:
    """A strictly convex QP with twice as many inequalities as variables."""
    Q = np.cov(rng.standard_normal((n, n + 1))) + np.eye(n) / 10
    rows = rng.standard_normal((2 * n, n)), -np.inf, rng.uniform(0.05, 1, 2 * n)
    return filled(rng.standard_normal(n), Q, *rows, -np.inf, np.inf)


def tracking(n: int, rng: np.random.Generator) -> Data:
    """Condensed control: the output of a damped oscillator follows a wave, with limits on input and output."""
    t = np.arange(n)
    lag = np.subtract.outer(t, t)
    response = np.where(lag >= 0, 0.95 ** abs(lag) * np.cos(rng.uniform(0.2, 1) * lag), 0)
    wave = 2 * np.sin(t / 3 + rng.uniform(0, 6))
    return filled(-wave @ response, response.T @ response + np.eye(n) / 10, response, -1.5, 1.5, -0.5, 0.5)


def portfolio(n: int, rng: np.random.Generator) -> Data:
    exposures = rng.normal(0, 0.05, (n, 8))
    risk = exposures @ exposures.T + np.diag(rng.uniform(0.005, 0.02, n))
    return filled(-rng.normal(0, 0.003, n), risk, np.ones((1, n)), 1, 1, 0, 8 / n)


def svm(n: int, rng: np.random.Generator) -> Data:
    """The dual of a support vector machine with a Gaussian kernel."""
    labels = rng.choice([-1.0, 1.0], n)
    points = rng.standard_normal((n, 8)) + labels[:, None] / 3
    kernel = np.exp(-sum(np.subtract.outer(column, column) ** 2 for column in points.T) / 16)
    return filled(-np.ones(n), kernel * np.outer(labels, labels), labels[None], 0, 0, 0, 5)


def tall_lp(n: int, rng: np.random.Generator) -> Data:
    rows = rng.standard_normal((25 * n, n)), -np.inf, rng.uniform(1, 2, 25 * n)
    return filled(rng.standard_normal(n), np.zeros((n, n)), *rows, -np.inf, np.inf)


SIZES = {
    polyhedron: (10, 30, 100, 500),
    tracking: (20, 80),
    portfolio: (50, 1000),
    svm: (200, 2000),
    tall_lp: (20, 200),
}


def by_qnipm(data: Data) -> float:
    return qnipm.solve(qnipm.Problem(*data)).objective


def by_piqp(data: Data) -> float:
    c, Q, A, low, high, lower, upper = data
    solver, equal = piqp.DenseSolver(), low == high
    E, G = np.asfortranarray(A[equal]), np.asfortranarray(A[~equal])
    solver.setup(Q.T, c, E, low[equal], G, low[~equal], high[~equal], lower, upper)
    solver.solve()
    return solver.result.info.primal_obj


def by_daqp(data: Data) -> float:
    low, high = (np.concatenate([data[k + 2], data[k]]).clip(-1e30, 1e30) for k in (3, 4))
    x = daqp.solve(data[1], data[0], data[2], high, low, (5 * (low == high)).astype(np.intc))[0]
    return (data[0] + data[1] @ x / 2) @ x


def fastest(call: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds of the fastest of up to five calls, and the answer."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1.5:
        started, answer = time.perf_counter(), call()
        times.append(time.perf_counter() - started)
    return min(times), answer


def main() -> None:
    print("| ms for each problem | Variables | `solve` | `solve_batch` | PIQP | DAQP |\n|---|---|---|---|---|---|")
    for family, sizes in SIZES.items():
        for n in sizes:
            problems = [family(n, np.random.default_rng(seed)) for seed in range(max(1, 2000 // n - 9))]
            runs = [fastest(lambda f=f, p=problems: list(map(f, p))) for f in (by_qnipm, by_piqp, by_daqp)]
            seconds, batch = fastest(partial(qnipm.solve_batch, *map(np.array, zip(*problems, strict=True))))
            runs.insert(1, (seconds, batch.objective))
            cells = [
                f"{float(f'{1e3 * seconds / len(problems):.3g}'):g}"
                if np.allclose(found, runs[0][1], 1e-4, 1e-6)
                else "differs"
                for seconds, found in runs
            ]
            cells[1] = cells[1] if len(problems) > 1 else ""
            print(f"| {family.__name__} | {n} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
