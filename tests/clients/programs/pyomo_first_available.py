"""Takes glpk, and needs pyomo. The first available solver, for an integer model and then for a linear one."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import pyomo.environ as pyo


def solved(solver, domain, limit=6.5):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=getattr(pyo, domain), bounds=(0, 2)), pyo.Var(bounds=(0, 5))
    m.sum, m.gain = pyo.Constraint(expr=m.x + m.y <= limit), pyo.Objective(expr=m.x + 2 * m.y, sense=-1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT if domain == "Reals" else pyo.Suffix.LOCAL)
    found = solver.solve(m)
    return str(found.solver.status), str(found.solver.termination_condition), m.x.value, m.dual.get(m.sum)


if __name__ == "__main__":
    name = next(name for name in ("cplex", "baron", "glpk") if pyo.SolverFactory(name).available(exception_flag=False))
    solver = pyo.SolverFactory(name)
    print(name, solved(solver, "Integers"), solved(solver, "Reals"), solved(solver, "Reals", -1))
    print(solved(pickle.loads(pickle.dumps(pyo.SolverFactory(name))), "Reals", 3))
    with ProcessPoolExecutor(1) as pool:
        print(pool.submit(solved, pyo.SolverFactory(name), "Reals").result())
