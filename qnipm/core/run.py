"""What a call and all its inner solves share: one budget of time and iterations, the interrupt, and the cores."""

import math
from collections.abc import Callable
from functools import cached_property
from time import perf_counter

from qnipm._kernels.factor.graph import Tree
from qnipm.core.cores import allowed_cores, cpu_quota

LONG_PHASE = 2e10  # flops, which take about a second
MAX_OVERRUN = 0.5  # seconds by which a step may be expected to pass the time limit
SETUP_COST = 8000  # the same that presolve, or a greedy ordering, takes for each entry of a large model
MAX_SILENCE = 3  # seconds between two lines of a log
MOST_THREADS = 16  # by default; a factorization has too few tasks for more


class Stopped(Exception):
    """The budget is spent. This unwinds a factorization, an analysis or a search, and never reaches the user."""

    def __init__(self, status: str = "time_limit") -> None:
        self.status = status

    def as_error(self, goal: str) -> BaseException:
        """What a function raises that has nothing to return without its goal."""
        if self.status == "interrupted":
            return KeyboardInterrupt()
        kind = TimeoutError if self.status == "time_limit" else ValueError
        return kind(f"the {self.status.replace('_', ' ')} came before {goal}")


class Run:
    def __init__(
        self, time_limit: float | None = None, threads: int | None = None, max_iterations: int | None = None,
        ctrl_c: bool = False,
    ) -> None:  # fmt: skip
        """With `ctrl_c`, that key ends a solve with its best point, as a limit does."""
        self._asked_threads = threads
        self.stops = (Stopped, KeyboardInterrupt) if ctrl_c else (Stopped,)
        self.say: Callable[[str], None] | None = None  # writes a line of the log, if there is one
        self.restart(time_limit, max_iterations)

    @cached_property
    def threads(self) -> int:
        return min(self._asked_threads or int(min(MOST_THREADS, cpu_quota())), len(allowed_cores()))

    def restart(self, time_limit: float | None, max_iterations: int | None) -> None:
        self.started = self.last_said = perf_counter()
        self.deadline = math.inf if time_limit is None else self.started + time_limit
        self.iterations_left = math.inf if max_iterations is None else max_iterations
        self.is_interrupted = self.got_ctrl_c = False  # the first, also by the callback
        self.factorizations = self.backsolves = 0
        self.first_tree: Tree | None = None  # the first ordering chosen, for a later system with the same graph

    @property
    def seconds(self) -> float:
        return perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - perf_counter(), 0.0)

    def announce(self, phase: str, cost: float) -> None:
        """Log a phase that is about to start, if its cost in flops of a matrix product makes it long."""
        if self.say and cost > LONG_PHASE / 10:
            self.say(f"{phase} ({self.seconds:.0f} s so far)")

    def has_time_for(self, cost: float) -> bool:
        """Whether a step that cannot be interrupted, of this cost in flops, would end about by the time limit."""
        return cost < LONG_PHASE * (self.seconds_left + MAX_OVERRUN)

    def poll(self) -> None:
        """Kernels call this now and then. Running any Python code also lets Ctrl-C through."""
        if (now := perf_counter()) >= self.deadline:
            raise Stopped
        if self.say and now > self.last_said + MAX_SILENCE:
            self.say(f"still working, after {self.seconds:.0f} s")

    def require_budget(self) -> None:
        """Raise `Stopped` unless another iteration may begin."""
        if self.is_interrupted:
            raise Stopped("interrupted")
        if self.iterations_left <= 0:
            raise Stopped("iteration_limit")
        self.poll()

    def status_of(self, stop: BaseException) -> str:
        """The status for one of `stops`. After Ctrl-C no later solve of this call begins."""
        if isinstance(stop, Stopped):
            return stop.status
        self.is_interrupted = self.got_ctrl_c = True
        return "interrupted"
