"""Takes nothing, and needs pyomo. Persistent solvers raise on an infeasible model, and keep their last solution."""

import pyomo.environ as pyo

for name in ("appsi_highs", "highs"):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=pyo.Integers, bounds=(0, 2)), pyo.Var(bounds=(0, 5))
    m.limit = pyo.Param(initialize=6.5, mutable=True)
    m.sum, m.gain = pyo.Constraint(expr=m.x + m.y <= m.limit), pyo.Objective(expr=m.x + 2 * m.y, sense=-1)
    solver = pyo.SolverFactory(name)
    solver.solve(m)
    m.x.domain = pyo.Reals
    m.x.fix(2)
    solver.solve(m, load_solutions=name == "highs")
    if name == "appsi_highs":
        solver.load_vars()
        print(solver.get_duals()[m.sum])
    print(m.y.value)
    m.limit = -1
    try:
        solver.solve(m)
    except Exception as error:
        print(type(error).__name__)
