"""The solution from which a warm solve starts, and the limits within which that solve must stay."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.vectors import largest_finite
from qnipm.core.model import Model

MAX_WARM_STEPS = 30  # about a cold solve's Newton steps; a warm start that needs more has saved nothing
MAX_MULTIPLIER_GROWTH = 4.0  # over a series of warm solves; more may be drift, which only a cold solve can tell


class Warm(NamedTuple):
    """A solution to start from."""

    x: Vector
    y: Vector
    steps: int = MAX_WARM_STEPS  # Newton steps after which a cold start is the better bet
    multiplier_size: float = math.inf  # the least of the series, by the function of that name

    def moved(self, model: Model, rows: Indices, columns: Indices) -> Warm:
        """The start for a model whose rows and columns had these indices. The new ones, marked -1, start at zero."""
        x, y = np.append(self.x, 0.0)[columns], np.append(self.y, 0.0)[rows]
        return self._replace(x=np.where(columns < 0, np.clip(x, model.lower, model.upper), x), y=y)


def multiplier_size(model: Model, x: Vector, y: Vector) -> float:
    """The largest of the terms of A'y over those of the gradient, and at least 1. It is large where they cancel."""
    product, terms = np.empty(len(x)), np.empty(len(x))
    model.Q.multiply_transposed(x, product, terms)
    gradient = largest_finite(terms) + largest_finite(model.c)
    model.A.multiply_transposed(y, product, terms)
    return max(largest_finite(terms) / gradient, 1.0) if gradient else 1.0
