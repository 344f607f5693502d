"""Sparse directions of unbounded descent."""

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Vector
from qnipm.core.run import Stopped
from qnipm.core.units import units_of
from qnipm.explain.iis import MAX_REWEIGHTINGS
from qnipm.ipm.rays import Prover
from qnipm.problem import Problem
from qnipm.settings import Settings
from qnipm.solver import run_for, solve_inner


def sparse_direction(problem: Problem, direction: Vector, settings: Settings) -> Vector:
    """A direction of unbounded descent in as few of the variables of this one as reweighting finds."""
    model, run, rng = problem.minimization, run_for(settings), np.random.default_rng(0)
    prover = Prover(model, units_of(model), False, run, settings.tol)
    lower, upper = (np.where(np.isfinite(side), 0, side) for side in (problem.row_lower, problem.row_upper))
    flat = np.zeros(len(direction))
    for _ in range(MAX_REWEIGHTINGS):
        used = np.flatnonzero(direction)
        A = sp.vstack([problem.A, problem.Q, model.c[None, :]], format="csc")[:, used] @ sp.diags_array(direction[used])
        low, high = (np.r_[side, flat, model.c @ direction] for side in (lower, upper))
        try:
            result = solve_inner(
                Problem(rng.uniform(1, 2, len(used)), None, A, low, high, 0), settings, run, verbose=False
            )
        except (Stopped, KeyboardInterrupt):
            break
        trial = flat.copy()
        trial[used] = direction[used] * np.where(result.x > np.abs(result.z), result.x, 0)
        if np.count_nonzero(trial) == len(used) or (proof := prover.proof(trial)) is None:
            break
        direction = proof
    return direction
