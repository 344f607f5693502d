"""All that the loop remembers beside its point."""

import math
from dataclasses import dataclass, field


@dataclass
class Progress:
    """The parts of the loop keep their counts here, so that a solve that was stopped goes on as if it had not been."""

    start_slack: float = 10  # typical at the start, and so the scales of x and y
    start_multiplier: float = 10
    # Termination
    target: float = math.inf  # for the loop's own error; it falls when the verifier finds that error too kind
    lows: dict[str, float] = field(default_factory=dict)  # of each measure of progress
    steps: int = 0  # Newton steps
    idle_steps: int = 0  # since the last new low
    extra_steps: int = 0  # since a point has passed
    doubts: int = 0  # steps that suggested infeasibility
    # Regularization
    boost: float = 0.0
    last_primal: float = math.inf
    # Widening
    short_steps: int = 0  # in a row
    widenings: int = 0
    # Clipping
    blocked_steps: int = 0  # in a row
    may_be_clipped: bool = False  # from then on, residuals come from clipping and not from the start
    has_clipped: bool = False
    # After a warm start
    first_ratio: float = 0.0  # of the residual to mu
    # The homogeneous form
    kappa: float = 0.0

    def take(self, other: "Progress") -> "Progress":
        """Become a copy of another."""
        vars(self).update(vars(other), lows=dict(other.lows))
        return self

    def restart_termination(self) -> None:
        self.target, self.lows = math.inf, {}
        self.steps = self.idle_steps = self.extra_steps = self.doubts = 0
