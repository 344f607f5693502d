"""The constraints of a problem as one list of inequalities, from which subsystems are made."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm.core.rounding import MIN_RESIDUAL
from qnipm.editing import part_of
from qnipm.problem import Problem

Choice = NDArray[np.intp]


class Sides:
    """Each finite side of a row or of a variable's bounds, as `G x >= h`. Rows come before bounds."""

    def __init__(self, problem: Problem) -> None:
        self._problem, (self._m, n) = problem, problem.A.shape
        lower, upper = problem.given.limits()
        limits = np.column_stack([lower, -upper])
        self.line, is_upper = np.nonzero(limits > -np.inf)
        self.sign, self.h = 1.0 - 2.0 * is_upper, limits[self.line, is_upper]
        self._lines = sp.vstack([problem.A, sp.eye_array(n)], format="csr")

    def matrix(self, chosen: Choice) -> sp.csr_array:
        """The rows of G, without the variables that none of them has."""
        G = sp.diags_array(self.sign[chosen], shape=(len(chosen), len(chosen))) @ self._lines[self.line[chosen]]
        return G[:, np.unique(G.indices)]

    def weights(self, y: Vector) -> Vector:
        """The weight of each side in the proof that a Farkas vector of the problem gives."""
        A = self._problem.A
        z = -(A.T @ y)
        z[np.abs(z) <= MIN_RESIDUAL * (abs(A).T @ np.abs(y))] = 0
        return np.asarray(np.maximum(self.sign * np.append(y, z)[self.line], 0))

    def lines(self, chosen: Choice) -> tuple[Choice, Choice]:
        """The indices of the rows, and of the variables, that have a side among the chosen ones."""
        lines = np.unique(self.line[chosen])
        return lines[lines < self._m], lines[lines >= self._m] - self._m

    def subsystem(self, chosen: Choice) -> Problem:
        """The problem that has only the chosen sides, all the variables, and no objective."""
        p, m, (rows, _) = self._problem, self._m, self.lines(chosen)
        limits = np.full((2, self._lines.shape[0]), -np.inf)
        limits[(self.sign[chosen] < 0).astype(int), self.line[chosen]] = self.h[chosen]
        lower, upper = limits[0], 0.0 - limits[1]
        bare = Problem(np.zeros(len(p.c)), None, p.A, lower[:m], upper[:m], lower[m:], upper[m:], name=p.name)
        return part_of(bare.with_model(bare.given, p.row_axis, p.column_axis), rows, slice(None))[0]
