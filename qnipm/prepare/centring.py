"""Centring the columns of a regression on its intercept.

A column a = r e + d that is nearly a multiple of the intercept's column e makes every KKT matrix nearly singular. As
the intercept is free, it can take the term r x over, which leaves the column d. No multiplier changes.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.prepare.centring import intercept_multiples
from qnipm.core import arrays
from qnipm.core.model import Model


class Centring(NamedTuple):
    intercept: int
    multiples: Vector  # r, for each column

    def applied(self, model: Model) -> Model:
        assert isinstance(model.A, Sparse)
        A = arrays.to_scipy(model.A)
        A = A - A[:, [self.intercept]] @ sp.csc_array(self.multiples[None, :])
        return replace(model, c=model.c - model.c[self.intercept] * self.multiples, A=arrays.matrix(A, "A"))

    def moved(self, x: Vector, sign: float) -> Vector:
        """x of the centred model if `sign` is 1, and back again if it is -1."""
        x = x.copy()
        x[self.intercept] += sign * np.sum(self.multiples * x)
        return x


def centring_of(model: Model) -> Centring | None:
    if not (isinstance(model.A, Sparse) and isinstance(model.Q, Sparse)) or model.team.spread:
        return None
    found = intercept_multiples(model.A, model.Q, model.lower, model.upper)
    return Centring(*found) if found else None
