"""The inverse Jacobian seam."""

from dataclasses import dataclass
from typing import Protocol

from qnipm._kernels import Vector


@dataclass(slots=True, eq=False, repr=False)
class Step:
    """A step that was taken. The vectors are the loop's own, valid until its next step."""

    kind: str
    point: Vector  # after it
    residual: Vector  # -F(point)
    direction: Vector
    primal: float
    dual: float
    progress: float  # the share of mu that is left


class InverseJacobian(Protocol):
    @property
    def kind(self) -> str:
        """The kind of step that `apply` now gives, as the history names it."""

    def refresh(self, point: Vector, residual: Vector, proximity: Vector) -> None:
        """Factorize at a point, and forget all updates. The regularization `proximity` holds until the next one."""

    def observe(self, step: Step) -> bool:
        """Update for a step. False if that cannot be done, so that a refresh must follow."""

    def apply(self, rhs: Vector, out: Vector) -> None:
        """Multiply a vector in the layout of the residuals by the approximate inverse Jacobian."""
