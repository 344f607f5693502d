"""When to factorize, and how boldly to step in between."""

from __future__ import annotations

from dataclasses import dataclass, replace

from qnipm.jacobian.base import Step
from qnipm.kkt.base import Cost
from qnipm.settings import Settings


@dataclass(frozen=True, slots=True)
class Style:
    """How one kind of step is built."""

    correctors: int
    least: float  # share of the way to the boundary
    most: float
    min_sigma: float = 0.0


NEWTON = Style(0, 0.9, 0.99999999)
# A Newton step that stops well short of the boundary leaves room for the cheap steps after it.
LEADING = Style(0, 0.8, 0.8, 0.0)
FOLLOWING = Style(0, 0.7, 0.7, 0.3)
MEMORY = 5
PROGRESS = 0.9
QN_CORRECTORS = 4
AUTO_FROM = 60.0
CORRECTORS_FROM = (1.0, 4.0, 10.0, 25.0, 50.0, 100.0)


class Schedule:
    def __init__(self, settings: Settings, cost: Cost, pairs: int) -> None:
        ratio = cost.factor / max(cost.solve, 1.0)
        correctors = settings.correctors
        if correctors is None:
            correctors = sum(ratio > threshold for threshold in CORRECTORS_FROM)
        cheap_steps = settings.method == "quasi-newton" or (settings.method == "auto" and ratio > AUTO_FROM)
        self.memory = 0 if not cheap_steps or not pairs else MEMORY if settings.memory is None else settings.memory
        self._newton = replace(LEADING if self.memory else NEWTON, correctors=correctors)
        self._cheap = replace(FOLLOWING, correctors=max(correctors, QN_CORRECTORS) if settings.correctors is None else correctors) if self.memory else self._newton
        self._age = 0

    @property
    def style(self) -> Style:
        return self._cheap if self._age else self._newton

    def keeps_factor(self, step: Step) -> bool:
        """Criterion 1, on memory, and Criterion 3, on progress. A cheap step is always tried after a Newton step."""
        self._age += 1
        return self._age <= self.memory and (self._age == 1 or step.progress <= PROGRESS)

    def refreshed(self) -> None:
        self._age = 0
