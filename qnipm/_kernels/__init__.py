"""Typed Cython kernels: the hot work, with no policy."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.intc]
Mask = NDArray[np.bool_]
