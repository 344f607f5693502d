"""Takes glpk, and needs optlang. The default classes are those of `glpk_interface`, so a program may mix them."""

import itertools

import optlang
from optlang import glpk_interface

for models, variables, rows in itertools.product((optlang, glpk_interface), repeat=3):
    x, y = variables.Variable("x", lb=0, ub=2), variables.Variable("y", lb=0, ub=5)
    model = models.Model()
    model.objective = rows.Objective(x + 2 * y, direction="max")
    model.add([rows.Constraint(x + y, ub=6.5, name="sum")])
    y.ub = 4.75
    print(model.optimize(), model.objective.value, x.primal, y.primal, round(model.constraints["sum"].dual, 8))
