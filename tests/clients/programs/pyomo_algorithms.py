"""Takes nothing, and needs pyomo. GDPopt, PyROS and MindtPy, with the solves that they make."""

import logging

import pyomo.environ as pyo
from pyomo.contrib import pyros
from pyomo.gdp import Disjunction

logging.disable(logging.WARNING)
m = pyo.ConcreteModel()
m.x, m.y = pyo.Var(bounds=(0, 8)), pyo.Var(bounds=(0, 8))
m.either = Disjunction(expr=[[m.x + m.y >= 5, m.x <= 1], [m.x >= 7]])
m.cost = pyo.Objective(expr=m.x + 2 * m.y)
found = pyo.SolverFactory("gdpopt.loa").solve(m, mip_solver="glpk", nlp_solver="glpk")
print(found.solver.termination_condition, m.cost())

m = pyo.ConcreteModel()
m.x, m.need = pyo.Var(bounds=(0, 8)), pyo.Param(initialize=2, mutable=True)
m.least, m.cost = pyo.Constraint(expr=m.x >= m.need), pyo.Objective(expr=m.x)
glpk = pyo.SolverFactory("glpk")
found = pyo.SolverFactory("pyros").solve(m, [m.x], [], [m.need], pyros.BoxSet([(1, 3)]), glpk, glpk)
print(found.pyros_termination_condition, m.x.value)

m.x.domain = pyo.Integers
try:
    pyo.SolverFactory("mindtpy").solve(m, mip_solver="glpk")
    print(m.x.value)
except Exception as error:  # it may ask for Ipopt
    print(type(error).__name__)
