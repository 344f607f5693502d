"""Takes CMD, and needs pulp. Options that change the problem, a time limit of 0, and a solver of one's own."""

import pulp

cbc = getattr(pulp, "PULP_CBC_CMD", pulp.COIN_CMD)


class Counting(pulp.GLPK_CMD):
    def actualSolve(self, lp):
        print("called")
        return super().actualSolve(lp)


for solver in (
    cbc(msg=False, timeLimit=60),
    pulp.GLPK_CMD(msg=False, timeLimit=0),
    pulp.GLPK_CMD(msg=False, options=["--min"]),
    cbc(msg=False, options=["min"]),
    Counting(msg=False),
):
    problem = pulp.LpProblem("example", pulp.LpMaximize)
    x, y = problem.add_variable("x", 1, 2), problem.add_variable("y", 1, 5)
    problem += x + 2 * y
    problem += x + y <= 6.5
    status = problem.solve(solver)
    print(getattr(status, "status", status), x.value(), y.value())
