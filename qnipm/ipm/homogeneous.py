"""Steps on the homogeneous self-dual form (Xu, Hung and Ye, 1996), which tends to an optimum or to a ray.

That form multiplies c, b and the bounds by a variable tau, and asks that the dual objective exceed the primal one by
kappa, the partner of tau. The iterate is its point v divided by tau, so tau is 1 before each step, and a ray shows as a
point that grows without limit. With J the usual Jacobian and r the residuals, a direction is

    dv = inv(J) (eta r, target - SZe) + dtau (inv(J) (r, -2 SZe) + v),

where dtau follows from the linearized equation for kappa. Residuals and complementarity fall at the same rate, so
neither the variables nor the multipliers drift where there is no interior.
"""

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.ipm.residuals import inner
from qnipm.core.point import Point
from qnipm.ipm.iterate import FRACTION_TO_BOUNDARY, Iterate
from qnipm.jacobian.base import InverseJacobian, Step
from qnipm.jacobian.schedule import Style


class Homogeneous:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate, self._progress = iterate, iterate.progress
        self._direction, self._by_tau, self._rhs = np.empty((3, iterate.space.size))
        self._dtau = self._dkappa = 0.0

    def find(self, jacobian: InverseJacobian, style: Style) -> None:
        iterate, stepper, rhs = self._iterate, self._iterate.stepper, self._rhs
        products = Point(iterate.space, rhs).multipliers
        kappa = self._progress.kappa = self._progress.kappa or iterate.mu or 1.0
        total = iterate.complementarity + kappa
        rhs[:] = iterate.residual
        products *= 2
        jacobian.apply(rhs, self._by_tau)
        self._solve(jacobian, iterate.residual, 1.0, -kappa)
        sigma = (1 - self._longest()) ** 3
        target = sigma * total / (iterate.space.whole_k + 1)
        stepper.second_order_rhs(self._direction, target, 1.0, rhs)
        corrected = products + iterate.residual_parts.multipliers
        rhs *= 1 - sigma
        products[:] = corrected
        self._solve(jacobian, rhs, 1 - sigma, target - kappa - self._dtau * self._dkappa)

    def _solve(self, jacobian: InverseJacobian, rhs: Vector, eta: float, kappa_rhs: float) -> None:
        """Set the direction that removes the share `eta` of the residuals, with dkappa + kappa dtau = `kappa_rhs`."""
        iterate, direction, kappa = self._iterate, self._direction, self._progress.kappa
        gap = iterate.measures.slope - iterate.measures.support
        jacobian.apply(rhs, direction)
        slope = min(self._gap_change(self._by_tau) + gap, 0) - kappa  # the first term is negative but for rounding
        self._dtau = -(eta * (kappa + gap) + kappa_rhs + self._gap_change(direction)) / slope
        self._dkappa = kappa_rhs - kappa * self._dtau
        direction += self._dtau * (self._by_tau + iterate.point)

    def _gap_change(self, direction: Vector) -> float:
        """The derivative of the primal minus the dual objective along a direction."""
        form, space, gradient = self._iterate.form, self._iterate.space, self._iterate.objective.gradient
        primal = 2 * inner(gradient, direction, space.n) - inner(form.c, direction, space.n)
        change = Point(space, direction)
        dual = inner(form.b, change.y, space.m) + inner(form.bound, change.multipliers, space.k)
        return space.sum(primal - dual)

    def _longest(self) -> float:
        """The step to the boundary, at most 1."""
        return min(
            *self._iterate.stepper.lengths(self._direction),
            1 / max(1, -self._dtau, -self._dkappa / self._progress.kappa),
        )

    def step(self, kind: str, style: Style) -> Step:
        iterate, length = self._iterate, FRACTION_TO_BOUNDARY * self._longest()
        tau = 1 + length * self._dtau
        self._progress.kappa = (self._progress.kappa + length * self._dkappa) / tau
        iterate.point /= tau
        self._direction /= tau
        return iterate.advance(kind, self._direction, length, length)
