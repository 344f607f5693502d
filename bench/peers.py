"""qnipm and other solvers behind one call, at their default tolerances, and one test of their answers."""

from __future__ import annotations

import ast
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import qnipm

Data = dict[str, Any]  # the arguments of qnipm.Problem, for a minimization


class Answer(NamedTuple):
    optimal: bool
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    iterations: int
    factorizations: int = 0
    backsolves: int = 0
    infeasible: bool = False  # or unbounded


def plain_data(problem: qnipm.Problem) -> Data:
    sign = -1.0 if problem.maximize else 1.0
    bounds = {name: getattr(problem, name).copy() for name in ("row_lower", "row_upper", "lower", "upper")}
    return {"c": sign * problem.c, "Q": sp.csc_matrix(sign * problem.Q), "A": sp.csc_matrix(problem.A.copy()), **bounds}


def error(d: Data, answer: Answer) -> float:
    """The worst of each row's relative violation, the relative dual residual and the relative gap."""
    x, y, z = answer.x, answer.y, answer.z
    values, duals = np.append(d["A"] @ x, x), np.append(y, z)
    lows, highs = np.append(d["row_lower"], d["lower"]), np.append(d["row_upper"], d["upper"])
    primal = np.abs(values - np.clip(values, lows, highs)) / (1 + np.append(abs(d["A"]) @ abs(x), abs(x)))
    limits = np.where(duals > 0, lows, highs)
    finite, Qx, Aty = np.isfinite(limits), d["Q"] @ x, d["A"].T @ y
    dual = np.abs(np.append(d["c"] + Qx - Aty - z, duals[~finite])) / (1 + np.abs([d["c"], Qx, Aty]).max())
    gap = abs((d["c"] + Qx) @ x - limits[finite] @ duals[finite]) / (1 + abs((d["c"] + Qx / 2) @ x))
    return float(np.nan_to_num(np.concatenate([primal, dual, [gap]]).max(), nan=np.inf))


def _qnipm(settings: dict[str, Any], _module: Any, d: Data) -> Answer:
    r = qnipm.solve(qnipm.Problem(**d), **settings)
    return Answer(
        r.status == "optimal", r.x, r.y, r.z, r.iterations, r.factorizations, r.backsolves, "infeasible" in r.status
    )


def _piqp(piqp: Any, d: Data) -> Answer:
    rows, low, high = d["A"].tocsr(), d["row_lower"], d["row_upper"]
    tight, loose = np.flatnonzero(low == high), np.flatnonzero(low != high)
    solver = piqp.SparseSolver()
    solver.setup(
        d["Q"],
        d["c"],
        rows[tight].tocsc(),
        low[tight],
        rows[loose].tocsc(),
        low[loose],
        high[loose],
        d["lower"],
        d["upper"],
    )
    optimal, r, y = solver.solve() == piqp.PIQP_SOLVED, solver.result, np.zeros(len(low))
    y[tight], y[loose] = -r.y, r.z_l - r.z_u
    return Answer(optimal, r.x.copy(), y, r.z_bl - r.z_bu, r.info.iter, infeasible="INFEASIBLE" in str(r.info.status))


def _clarabel(clarabel: Any, d: Data) -> Answer:
    m, n = d["A"].shape
    lows, highs = np.append(d["row_lower"], d["lower"]), np.append(d["row_upper"], d["upper"])
    groups = [
        np.flatnonzero(mask)
        for mask in (lows == highs, (lows < highs) & (highs < np.inf), (lows < highs) & (lows > -np.inf))
    ]
    picked, signs = np.concatenate(groups), np.repeat([1.0, 1.0, -1.0], list(map(len, groups)))
    pick = sp.csr_matrix((signs, picked, np.arange(len(picked) + 1)), shape=(len(picked), m + n))
    limits = np.where(signs > 0, highs[picked], -lows[picked])
    cones = [clarabel.ZeroConeT(len(groups[0])), clarabel.NonnegativeConeT(len(picked) - len(groups[0]))]
    options = clarabel.DefaultSettings()
    options.verbose = False
    G = (pick @ sp.vstack([d["A"], sp.identity(n)])).tocsc()
    r = clarabel.DefaultSolver(sp.triu(d["Q"], format="csc"), d["c"], G, limits, cones, options).solve()
    duals = -(pick.T @ np.array(r.z))
    optimal, infeasible = (
        r.status == clarabel.SolverStatus.Solved,
        str(r.status) in ("PrimalInfeasible", "DualInfeasible"),
    )
    return Answer(optimal, np.array(r.x), duals[:m], duals[m:], r.iterations, infeasible=infeasible)


def _highs(algorithm: str, highspy: Any, d: Data) -> Answer:
    highs, A, Q = highspy.Highs(), d["A"], sp.tril(d["Q"], format="csc")
    for name, value in {"output_flag": False, "solver": algorithm, "run_crossover": "off"}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ImportError(f"HiGHS refuses {name}={value}; HiPO needs highspy-extras at the version of highspy")
    m, n = A.shape
    highs.addVars(n, d["lower"], d["upper"])
    highs.changeColsCost(n, np.arange(n, dtype=np.int32), d["c"])
    rows = A.tocsr()
    highs.addRows(m, d["row_lower"], d["row_upper"], rows.nnz, rows.indptr, rows.indices, rows.data)
    if Q.nnz:
        highs.passHessian(n, Q.nnz, highspy.HessianFormat.kTriangular, Q.indptr, Q.indices, Q.data)
    highs.run()
    found, status = highs.getSolution(), highs.getModelStatus().name
    point = map(np.array, (found.col_value, found.row_dual, found.col_dual))
    infeasible = status in ("kInfeasible", "kUnbounded", "kUnboundedOrInfeasible")
    return Answer(status == "kOptimal", *point, highs.getInfo().ipm_iteration_count, infeasible=infeasible)


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def solver(name: str) -> Callable[[Data], Answer]:
    """piqp, clarabel, hipo, ipx, simplex, or qnipm with settings, as in qnipm:method=newton:correctors=0."""
    family, *options = name.split(":")
    settings = {key: _value(text) for key, _, text in (option.partition("=") for option in options)}
    calls = {"qnipm": partial(_qnipm, settings), "piqp": _piqp, "clarabel": _clarabel}
    if family in ("hipo", "ipx", "simplex"):
        return partial(_highs, family, import_module("highspy"))
    return partial(calls[family], import_module(family))
