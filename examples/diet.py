"""The cheapest diet that meets three needs, and what each need costs. The figures are made up."""

import qnipm

problem = qnipm.Problem(
    c=[0.30, 0.90, 0.60, 2.50],  # price of a serving
    A=[
        [380, 150, 330, 210],  # kcal
        [13, 8, 22, 25],  # protein, g
        [50, 300, 120, 15],  # calcium, mg
    ],
    row_lower=[2000, 90, 900],
    row_upper=[2600, None, None],
    lower=0,
    upper=4,
    row_names=["energy", "protein", "calcium"],
    column_names=["oats", "milk", "beans", "fish"],
)
result = qnipm.solve(problem, polish=True)
print(result)
for food, servings in result.values().items():
    print(f"{food:8}{servings:6.2f} servings")
for need, price in result.multipliers().items():
    print(f"one more unit of {need} costs {price:.4f}")
