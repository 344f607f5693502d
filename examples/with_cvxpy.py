"""Least squares over the simplex, in CVXPY."""

import cvxpy as cp
import numpy as np

from qnipm.cvxpy import QNIPM

rng = np.random.default_rng(0)
A, b = rng.standard_normal((30, 6)), rng.standard_normal(30)
x = cp.Variable(6, nonneg=True)
budget = cp.sum(x) == 1
problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), [budget])
problem.solve(solver=QNIPM())
print(problem.status, x.value.round(3), "budget's dual:", budget.dual_value)
