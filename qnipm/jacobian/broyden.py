"""Broyden updates of the inverse Jacobian (Gondzio and Sobral). A product costs one solve with the old factor."""

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.space import Space
from qnipm._kernels.jacobian.secant import BadUpdates, GoodUpdates
from qnipm.jacobian.base import Step
from qnipm.jacobian.newton import Newton


class _Broyden:
    """Keeps the secant pair of the last step: s is the change of the point, and y that of the regularized F."""

    _updates: BadUpdates | GoodUpdates

    def __init__(self, space: Space, newton: Newton) -> None:
        self._newton, self._n = newton, space.n
        self._point, self._residual = np.empty(space.size), np.empty(space.size)

    @property
    def kind(self) -> str:
        return "quasi-newton" if self._updates.count else "newton"

    def refresh(self, point: Vector, residual: Vector, proximity: Vector) -> None:
        self._newton.refresh(point, residual, proximity)
        self._updates.clear()
        self._point[:], self._residual[:] = point, residual
        self._proximal = proximity.copy()
        self._proximal[: self._n] *= -1

    def observe(self, step: Step) -> bool:
        s = np.subtract(step.point, self._point, out=self._point)
        y = np.subtract(self._residual, step.residual, out=self._residual)
        y[: len(self._proximal)] += self._proximal * s[: len(self._proximal)]
        accepted = self._push(s, y)
        self._point[:], self._residual[:] = step.point, step.residual
        return accepted

    def _push(self, s: Vector, y: Vector) -> bool:
        raise NotImplementedError


class BadBroyden(_Broyden):
    """Broyden's "bad" update U1; with `sparse` it is U2, which leaves the dual block out of its inner products."""

    _updates: BadUpdates

    def __init__(self, space: Space, newton: Newton, memory: int, sparse: bool) -> None:
        super().__init__(space, newton)
        self._updates = BadUpdates(space, memory, space.n if sparse else 0)
        self._rhs = np.empty(space.size)

    def _push(self, s: Vector, y: Vector) -> bool:
        return self._updates.push(s, y, self._newton.bounds.inverse_slacks, self._newton.bounds.ratios)

    def apply(self, rhs: Vector, out: Vector) -> None:
        if self._updates.count:
            self._updates.correct(rhs, self._rhs)
            rhs = self._rhs
        self._newton.apply(rhs, out)


class GoodBroyden(_Broyden):
    """Broyden's "good" update U3, which costs one more solve for each step."""

    _updates: GoodUpdates

    def __init__(self, space: Space, newton: Newton, memory: int) -> None:
        super().__init__(space, newton)
        self._updates = GoodUpdates(space, memory)
        self._predicted = np.empty(space.size)

    def _push(self, s: Vector, y: Vector) -> bool:
        self.apply(y, self._predicted)
        return self._updates.push(s, self._predicted)

    def apply(self, rhs: Vector, out: Vector) -> None:
        self._newton.apply(rhs, out)
        self._updates.correct(out)
