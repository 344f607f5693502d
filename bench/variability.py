"""Flux variability through optlang, by GLPK and by qnipm.

    python bench/variability.py metabolic/e-coli.mps.gz 200

It finds the least and the greatest of so many fluxes, at 90% of the best growth. The model minimizes minus the growth.
"""

import sys
import time
from types import ModuleType

import numpy as np
from optlang import glpk_interface
from optlang.symbolics import Zero

import qnipm
from qnipm.interfaces import optlang


def ranges(interface: ModuleType, problem: qnipm.Problem, chosen: np.ndarray) -> np.ndarray:
    model, A, found = interface.Model(), problem.A.tocsr(), []
    bounds = zip(problem.lower.tolist(), problem.upper.tolist(), strict=True)
    fluxes = [interface.Variable(f"v{j}", lb=lower, ub=upper) for j, (lower, upper) in enumerate(bounds)]
    balances = [interface.Constraint(Zero, lb=0, ub=0, name=f"m{i}") for i in range(A.shape[0])]
    model.add(fluxes + balances)
    model.update()
    for i, balance in enumerate(balances):
        balance.set_linear_coefficients({fluxes[j]: float(a) for j, a in zip(A[[i]].indices, A[[i]].data, strict=True)})
    model.objective = interface.Objective(growth := fluxes[np.flatnonzero(problem.c)[0]], direction="max")
    model.optimize()
    growth.lb, started = 0.9 * model.objective.value, time.perf_counter()
    for direction in ("min", "max"):
        model.objective = interface.Objective(Zero, direction=direction)
        for j in chosen:
            model.objective.set_linear_coefficients({fluxes[j]: 1})
            found.append(model.objective.value if model.optimize() == "optimal" else np.nan)
            model.objective.set_linear_coefficients({fluxes[j]: 0})
    print(f"{interface.__name__}: {time.perf_counter() - started:.2f} s")
    return np.array(found)


if __name__ == "__main__":
    problem = qnipm.read(sys.argv[1], relax_integers=True)
    chosen = np.random.default_rng(0).choice(len(problem.c), int(sys.argv[2]), replace=False)
    theirs, ours = (ranges(interface, problem, chosen) for interface in (glpk_interface, optlang))
    print(f"the largest relative difference is {(abs(ours - theirs) / (1 + abs(theirs))).max():.0e}")
