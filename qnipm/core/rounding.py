"""The sizes of rounding, each as a share of the terms of a sum. The kernels use the same."""

import numpy as np

EPSILON, SINGLE_EPSILON = (float(np.finfo(kind).eps) for kind in (np.float64, np.float32))
FEW_ULPS = 1e-15  # of a short sum, or of a pivot
ROUNDING = 1e-14  # of any sum
MIN_RESIDUAL = 1e-13  # of a refined solve
DATA_PRECISION = 1e-11  # to which the loop tries to meet a row; files hold about 12 digits
DEFAULT_TOL = 1e-8
