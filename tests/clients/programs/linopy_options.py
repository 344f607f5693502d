"""Takes highs, and needs linopy. Options that are valid for HiGHS or for Gurobi, with unusual values and types."""

import linopy
import numpy as np

for options in (
    {"Threads": -1},
    {"BarConvTol": 0},
    {"Method": np.int64(2)},
    {"presolve_mode": 1},
    {"GomoryPasses": 0, "NoRelHeurTime": 5, "primal_feasibility_tolerance": 1e-3},
):
    m = linopy.Model()
    x, y = m.add_variables(0, 4, name="x"), m.add_variables(lower=-1, name="y")
    m.add_constraints(x + y <= 6)
    m.add_objective(3 * x + 2 * y, sense="max")
    print("", m.solve("highs", output_flag=False, **options), f"{m.objective.value:.9f} {y.solution.item():.9f}")
