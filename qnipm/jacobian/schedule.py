"""When to factorize, and how boldly to step in between. It counts work and never reads a clock."""

import math
from typing import NamedTuple

from qnipm.core.run import Run
from qnipm.jacobian.base import Step
from qnipm.kkt.base import CHEAP_STEPS_FROM, KKTSolver
from qnipm.settings import Settings


class Style(NamedTuple):
    """The parameters of one kind of step."""

    min_fraction: float  # share of the way to the boundary
    max_fraction: float
    min_sigma: float  # the lowest target for mu, as a share of mu
    sufficient_step: float = 0.9  # steps that need no more correctors
    min_gain: float = 1.01  # by which a corrector must raise the product of the steps for another to be tried
    centrality: float = 0.1  # correctors aim for products between this and its inverse, times the target
    accuracy: float = 0.01  # of a KKT solve, against the residuals that it is to remove
    undamped_under: float = 0.0  # a predictor that leaves a smaller share of mu lifts `max_fraction` and `min_sigma`
    clips: bool = False  # whether it may pass the bounds that block it; a secant update needs the whole direction
    correctors: int = 0


NEWTON = Style(min_fraction=0.9, max_fraction=0.99999999, min_sigma=0.0, clips=True)
# Looser solves would save refinement, but in single precision they can double the iterations.
COSTLY_NEWTON = NEWTON._replace(sufficient_step=0.98)
# A Newton step that stops short of the boundary leaves room for the cheap steps after it.
BEFORE_QUASI_NEWTON = COSTLY_NEWTON._replace(
    max_fraction=NEWTON.min_fraction, min_sigma=0.1, centrality=0.3, undamped_under=0.06, clips=False
)
# Its solves are loose, as its direction is only approximate: at an accuracy of 0.05 they take a third more backsolves.
QUASI_NEWTON = Style(
    min_fraction=0.65, max_fraction=0.65, min_sigma=0.4, min_gain=1.1, centrality=0.75, accuracy=0.4, correctors=3
)
ITERATIVE = Style(
    min_fraction=0.8, max_fraction=0.9, min_sigma=0.2, sufficient_step=0.7, centrality=0.4, accuracy=0.25, correctors=4
)

MAX_CORRECTORS = 10  # k correctors are allowed once a factorization costs 1 + 2 + ... + k solves
COSTLY_FROM = 20.0  # solves for one factorization, from which longer steps are worth more correctors
MEMORY, COSTLY_MEMORY = 5, 20  # the second is only a cap, as progress decides there
MAX_MU_SHARE = 0.95  # Criterion 3: the share of mu that a cheap step may leave
# The share of its cycle's progress for its work that a cheap step must make; a poor one still centres.
MIN_PROGRESS_RATE = 0.9


class Schedule:
    def __init__(self, settings: Settings, kkt: KKTSolver, pairs: int, run: Run, interval: int | None = None) -> None:
        """`interval` is the memory of the modified Newton method."""
        self._kkt, self._run = kkt, run
        ratio = kkt.cost.factor / kkt.cost.solve
        self._by_cost = settings.memory is None and interval is None and ratio > CHEAP_STEPS_FROM
        wanted = settings.method in ("quasi-newton", "modified-newton")
        usual = interval or (COSTLY_MEMORY if self._by_cost else MEMORY)
        self.memory = 0
        pays = ratio > kkt.cost.cheap_steps_from
        if pairs and (wanted or (settings.method == "auto" and pays)):
            self.memory = usual if settings.memory is None else settings.memory

        newton = BEFORE_QUASI_NEWTON if self.memory else COSTLY_NEWTON if ratio > COSTLY_FROM else NEWTON
        newton = newton._replace(correctors=min(int(math.sqrt(2 * ratio + 0.25) - 0.5), MAX_CORRECTORS))
        self._newton, self._cheap, self._iterative = (
            style if settings.correctors is None else style._replace(correctors=settings.correctors)
            for style in (newton, QUASI_NEWTON, ITERATIVE)
        )
        self.style = self._newton
        # Cheap steps save nothing under an iterative solver. They are taken there only if no factor is ever to come.
        self._ignores_cost = wanted and ratio < 1
        self._age = 0

    def refreshed(self) -> None:
        """Begin a cycle of steps on a new factor."""
        self._age, self.style = 0, self._iterative if self._kkt.iterative else self._newton
        self._gained, self._cycle_start = 0.0, self._run.backsolves
        self._step_start, self._previous = self._cycle_start, (0.0, 0)

    def keeps_factor(self, step: Step) -> bool:
        """Whether the next step reuses the factor (Gondzio and Sobral, Algorithm 2). The first always does."""
        self._age += 1
        if self._age > self.memory or (self._kkt.iterative and not self._ignores_cost):
            return False
        self.style = self._cheap
        if self._by_cost:
            return self._still_pays(step)
        return self._age == 1 or step.progress <= MAX_MU_SHARE

    def _still_pays(self, step: Step) -> bool:
        """Whether the last two cheap steps lowered mu about as fast as the whole cycle has, factorization included."""
        solves, cost = self._run.backsolves, self._kkt.cost
        gain = -math.log(max(step.progress, 1e-3))
        work = solves - self._step_start
        self._gained += gain
        self._step_start = solves
        if self._age == 1:
            return True
        recent = (gain + self._previous[0]) / max(work + self._previous[1], 1)
        self._previous = gain, work
        whole = self._gained / (solves - self._cycle_start + cost.factor / cost.solve)
        return recent > 0 and recent >= MIN_PROGRESS_RATE * whole
