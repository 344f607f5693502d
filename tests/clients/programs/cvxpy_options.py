"""Takes HIGHS, and needs cvxpy. The LP and the QP of CVXPY's examples, with nested options and unfit solvers."""

import cvxpy as cp
import numpy as np

import qnipm.cvxpy  # noqa: F401

rng = np.random.default_rng(1)
s = rng.standard_normal(15)
A, x = rng.standard_normal((15, 10)), cp.Variable(10)
b, c = A @ rng.standard_normal(10) + np.maximum(s, 0), -A.T @ np.maximum(-s, 0)
problem = cp.Problem(cp.Minimize(c @ x), [A @ x <= b])
print(round(problem.solve(solver="HIGHS", highs_options={"threads": 1, "presolve": "off"}), 8))

fit = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), [x >= 0, x <= 1])
print(round(fit.solve(), 4), fit.status, x.value.round(3) + 0)
for solver in ("SCIPY", "NO_SUCH"):
    try:
        fit.solve(solver=solver)
    except cp.SolverError:
        print("refused")
print(cp.Problem(cp.Minimize(x[0]), [x >= 1, x <= 0]).solve(solver="HIGHS"))
