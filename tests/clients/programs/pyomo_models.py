"""Takes glpk, and needs pyomo. A block of a model, and models that are abstract, quadratic or without an objective."""

import pyomo.environ as pyo
import pyomo.kernel as pk

glpk = pyo.SolverFactory("glpk")
m = pyo.ConcreteModel()
m.part = pyo.Block([1, 2])
for i, part in m.part.items():
    part.x = pyo.Var(bounds=(0, 5))
    part.least, part.cost = pyo.Constraint(expr=part.x >= i), pyo.Objective(expr=part.x)
results = glpk.solve(m.part[2])
print(m.part[1].x.value, m.part[2].x.value, results.solver.time >= 0, results.solver.error_rc)

feasible = pyo.ConcreteModel()
feasible.x = pyo.Var()
feasible.equation = pyo.Constraint(expr=2 * feasible.x == 3)
print(glpk.solve(feasible).solver.termination_condition, feasible.x.value)

kernel = pk.block()
kernel.x = pk.variable(lb=1)
kernel.least, kernel.cost = pk.constraint(kernel.x >= 2), pk.objective(kernel.x)
print(glpk.solve(kernel).solver.termination_condition, kernel.x.value)

abstract = pyo.AbstractModel()
abstract.x = pyo.Var()
feasible.cost = pyo.Objective(expr=feasible.x**2)
for unfit in (abstract, feasible):
    try:
        glpk.solve(unfit)
    except Exception as error:
        print(type(error).__name__)
