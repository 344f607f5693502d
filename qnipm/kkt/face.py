"""Solving the optimality conditions with some variables held, for polishing and for the projection of rays."""

import numpy as np

from qnipm._kernels import Indices, Vector
from qnipm.core.model import Model
from qnipm.core.rounding import ROUNDING
from qnipm.kkt.base import REFINEMENTS, KKTSolver


def solve_on_face(kkt: KKTSolver, model: Model, weights: Vector, x: Vector, y: Vector, held: Indices) -> None:
    """Change x and y in place, by the least that meets the model's rows and the dual equations of the free variables.

    The rows are equations. The solver has factorized the metric of that change, in which `held` variables are rigid.
    """
    n, values, out = len(x), x[held], np.empty(len(x) + len(y))
    kkt.require(weights, ROUNDING, ROUNDING)
    for _ in range(REFINEMENTS):
        primal, dual = model.row_lower - model.values(x)[: len(y)], model.reduced_costs(x, y)
        dual[held] = 0
        # Without curvature the two projections are independent, and rounding in one must not move the other.
        kkt.solve(np.append(dual if model.Q.nnz else np.zeros(n), primal), out)
        x += out[:n]
        x[held] = values
        if not model.Q.nnz:
            if not dual.any():
                continue
            kkt.solve(np.append(dual, np.zeros(len(y))), out)
        y += out[n:]
