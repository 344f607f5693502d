"""A mean-variance frontier: one problem, solved again for each appetite for return."""

import numpy as np

import qnipm

rng = np.random.default_rng(0)
assets = 100
exposures = 0.05 * rng.standard_normal((assets, 8))
covariance = exposures @ exposures.T + np.diag(rng.uniform(0.01, 0.05, assets))
returns = rng.uniform(0.02, 0.12, assets)

solver = qnipm.Solver(qnipm.Problem(-returns, covariance, np.ones((1, assets)), 1, 1, lower=0))
for appetite in np.geomspace(0.01, 3, 12):
    solver.update(c=-appetite * returns)
    result = solver.solve()
    risk = np.sqrt(result.x @ covariance @ result.x)
    print(f"return {returns @ result.x:.3f}  risk {risk:.3f}  {result.status}, {result.factorizations} factorizations")
