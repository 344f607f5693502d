"""Takes CMD, and needs pulp. The blending example of PuLP's manual, and the solver that the problem remembers."""

import itertools

import pulp

cbc = getattr(pulp, "PULP_CBC_CMD", pulp.COIN_CMD)
solvers = cbc(msg=False, threads=1), pulp.GLPK_CMD(msg=False), pulp.HiGHS(msg=False)
for solver, sense in itertools.product(solvers, (pulp.LpMinimize, pulp.LpMaximize)):
    problem = pulp.LpProblem("whiskas", sense)
    chicken, beef = problem.add_variable("chicken", 0), problem.add_variable("beef", 0)
    problem += sense * (0.013 * chicken + 0.008 * beef)
    problem += chicken + beef == 100, "sum"
    problem += 0.1 * chicken + 0.2 * beef >= 8, "protein"
    problem += 0.08 * chicken + 0.1 * beef >= 6, "fat"
    problem += 0.001 * chicken + 0.005 * beef <= 0.4, "fibre"
    status = problem.solve(solver)
    print("", getattr(status, "status", status), problem.solver is solver, chicken.value(), beef.value())
    print("", [(value and round(value, 6)) or 0 for row in problem.constraints() for value in (row.pi, row.slack)])
