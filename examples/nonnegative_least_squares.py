"""Non-negative least squares is PDCO with no objective, d1 = 0 and d2 = 1."""

import numpy as np
from scipy.optimize import nnls

import qnipm

rng = np.random.default_rng(0)
A, b = rng.standard_normal((200, 50)), rng.standard_normal(200)
result = qnipm.pdco(0, A, b, lower=0, d1=0, d2=1, polish=True)
print(result, f"{np.count_nonzero(result.x)} nonzeros, {np.abs(result.x - nnls(A, b)[0]).max():.0e} from SciPy's")
