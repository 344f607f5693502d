"""Regression, classification and portfolio models, written in CVXPY as a user would, beside Clarabel, OSQP and PIQP.

python bench/statistics_in_cvxpy.py [name ...]

The seconds are those of `problem.solve` with CVXPY's own work, once the model is compiled. A peer's answer counts if
its objective is within 1e-4 of qnipm's. OSQP keeps CVXPY's tolerance of 1e-5.
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.qp_solvers.piqp_qpif import PIQP

from qnipm.cvxpy import QNIPM

LIMIT = 20  # seconds for one solve
Series = tuple[cp.Problem, list[float]]  # with the values of its parameter, if it has one


def data(points: int, features: int) -> tuple[np.ndarray, np.ndarray, cp.Variable]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(points, features))
    return (
        X,
        X @ (rng.normal(size=features) * (rng.random(features) < 0.3)) + rng.standard_t(3, points),
        cp.Variable(features),
    )


def svm() -> Series:
    X, y, w = data(10_000, 50)
    return cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + cp.sum(cp.pos(1 - cp.multiply(np.sign(y), X @ w))))), []


def lasso_path() -> Series:
    (X, y, w), weight = data(2000, 300), cp.Parameter(nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(X @ w - y) + weight * cp.norm1(w))), list(np.geomspace(3000, 10, 8))


def quantile() -> Series:
    X, y, w = data(20_000, 20)
    return cp.Problem(cp.Minimize(cp.sum(cp.maximum(0.9 * (y - X @ w), -0.1 * (y - X @ w))))), []


def huber() -> Series:
    X, y, w = data(10_000, 50)
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(X @ w - y)))), []


def trend_filter() -> Series:
    t, x = np.linspace(0, 1, 10_000), cp.Variable(10_000)
    y = 3 * np.sqrt(t) * np.sin(12 * t) + 0.5 * np.random.default_rng(0).normal(size=len(t))
    return cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + 1e4 * cp.norm1(cp.diff(x, 2)))), []


def cvar_portfolio() -> Series:
    (R, _, w), level = data(5000, 100), cp.Variable()
    returns = 0.02 * (R + R[:, :1]) + np.linspace(0, 0.01, 100)
    risk = level + cp.sum(cp.pos(-returns @ w - level)) / (0.05 * len(R))
    return cp.Problem(cp.Minimize(risk), [w >= 0, cp.sum(w) == 1, returns.mean(axis=0) @ w >= 0.007]), []


def factor_portfolio() -> Series:
    (F, mean, _), w = data(5000, 50), cp.Variable(5000)
    risk = cp.sum_squares(F.T @ w) + cp.sum_squares(cp.multiply(np.linspace(0.3, 1, 5000), w))
    return cp.Problem(cp.Maximize(mean @ w / 10 - risk), [w >= 0, w <= 0.05, cp.sum(w) == 1]), []


MODELS = {
    one.__name__: one for one in (svm, lasso_path, quantile, huber, trend_filter, cvar_portfolio, factor_portfolio)
}
PEERS = {"CLARABEL": {"time_limit": LIMIT}, "OSQP": {"time_limit": LIMIT}, "PIQP": {}}


def timed(build: Callable[[], Series], solver: object, **options: float) -> tuple[float, float]:
    """The seconds of all solves, and the last objective."""
    problem, values = build()
    for parameter in problem.parameters():
        parameter.value = values[0]
    problem.get_problem_data(solver)
    started = time.perf_counter()
    for value in values or [None]:
        for parameter in problem.parameters():
            parameter.value = value
        try:
            problem.solve(solver=solver, **options)
        except cp.SolverError:
            return np.inf, np.nan
    return time.perf_counter() - started, problem.value if problem.status == "optimal" else np.nan


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    PIQP.BOUNDED_VARIABLES = False  # with it, CVXPY derives wrong bounds for the SVM and the quantile loss
    print(f"{'seconds':18}{'qnipm':>10}", *(f"{peer:>9}" for peer in PEERS))
    for name in sys.argv[1:] or MODELS:
        seconds, objective = timed(MODELS[name], QNIPM())
        others = [timed(MODELS[name], peer, **options) for peer, options in PEERS.items()]
        cells = (
            f"{theirs:9.2f}" if np.isclose(value, objective, 1e-4) else f"{'no answer':>9}" for theirs, value in others
        )
        print(f"{name:18}{seconds:10.2f}", *cells, flush=True)
