"""Solving again after a small change.

python bench/resolves.py                    a control loop and a frontier, beside PIQP and OSQP
python bench/resolves.py maros_meszaros/    factorizations after a 0.1% change, warm and cold
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import problems
import scipy.sparse as sp
from compare import named_problems
from peers import Data, plain_data

import qnipm

Resolve = Callable[[str, np.ndarray], np.ndarray]  # ("c" or "b", its new value) -> x. All rows are equations.
Sequence = Callable[[Data, Resolve], Iterator[np.ndarray]]


def with_qnipm(d: Data) -> Resolve:
    solver = qnipm.Solver(qnipm.Problem(**d))

    def resolve(name: str, value: np.ndarray) -> np.ndarray:
        solver.update(**({"c": value} if name == "c" else {"row_lower": value, "row_upper": value}))
        return solver.solve().x

    return resolve


def with_piqp(d: Data) -> Resolve:
    import piqp

    solver = piqp.SparseSolver()
    solver.setup(d["Q"], d["c"], d["A"], d["row_lower"], None, None, None, d["lower"], d["upper"])

    def resolve(name: str, value: np.ndarray) -> np.ndarray:
        solver.update(**{name: value})
        solver.solve()
        return solver.result.x.copy()

    return resolve


def with_osqp(d: Data) -> Resolve:
    import osqp

    def limits(b: np.ndarray) -> dict[str, Any]:
        return {"l": np.append(b, d["lower"]), "u": np.append(b, d["upper"])}

    solver, A = osqp.OSQP(), sp.vstack([d["A"], sp.identity(len(d["c"]))], format="csc")
    options = {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iter": 100_000, "verbose": False}
    solver.setup(sp.triu(d["Q"], format="csc"), d["c"], A, **limits(d["row_lower"]), **options)

    def resolve(name: str, value: np.ndarray) -> np.ndarray:
        solver.update(**({"q": value} if name == "c" else limits(value)))
        return solver.solve(raise_error=False).x

    return resolve


def control_loop(d: Data, resolve: Resolve) -> Iterator[np.ndarray]:
    """100 steps. The next state is the planned one plus a disturbance."""
    states, rng, b = 10 if len(d["c"]) >= 100 else 4, np.random.default_rng(0), d["row_lower"].copy()
    dynamics = d["A"][states : 2 * states, :states].toarray()
    for _ in range(100):
        yield (x := resolve("b", b))
        b[:states] = -dynamics @ (x[:states] + 0.02 * rng.standard_normal(states))


def frontier(d: Data, resolve: Resolve) -> Iterator[np.ndarray]:
    for appetite in np.geomspace(0.01, 1, 50):
        yield resolve("c", appetite * d["c"])


def cases() -> Iterator[tuple[str, Sequence, qnipm.Problem]]:
    for n in (50, 300, 1500):
        yield f"control, {n} variables", control_loop, problems.control(n, False)
    yield "frontier, 300 assets, dense", frontier, problems.portfolio(300, True)
    yield "frontier, 2000 assets, factors", frontier, problems.portfolio(2000, False)


def against_peers() -> None:
    print(f"{'ms in all':34}{'qnipm':>9}{'PIQP':>9}{'OSQP':>9}{'over PIQP':>11}  largest difference in x")
    for title, sequence, problem in cases():
        d, seconds, answers = plain_data(problem), [], []
        for make in (with_qnipm, with_piqp, with_osqp):
            times = []
            for _ in range(3):
                resolve, started = make(d), time.perf_counter()
                found = list(sequence(d, resolve))
                times.append(time.perf_counter() - started)
            seconds.append(min(times))
            answers.append(np.array(found))
        show(title, seconds, answers)
    through_cvxpy()


def show(title: str, seconds: list[float], answers: list[np.ndarray]) -> None:
    cells = "".join(f"{1e3 * value:9.1f}" for value in seconds)
    print(f"{title:34}{cells}{seconds[0] / seconds[1]:11.2f}  {np.abs(answers[0] - answers[1]).max():.0e}")


def through_cvxpy(assets: int = 500, factors: int = 10, points: int = 30) -> None:
    """A frontier with the appetite for risk as a parameter. The first solve, which compiles the model, is left out."""
    import cvxpy as cp

    from qnipm.cvxpy import QNIPM

    rng, w, appetite = np.random.default_rng(0), cp.Variable(assets), cp.Parameter(nonneg=True)
    F, specific, returns = (
        rng.standard_normal((assets, factors)),
        rng.uniform(0.1, 1, assets),
        rng.standard_normal(assets),
    )
    risk = cp.sum_squares(F.T @ w) + cp.sum_squares(cp.multiply(np.sqrt(specific), w))
    seconds, answers = [], []
    for solver, options in ((QNIPM(), {}), ("PIQP", {}), ("OSQP", {"eps_abs": 1e-8, "eps_rel": 1e-8})):
        problem, times = cp.Problem(cp.Minimize(risk - appetite * (returns @ w)), [cp.sum(w) == 1, w >= 0]), []
        for _ in range(4):
            started, found = time.perf_counter(), []
            for appetite.value in np.geomspace(0.01, 1, points):
                problem.solve(solver=solver, **options)
                found.append(w.value)
            times.append(time.perf_counter() - started)
        seconds.append(min(times[1:]))
        answers.append(np.array(found))
    show(f"frontier, {assets} assets, CVXPY", seconds, answers)


def warm_against_cold(sources: list[str]) -> None:
    rng, totals, differing = np.random.default_rng(0), {"c": np.zeros(2), "right-hand side": np.zeros(2)}, []
    noise = partial(rng.uniform, 0.999, 1.001)
    for title, build in named_problems(sources):
        if len((p := build()).c) >= 10_000:
            continue
        rows = noise(len(p.row_lower))
        changes = {"c": p.c * noise(len(p.c))}, {"row_lower": p.row_lower * rows, "row_upper": p.row_upper * rows}
        for total, change in zip(totals.values(), changes, strict=True):
            solver = qnipm.Solver(p)
            solver.solve()
            solver.update(**change)
            warm, cold = solver.solve(), qnipm.solve(solver.problem)
            total += warm.factorizations, cold.factorizations
            agree = np.isclose(warm.objective - p.offset, cold.objective - p.offset, 1e-6, 1e-6)
            if warm.status != cold.status or not agree:
                differing.append(f"{title} ({warm.status}, cold {cold.status})")
    for name, (warm, cold) in totals.items():
        print(f"change in {name}: {warm:.0f} factorizations warm, {cold:.0f} cold, ratio {warm / cold:.2f}")
    print("answers that differ:", ", ".join(differing) or "none")


if __name__ == "__main__":
    warm_against_cold(sys.argv[1:]) if sys.argv[1:] else against_peers()
