"""Model predictive control of a cart: plan 20 steps ahead, apply the first, and plan again."""

import numpy as np
import scipy.sparse as sp

import qnipm

horizon, dt = 20, 0.2
dynamics, push = np.array([[1, dt], [0, 1]]), np.array([[dt**2 / 2], [dt]])

# The variables are the states 1 to horizon, and then the forces 0 to horizon - 1.
states = sp.eye_array(2 * horizon) - sp.kron(sp.eye_array(horizon, k=-1), dynamics)
A = sp.hstack([states, -sp.kron(sp.eye_array(horizon), push)])
Q = sp.diags_array(np.append(np.tile([1.0, 0.1], horizon), np.full(horizon, 0.01)))
limit = np.append(np.tile([np.inf, 1.5], horizon), np.ones(horizon))  # on speed and force
solver = qnipm.Solver(qnipm.Problem(0, Q, A, 0, 0, -limit, limit))

state = np.array([5.0, 0.0])
for step in range(40):
    b = np.append(dynamics @ state, np.zeros(2 * horizon - 2))
    solver.update(row_lower=b, row_upper=b)
    result = solver.solve()
    force = result.x[2 * horizon]
    state = dynamics @ state + push[:, 0] * force
    if step % 5 == 0:
        print(f"position {state[0]:6.3f}  force {force:6.3f}  {result.status}, {result.factorizations} factorizations")
