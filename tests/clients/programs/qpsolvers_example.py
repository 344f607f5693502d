"""Takes highs, and needs qpsolvers. The example of its manual, and an infeasible problem."""

import pickle
import warnings

import numpy as np
import qpsolvers

warnings.simplefilter("ignore")
M = np.array([[1.0, 2, 0], [-8, 3, 2], [0, 1, 1]])
G, h = np.array([[1.0, 2, 1], [2, 0, 1], [-1, 2, -1]]), np.array([3.0, 2, -2])
data = M.T @ M, np.array([3.0, 2, 3]) @ M, G, h, np.ones((1, 3)), np.ones(1)
print(pickle.loads(pickle.dumps(qpsolvers.solve_problem))(qpsolvers.Problem(*data), "highs").x.round(5))
print(qpsolvers.solve_qp(*data, lb=np.ones(3), solver="highs"))
