"""Takes glpk, and needs pyomo. Options that change the problem or write a file, labels, and a subclass."""

import tempfile
from pathlib import Path

import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.x, m.y = pyo.Var(bounds=(1, 2)), pyo.Var(bounds=(1, 5))
m.sum, m.gain = pyo.Constraint(expr=m.x + m.y <= 6.5), pyo.Objective(expr=m.x + 2 * m.y, sense=pyo.maximize)
glpk = pyo.SolverFactory("glpk")


class Counting(type(glpk)):
    def create_command_line(self, *args):
        print("called")
        return super().create_command_line(*args)


with tempfile.TemporaryDirectory() as folder:
    for options in ({"tmlim": 60}, {"min": ""}, {"min": None}, {"wlp": f"{folder}/copy.lp"}):
        print(glpk.solve(m, options=options).solver.termination_condition, m.x.value, m.y.value)
    print([path.name for path in Path(folder).iterdir()])
print(sorted(glpk.solve(m, load_solutions=False, symbolic_solver_labels=True).solution(0).variable))
m.solutions.store_to(results := glpk.solve(m, timelimit=0, symbolic_solver_labels=True))
print(sorted(results.solution(0).variable))
print(Counting().solve(m).solver.termination_condition)
