"""Where a solve has ended, which is where the next one starts."""

from __future__ import annotations

import math
import zlib
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.vectors import largest_finite
from qnipm.core.model import Model
from qnipm.ipm.progress import Progress


class Checkpoint(NamedTuple):
    """A loop's whole iterate, in its own terms. It serves only the model that it was made for."""

    trial: str  # the strategy's name
    is_warm: bool
    form: int  # a checksum of what the loop worked on
    point: Vector
    progress: Progress

    def stored(self, model: Model) -> dict[str, Any]:
        """As plain data, for a pickle or a file."""
        return self._asdict() | {"model": checksum(model), "progress": asdict(self.progress)}

    @staticmethod
    def restored(stored: dict[str, Any] | None, model: Model) -> Checkpoint | None:
        """None if it was stored for another model, or by a release whose loop remembers other things."""
        if not stored or stored["model"] != checksum(model) or stored["progress"].keys() != asdict(Progress()).keys():
            return None
        point, progress = np.array(stored["point"], float), Progress(**stored["progress"])
        return Checkpoint(stored["trial"], stored["is_warm"], stored["form"], point, progress)


class State(NamedTuple):
    """A point of the model, which survives its changes, and the iterate behind it, which does not."""

    x: Vector
    y: Vector
    z: Vector | None = None  # only an optimum has it
    least_size: float = math.inf  # of `multiplier_size`, since the last cold start
    checkpoint: Checkpoint | None = None

    def moved(self, model: Model, rows: Indices, columns: Indices) -> State:
        """The state for a model whose rows and columns had these indices. The new ones, marked -1, start at zero."""
        x, y = np.append(self.x, 0.0)[columns], np.append(self.y, 0.0)[rows]
        x = np.where(columns < 0, np.clip(x, model.lower, model.upper), x)
        z = None if self.z is None else np.where(columns < 0, model.reduced_costs(x, y), np.append(self.z, 0)[columns])
        return State(x, y, z, self.least_size)


def checksum(model: Model) -> int:
    total, matrices = 0, [one.data for one in (model.A, model.Q) if isinstance(one, Sparse)]
    for vector in (model.c, model.row_lower, model.row_upper, model.lower, model.upper, *matrices):
        total = zlib.crc32(vector.data, total)
    return total


def multiplier_size(model: Model, x: Vector, y: Vector) -> float:
    """The largest of the terms of A'y over those of the gradient, and at least 1. It is large where they cancel."""
    product, terms = np.empty(len(x)), np.empty(len(x))
    model.Q.multiply_transposed(x, product, terms)
    gradient = largest_finite(terms) + largest_finite(model.c)
    model.A.multiply_transposed(y, product, terms)
    return max(largest_finite(terms) / gradient, 1.0) if gradient else 1.0
