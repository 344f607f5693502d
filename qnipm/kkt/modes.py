"""The ways in which the direct solver factorizes. Each names the way that follows it, and the one to fall back on."""

from __future__ import annotations

from qnipm._kernels import Vector
from qnipm.core.run import Run
from qnipm.factor.base import Factorization
from qnipm.factor.ldl import LDLFactorization
from qnipm.factor.pruned import without_dependent_rows
from qnipm.kkt.partition import Plan

SINGLE_SHIFT = 4e-7  # a few roundings in single precision
SINGLE_SAVES = 0.7  # of a factorization's cost, which it may therefore spend on refinement
PRUNED_SHIFT = 0.05  # the share of the shift that is needed, and can be borne, without dependent rows
# The share of the rows' regularization in the first factor, as all of it would hide dependent rows.
REVEALING_ROW_SHARE = 1e-4


class Plain:
    """Factorizes the whole matrix in double precision."""

    shift_share = row_share = 1.0

    def __init__(self, plan: Plan, factorization: Factorization) -> None:
        self.plan, self.factorization = plan, factorization

    def factorize(self, diagonal: Vector, shift: float, single: bool = False) -> bool:
        """Assemble and factorize. True if pivots needed repair."""
        reduction = self.plan.reduction
        reduction.assemble(diagonal, shift * self.shift_share, self.row_share)
        self.factorization.factorize(reduction.lower.data, reduction.magnitudes, single)
        return self.factorization.repairs > 0

    def following(self, refinement: float) -> Plain:
        """The mode for the next factor, given the share of this one's cost that refinement took."""
        return self

    def safer(self) -> Plain | None:
        return None


class Single(Plain):
    def __init__(self, double: Plain) -> None:
        self.plan, self.factorization, self._double = double.plan, double.factorization, double

    def factorize(self, diagonal: Vector, shift: float, single: bool = True) -> bool:
        self._double.factorize(diagonal, SINGLE_SHIFT, single)
        return False

    def following(self, refinement: float) -> Plain:
        return self._double if refinement > SINGLE_SAVES else self

    def safer(self) -> Plain:
        return self._double


class Pruned(Plain):
    """Factorizes without the dependent rows of the plan `whole`."""

    shift_share = PRUNED_SHIFT

    def __init__(self, plan: Plan, factorization: Factorization, whole: Plan, run: Run) -> None:
        self.plan, self.factorization, self._whole, self._run = plan, factorization, whole, run

    def safer(self) -> Plain:
        return Plain(self._whole, LDLFactorization(self._whole.reduction.lower, self._whole.tree, self._run))


class Revealing(Plain):
    """Makes the first factor of a costly definite system, whose pivots show the dependent rows."""

    row_share = REVEALING_ROW_SHARE
    factorization: LDLFactorization

    def __init__(self, plan: Plan, factorization: LDLFactorization, run: Run, then_single: bool) -> None:
        self.plan, self.factorization, self._run, self._then_single = plan, factorization, run, then_single

    def following(self, refinement: float) -> Plain:
        if not self.factorization.is_ready:
            return self
        plan, mode = self.plan, Plain(self.plan, self.factorization)
        if pruned := without_dependent_rows(self.factorization, plan.reduction.lower, self._run):
            mode = Pruned(Plan(plan.reduction, pruned.tree), pruned, plan, self._run)
        return Single(mode) if self._then_single else mode
