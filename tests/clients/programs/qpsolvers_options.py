"""Takes daqp, and needs daqp. For DAQP a time limit of 0 is none, and quadprog can take an inverse factor for P."""

import numpy as np
import qpsolvers

P, q, G, h = np.array([[2.0, 1], [0, 3]]), np.array([-1.0, -4]), np.ones((1, 2)), np.array([9.0])
print(qpsolvers.solve_qp(P.T @ P, q, G, h, solver="daqp", time_limit=0).round(8))
if "quadprog" in qpsolvers.available_solvers:
    print(qpsolvers.solve_qp(np.diag([2.0, 3]), q, G, h, solver="quadprog", factorized=True).round(8))
