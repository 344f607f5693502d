"""A matrix known only by its products, with the calls that the loop makes on a sparse one."""

from typing import Any

import numpy as np

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.rounding import MIN_RESIDUAL

PROBES = 16  # which estimate a diagonal to about a third: enough for a preconditioner
ASSUMED_ENTRIES = 10  # in each row and column, for the cost model


def is_operator(value: Any) -> bool:
    return hasattr(value, "matvec") and hasattr(value, "shape")


class Operator:
    """`sign` times a SciPy LinearOperator, padded with zeros to a shape, with -1 columns for the rows `slacks`."""

    rows: int
    columns: int

    def __init__(
        self,
        source: Any,
        name: str,
        sign: float = 1.0,
        shape: tuple[int, int] | None = None,
        slacks: Indices | None = None,
    ) -> None:
        self.source, self.name, self.sign = source, name, sign
        self._m, self._n = source.shape
        self.rows, self.columns = shape or source.shape
        count = self._slack_count = 0 if slacks is None else len(slacks)
        self._slacks: Indices | slice = slice(count) if slacks is None or count == self._m else slacks
        self.nnz = ASSUMED_ENTRIES * (self.rows + self.columns)

    def _call(self, method: str, vector: Vector) -> Vector:
        try:
            result = np.asarray(getattr(self.source, method)(vector.copy()))
        except NotImplementedError:
            raise TypeError(f"the operator {self.name} has no {method}, which the solver needs") from None
        if result.dtype.kind not in "biuf":
            raise TypeError(f"{self.name}.{method} must return real numbers, not {result.dtype}")
        if not np.isfinite(result.sum()) and not np.isfinite(result).all() and np.abs(vector).max(initial=0) < 1e100:
            raise ValueError(f"{self.name}.{method} returned NaN or infinity for a finite vector")
        return np.asarray(result.ravel() if self.sign == 1 else self.sign * result.ravel(), dtype=float)

    def multiply(self, x: Vector, out: Vector, size: Vector | None = None) -> None:
        """out = A x, and size = |A x|, which is a strict stand-in for the unknown |A||x|."""
        out[: self._m], out[self._m : self.rows] = self._call("matvec", x[: self._n]), 0
        if size is not None:
            np.abs(out[: self.rows], out=size[: self.rows])
        out[self._slacks] -= x[self._n : self._n + self._slack_count]

    multiply_once = multiply

    def multiply_transposed(self, y: Vector, out: Vector, size: Vector | None = None) -> None:
        out[: self._n] = self._call("matvec" if self.name == "Q" else "rmatvec", y[: self._m])
        out[self._n : self.columns] = -y[self._slacks] if self._slack_count else 0
        if size is not None:
            np.abs(out[: self.columns], out=size[: self.columns])

    def row_norms(self) -> Vector:
        """Ones, since the entries are unknown."""
        return np.ones(self.rows)

    def _signs(self, count: int) -> list[Vector]:
        """Random vectors of signs for probing, seeded so that a solve repeats; unit vectors if there are few."""
        if count <= PROBES:
            return list(np.sqrt(count) * np.eye(count))
        rng = np.random.default_rng(0)
        return [2.0 * rng.integers(0, 2, count) - 1 for _ in range(PROBES)]

    def normal_diagonal(self, theta: Vector, out: Vector) -> None:
        """The diagonal of A diag(theta) A': from the operator's own method of this name, or estimated by probing."""
        if hasattr(self.source, "normal_diagonal"):
            out[:] = self._call("normal_diagonal", theta[: self._n])
        else:
            root, probes = np.sqrt(theta[: self._n]), self._signs(self._n)
            out[:] = sum(self._call("matvec", root * probe) ** 2 for probe in probes) / max(len(probes), 1)
        out[self._slacks] += theta[self._n :]

    def diagonal(self) -> Vector:
        """The diagonal: from the operator's own `diagonal()`, or a positive estimate by probing."""
        result = np.zeros(self.columns)
        if hasattr(self.source, "diagonal"):
            result[: self._n] = self.sign * np.ravel(self.source.diagonal())
        elif probes := self._signs(self._n):
            estimate = sum(probe * self._call("matvec", probe) for probe in probes) / len(probes)
            result[: self._n] = np.maximum(estimate, 0.1 * np.mean(np.abs(estimate)))
        return result

    def exact_diagonal(self) -> Vector | None:
        """The diagonal, or None if the matrix does more to a random vector than scale it."""
        diagonal, image = np.empty(self.columns), np.empty(self.columns)
        self.multiply_transposed(np.ones(self.rows), diagonal)
        self.multiply_transposed(probe := np.random.default_rng(0).uniform(1, 2, self.rows), image)
        return diagonal if np.allclose(image, diagonal * probe, MIN_RESIDUAL, 0) else None

    def check_adjoint(self) -> None:
        """Raise ValueError unless rmatvec is the transpose of matvec; for Q, unless it is symmetric."""
        rng = np.random.default_rng(0)
        x, y = rng.standard_normal(self.columns), rng.standard_normal(self.rows)
        Ax, Aty = np.empty(self.rows), np.empty(self.columns)
        self.multiply(x, Ax)
        self.multiply_transposed(y, Aty)
        if abs((y * Ax).sum() - (x * Aty).sum()) > 1e-5 * np.sqrt((Ax**2).sum() + (Aty**2).sum()):
            raise ValueError("Q is not symmetric" if self.name == "Q" else "A.rmatvec is not the transpose of A.matvec")


Matrix = Sparse | Operator


def same_pattern(a: Matrix, b: Matrix) -> bool:
    return a is b or (isinstance(a, Sparse) and isinstance(b, Sparse) and a.same_pattern(b))


def equal(a: Matrix, b: Matrix) -> bool:
    if a is b or not (isinstance(a, Sparse) and isinstance(b, Sparse) and a.same_pattern(b)):
        return a is b
    return a.data[: a.nnz].tobytes() == b.data[: b.nnz].tobytes()
