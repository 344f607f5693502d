"""Takes glpk, and needs optlang. The first example of optlang's manual, in a program that imports our interface."""

import qnipm.interfaces.optlang  # noqa: F401, I001
from optlang import Constraint, Model, Objective, Variable

x, y, z = (Variable(name, lb=0) for name in "xyz")
model = Model()
model.objective = Objective(10 * x + 6 * y + 4 * z, direction="max")
model.add([Constraint(x + y + z, ub=100), Constraint(10 * x + 4 * y + 5 * z, ub=600)])
model.add(Constraint(2 * x + 2 * y + 6 * z, ub=300))
print(model.optimize(), round(model.objective.value, 8), [round(v.primal, 8) for v in (x, y, z)])
