"""The work of one solve that the next one of a `Solver` can use. Losing it costs time, and nothing else."""

from __future__ import annotations

from dataclasses import dataclass

from qnipm._kernels.compiled.single import Workspace
from qnipm.core.operators import same_pattern
from qnipm.jacobian.newton import Newton
from qnipm.kkt.base import KKTSolver
from qnipm.prepare.chain import Prepared
from qnipm.prepare.convexity import Convexity

COMPILED_TRIES = 3  # failures in a row, after which a series goes straight to the main loop


@dataclass(slots=True)
class Reusable:
    convexity: Convexity | None = None
    prepared: Prepared | None = None
    kkt: KKTSolver | None = None  # the analysis
    newton: Newton | None = None  # the last factor of an optimum, with its point
    workspace: Workspace | None = None  # of the compiled loop
    tries_left: int = COMPILED_TRIES
    is_for_one_solve: bool = False  # so that nothing needs to be kept for a next one

    def fit_to(self, prepared: Prepared) -> None:
        """Keep only what fits the new form, so that the rest is freed before another factor is made."""
        old, new, kkt, newton = self.prepared and self.prepared.form, prepared.form, self.kkt, self.newton
        self.prepared, self.kkt, self.newton = prepared, None, None
        if kkt and old and same_pattern(new.A, old.A) and same_pattern(new.Q, old.Q):
            kkt.load(new.A, new.Q)
            self.kkt = kkt
            self.newton = newton if new.A is old.A and new.Q is old.Q and new.has_bounds_of(old) else None
