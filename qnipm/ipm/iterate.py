"""The current point, with its residuals and their sizes."""

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.optimality import product_size
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.ipm.residuals import measure
from qnipm._kernels.ipm.start import typical_pair
from qnipm._kernels.ipm.steps import Stepper
from qnipm.core import arrays
from qnipm.core.point import Point
from qnipm.core.rounding import FEW_ULPS, ROUNDING
from qnipm.ipm.objective import Linear, Objective, Quadratic
from qnipm.ipm.progress import Progress
from qnipm.jacobian.base import Step
from qnipm.prepare.standard import Form

SIZE_FLOOR = 0.1  # units that every size has at least; with more, the verifier would often be asked in vain
MIN_RESIDUAL_SCALE = 1e-6  # share of the objective that `_measure_gap` adds to its scale for y'r, which can vanish
MIN_RESIDUAL_SHARE = 0.3  # of s'z, from which the residuals dominate the gap
FRACTION_TO_BOUNDARY = 0.99  # for the methods that take one step length for all variables


class Iterate:
    """The point (x, y, s, z) of a standard form, with -F(point) in `residual` and its relative errors.

    `primal`, `dual` and `gap` are those errors, and `error` is the largest. `weights` turns residuals into relative
    ones. `parts` and `residual_parts` are the two vectors by the names of their parts.
    """

    def __init__(self, form: Form, objective: Objective, constant: float = 0.0, precise: bool = False) -> None:
        """`constant` is what presolve and the origin took out of the objective.

        If `precise`, residuals are summed in long doubles, where rounding would hide the error of an ill-conditioned x.
        """
        self._long = arrays.to_scipy(form.A).astype(np.longdouble) if precise and isinstance(form.A, Sparse) else None
        self.form, self.objective, self.constant = form, objective, constant
        self.space = space = form.space
        self.point, self.residual = np.zeros(space.size), np.empty(space.size)
        self.weights = np.empty(space.n + space.m)
        self.progress = Progress()
        self._cost_sum = space.sum(np.abs(form.c).sum()) + 1
        self.stepper = Stepper(space, self.point)
        self.parts, self.residual_parts = Point(space, self.point), Point(space, self.residual)
        self._row_terms = self.weights[space.n :]

    def begin(self) -> None:
        """Evaluate the point as a start, and keep its typical slack and multiplier as the scales of x and y."""
        if self.space.whole_k:
            self.progress.start_slack, self.progress.start_multiplier = typical_pair(self.space, self.point)
        self.evaluate()

    def evaluate(self) -> None:
        """Compute the residuals, both objectives, and the errors at the point."""
        form, point, parts, products = self.form, self.point, self.parts, self.residual_parts
        value = self.objective.evaluate(point)
        form.A.multiply(point, products.y, self._row_terms)
        form.A.multiply_transposed(parts.y, products.x, self.weights)
        if self._long is not None:
            products.y[:], products.x[:] = self._long @ parts.x, self._long.T @ parts.y
        self.space.complete((self.residual, self.weights, self.objective.gradient), (products.y, self._row_terms))
        value = self.space.sum(value)
        self.measures = found = measure(
            self.space, form, point, self.objective.gradient, self.residual, self.weights, SIZE_FLOOR
        )
        self.primal, self.dual = found.primal, found.dual
        self.complementarity = found.complementarity
        self.mu = self.complementarity / (self.space.whole_k or 1)
        self.value = value + self.constant
        difference = found.slope - found.support
        self.dual_value = self.value - difference
        # What each kind of residual adds to the gap. They can cancel, and large multipliers turn
        # small residuals into a wrong objective, so each part of the gap must be small by itself.
        self.primal_effect = abs(found.primal_effect)
        self.dual_effect = abs(difference - self.complementarity + found.primal_effect)
        self.absolute_gap = max(abs(difference), self.complementarity, self.primal_effect)
        self.size = SIZE_FLOOR + min(abs(self.value), 1 + abs(value))  # the constant must not hide the gap
        self._measure_gap()
        self.error = max(self.primal, self.dual, self.gap)
        self.curvature = 2 * (found.slope - value) if isinstance(self.objective, Quadratic) else 0.0  # x'Qx

    def _measure_gap(self) -> None:
        """Set `gap`, the largest of three ratios, and `gap_size`, the denominator of the second.

        The first is the absolute gap over the objective's size. A far origin inflates that size. So s'z, and the primal
        residual's effect y'r, are also set against sum(z) times the typical s, which no origin changes. That scale
        vanishes if all slacks do, as in a perfect fit, so both count only by what exceeds the rounding in the rows.
        """
        found, is_defined = self.measures, self.space.whole_k and isinstance(self.objective, (Linear, Quadratic))
        scale = found.multiplier_sum * found.usual_slack if is_defined else self.size
        self.gap_size = product_size(self.size, scale, self._cost_sum * found.usual_slack)
        rounding = FEW_ULPS * found.priced_terms
        self.gap = max(
            self.absolute_gap / self.size,
            (self.complementarity - rounding) / self.gap_size,
            (self.primal_effect - rounding) / (scale + MIN_RESIDUAL_SCALE * self.size),
        )

    @property
    def hidden_gap(self) -> float:
        """The gap, if a large objective hides most of it and it is more than rounding; otherwise 0."""
        is_hidden = abs(self.value) > SIZE_FLOOR and ROUNDING < self.absolute_gap / self.size < self.gap / 10
        return self.gap if is_hidden else 0.0

    @property
    def residual_share(self) -> float:
        """What the primal or the dual residual adds to the gap, over s'z."""
        return max(self.primal_effect, self.dual_effect) / self.complementarity if self.complementarity > 0 else 0.0

    @property
    def residuals_dominate(self) -> bool:
        """Whether the residuals make up so much of the gap that they are to blame for a short step."""
        return self.residual_share > MIN_RESIDUAL_SHARE

    def common_length(self, direction: Vector, step_fraction: float) -> float:
        """One step length for all variables, which goes this fraction of the way to the boundary."""
        return min(self.stepper.damped_lengths(direction, step_fraction, step_fraction, 0.0))

    def advance(self, kind: str, direction: Vector, primal: float, dual: float) -> Step:
        """Move along a direction by the two step lengths, and evaluate the new point."""
        before = self.mu
        self.stepper.move(direction, primal, dual)
        self.evaluate()
        return Step(kind, self.point, self.residual, direction, primal, dual, self.mu / before if before > 0 else 1.0)

    def centring_rhs(self, target: float, out: Vector | None = None) -> Vector:
        """The right-hand side of the Newton direction that removes the residuals and sets all products to a target."""
        rhs = Point(self.space, np.positive(self.residual, out=out))
        rhs.multipliers += target
        return rhs.vector
