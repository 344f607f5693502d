"""Takes highs, and needs linopy. A program that registers qnipm first, and then the example of linopy's manual."""

import qnipm

qnipm.register("linopy")

import linopy  # noqa: E402

m = linopy.Model()
x, y = m.add_variables(lower=0, name="x"), m.add_variables(lower=0, name="y")
m.add_constraints(3 * x + 7 * y >= 10, name="first")
m.add_constraints(5 * x + 2 * y >= 3)
m.add_objective(x + 2 * y)
print("", m.solve("highs", output_flag=False), *(f"{part.item():.10f}" for part in (x.solution, m.dual["first"])))
m.add_constraints(x + y <= 0.1)
print("", m.solve("highs", output_flag=False))
