"""Takes highs, and needs scipy. The example of SciPy's manual without highspy, a loose tolerance, and failures."""

import sys
import warnings

import numpy as np
from scipy.optimize import linprog

sys.modules["highspy"] = None
found = linprog([-1, 4], A_ub=[[-3, 1], [1, 2]], b_ub=[6, 4], bounds=[(None, None), (-3, None)])
print(found.fun, found.x, found.message, found.ineqlin.residual, found.ineqlin.marginals + 0, sorted(found))

rng = np.random.default_rng(0)
A, loose = rng.random((20, 40)), {"primal_feasibility_tolerance": 1e-2}
print(linprog(-rng.random(40), A, np.ones(20), options=loose).x.round(9) + 0)

for bounds in ((2, 1), (None, 0)):
    print((found := linprog([1], bounds=bounds)).status, found.message, found.x)
for wrong in ({"method": "newton"}, {"A_ub": [1], "b_ub": [1]}, {"c": []}):
    try:
        linprog(**{"c": [1]} | wrong)
    except ValueError as error:
        print(error)
for method, options in (("highs", {"tol": 1e-9}), ("highs", {"threads": 1}), ("highs-ds", {"typo": 1})):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        print(linprog([1], method=method, options=options).x, [str(one.message) for one in caught])
