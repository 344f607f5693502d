"""What a solve is asked to do, and the ways to try it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from qnipm.core.model import Model
from qnipm.core.run import Run
from qnipm.ipm.directions import Directions
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.monitor import Monitor
from qnipm.ipm.termination import UNDECIDED
from qnipm.ipm.verifier import Verifier
from qnipm.kkt.base import KKTSolver, Pivoting
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.state import Checkpoint, State
from qnipm.prepare.chain import Prepared
from qnipm.prepare.standard import Form
from qnipm.settings import Settings

if TYPE_CHECKING:
    from qnipm.ipm.smooth import Smooth


class Strategy(NamedTuple):
    """One way to try a task: a row of the table in `strategies.py`."""

    name: str = ""  # of a retry, for the log and for a checkpoint
    applies: Callable[[Task, Outcome], bool] = lambda _, so_far: so_far.status in UNDECIDED
    change: Callable[[Task, Outcome], Task] | None = None  # of the start, the settings or the model
    pivoting: Pivoting = Pivoting.FAST  # by value, it also takes the data as given and sums residuals in long doubles
    directions: Callable[[Iterate], Directions] | None = None  # in place of those of the settings
    reuses_analysis: bool = True  # it keeps the user's model and settings
    is_afresh: bool = False  # so it presolves and scales as if there had been no solve before
    is_feasible: bool = False  # by construction, so that it never solves an elastic LP

    def trial(self, task: Task, so_far: Outcome) -> Task | None:
        """The task as this strategy tries it, or None. After a stop, the first to be tried is the one that stopped."""
        if task.checkpoint:
            applies = task.checkpoint.trial == self.name
        else:
            applies = not (task.smooth and self.name) and self.applies(task, so_far)
        if not applies:
            return None
        if self.name:
            task.monitor.say(self.name)
        return (self.change(task, so_far) if self.change else task)._replace(strategy=self)


AS_ASKED = Strategy()


class Task(NamedTuple):
    """A model to solve, and how."""

    model: Model
    settings: Settings
    run: Run
    monitor: Monitor
    start: State | None = None
    smooth: Smooth | None = None  # an objective in place of the model's, which is never retried
    kkt: Callable[[Task, Form], KKTSolver] | None = None  # in place of the usual choice
    divide: Callable[[Task, Prepared, LocalProblem], LocalProblem] | None = None  # among several processes
    strategy: Strategy = AS_ASKED
    checkpoint: Checkpoint | None = None  # from which the solve goes on

    @property
    def is_alone(self) -> bool:
        """Whether one process holds all the entries, and solves by itself."""
        return self.model.is_whole and self.divide is None


class LocalProblem(NamedTuple):
    """The standard form that one process iterates on, and the verifier of its points."""

    form: Form
    constant: float  # of the whole objective, in the form's units
    verifier: Verifier
