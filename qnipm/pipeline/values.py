"""What the stages hand to each other."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from qnipm._kernels import Vector
from qnipm._kernels.compiled.single import Workspace
from qnipm.core.model import Model
from qnipm.core.operators import same_pattern
from qnipm.core.run import Run
from qnipm.ipm.directions import Directions
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.loop import Parts
from qnipm.ipm.monitor import Monitor
from qnipm.ipm.verifier import Candidate, Verifier
from qnipm.jacobian.newton import Newton
from qnipm.kkt.base import KKTSolver, Pivoting
from qnipm.pipeline.warm import MAX_MULTIPLIER_GROWTH, MAX_WARM_STEPS, Warm, multiplier_size
from qnipm.prepare.chain import Prepared
from qnipm.prepare.convexity import Convexity
from qnipm.prepare.standard import Form
from qnipm.result import Basis, Status
from qnipm.settings import Settings

if TYPE_CHECKING:
    from qnipm.ipm.smooth import Smooth


class Strategy(NamedTuple):
    """One way to try a task: a row of the table in `strategies.py`."""

    announcement: str = ""  # for the log
    applies: Callable[[Task, Outcome], bool] | None = None  # given the outcome so far; None for always
    change: Callable[[Task, Outcome], Task] | None = None  # of the start, the settings or the model
    pivoting: Pivoting = Pivoting.FAST  # by value, it also takes the data as given and sums residuals in long doubles
    directions: Callable[[Iterate], Directions] | None = None  # in place of those of the settings
    is_afresh: bool = False  # so it presolves and scales as if there had been no solve before
    is_feasible: bool = False  # by construction, so that it never solves an elastic LP

    @property
    def is_as_asked(self) -> bool:
        """Whether it keeps the user's model and settings, and so can share an analysis with other solves."""
        return self.pivoting is Pivoting.FAST

    def trial(self, task: Task, so_far: Outcome) -> Task | None:
        """The task as this strategy tries it; None if it does not apply. Smooth objectives are never retried."""
        if self.applies:
            if task.smooth is not None or not self.applies(task, so_far):
                return None
            task.monitor.say(self.announcement)
        return (self.change(task, so_far) if self.change else task)._replace(strategy=self)


AS_ASKED = Strategy()


class Task(NamedTuple):
    """A model to solve, and how."""

    model: Model
    settings: Settings
    run: Run
    monitor: Monitor
    start: Warm | None = None
    smooth: Smooth | None = None  # an objective in place of the model's
    kkt: Callable[[Task, Form], KKTSolver] | None = None  # in place of the usual choice
    divide: Callable[[Task, Prepared, LocalProblem], LocalProblem] | None = None  # among several processes
    strategy: Strategy = AS_ASKED


class LocalProblem(NamedTuple):
    """The standard form that one process iterates on, and the verifier of its points."""

    form: Form
    constant: float  # of the whole objective, in the form's units
    verifier: Verifier


class Method(NamedTuple):
    """The loop's parts for one trial."""

    iterate: Iterate
    newton: Newton
    parts: Parts
    verifier: Verifier


class Outcome(NamedTuple):
    """The verdict so far, with its point or ray."""

    status: Status
    solution: Candidate | None = None
    ray: Vector | None = None
    error: float = math.inf  # the loop's least in the first trial
    iterative: bool = False  # that trial ended on an iterative solver
    warning: str = ""
    polished: bool = False
    remark: str = ""  # on a finishing stage that failed
    is_corner: bool = False
    basis: Basis | None = None
    multiplier_size: float = 0.0  # measured only at an optimum from a warm start


class Reusable(NamedTuple):
    """What one solve of a `Solver` hands to the next."""

    convexity: Convexity | None = None
    point: Warm | None = None  # the last optimum
    prepared: Prepared | None = None
    kkt: KKTSolver | None = None  # the analysis
    newton: Newton | None = None  # the last factor, with its point
    start_sizes: tuple[float, float] | None = None  # the typical slack and multiplier at the start that it served
    workspace: Workspace | None = None  # of the compiled loop
    compiled_failures: int = 0  # in a row

    def fitted_to(self, task: Task, prepared: Prepared) -> Reusable:
        """Only what still fits the new form, so that the rest is freed before another factor is made."""
        kept = prepared if task.strategy.is_as_asked else self.prepared
        bare = self._replace(prepared=kept, kkt=None, newton=None, start_sizes=None)
        if not (task.strategy.is_as_asked and self.prepared and self.kkt):
            return bare
        new, old = prepared.form, self.prepared.form
        if not (same_pattern(new.A, old.A) and same_pattern(new.Q, old.Q)):
            return bare
        self.kkt.load(new.A, new.Q)
        if new.A is old.A and new.Q is old.Q and new.has_bounds_of(old):
            return self._replace(prepared=prepared)
        return bare._replace(kkt=self.kkt)

    def with_optimum(self, task: Task, found: Outcome) -> Reusable:
        """This state with the point of the outcome, if that is optimal."""
        if found.status != Status.optimal or not found.solution:
            return self
        earlier, (x, y, _, _) = task.start or self.point, found.solution
        steps = earlier.steps if earlier else max(MAX_WARM_STEPS // 2, task.run.factorizations + 2)
        size = found.multiplier_size or multiplier_size(task.model, x, y)
        if earlier:  # a cold solve may raise it, but only by degrees, as its own multipliers can be large by chance
            size = min(size, earlier.multiplier_size * (1 if found.multiplier_size else MAX_MULTIPLIER_GROWTH))
        return Reusable(self.convexity, Warm(x.copy(), y.copy(), steps, size), *self[2:])  # `_replace` is slow

    def after(self, task: Task, method: Method, outcome: Outcome) -> Reusable:
        """This state, with the analysis and the factor that a trial has left."""
        if not task.strategy.is_as_asked:
            return self
        leaves_other_factor = task.settings.polish or task.settings.method == "modified-newton"
        newton = method.newton if method.newton.is_ready else self.newton
        kept = None if leaves_other_factor or outcome.status != Status.optimal else newton
        sizes = method.iterate.start_slack, method.iterate.start_multiplier
        return self._replace(kkt=method.parts.kkt, newton=kept, start_sizes=sizes)
