"""The history of a solve, its log, its callback and its limits."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, TextIO

from qnipm._kernels import Vector
from qnipm.core.run import Run
from qnipm.ipm.iterate import Iterate
from qnipm.jacobian.base import Step
from qnipm.result import Iteration, Status
from qnipm.settings import Settings

DEFAULT_ITERATION_LIMITS = {"quasi-newton": 3000, "modified-newton": 5000, "short-step": 1_000_000}  # otherwise 1,000
LOG_STREAMS: ContextVar[Sequence[TextIO | None]] = ContextVar("log", default=(None,))  # None is standard output
HEADER = (
    f"{'iter':>4}  {'step':<15} {'primal objective':>16} {'dual objective':>16} {'primal':>8} {'dual':>8} "
    f"{'gap':>8} {'p.step':>6} {'d.step':>6} {'seconds':>8}"
)


class Monitor:
    def __init__(self, settings: Settings, run: Run, maximize: bool, offset: float) -> None:
        self._settings, self._run, self.maximize, self._offset = settings, run, maximize, offset
        limit = settings.max_iterations
        self.limit = DEFAULT_ITERATION_LIMITS.get(settings.method, 1000) if limit is None else limit
        self._stop = False
        self.history: list[Iteration] = []
        self.unread: tuple[int, Callable[[], list[Iteration]]] | None = None  # a history to come, and its length
        run.say = self.say if settings.verbose else None

    def say(self, text: str) -> None:
        if self._settings.verbose:
            for stream in LOG_STREAMS.get():
                print(text, file=stream, flush=True)

    def limit_reached(self) -> Status | None:
        """The status with which the callback or the iteration limit ends the solve, or None. It also polls."""
        if self._stop:
            return Status.interrupted
        if len(self.history) >= self.limit:
            return Status.iteration_limit
        self._run.poll()
        return None

    def record(self, iterate: Iterate, step: Step) -> None:
        """Add the step to the history and the log, and call the callback."""
        sign, offset, objective_scale = -1.0 if self.maximize else 1.0, self._offset, iterate.form.objective_scale
        entry = Iteration(
            len(self.history) + 1, step.kind, objective_scale * iterate.mu,
            sign * (objective_scale * iterate.value + offset), sign * (objective_scale * iterate.dual_value + offset),
            iterate.primal, iterate.dual, iterate.gap, step.primal, step.dual,
            self._run.factorizations, self._run.seconds,
        )  # fmt: skip
        self._add(entry)

    def replay(self, records: Vector) -> int:
        """Take a whole history at once, and return after how many of its steps the callback, if any, ended it.

        A record has mu, the two objectives without their constant, the three errors and the two step lengths.
        """
        sign, offset, seconds = -1.0 if self.maximize else 1.0, self._offset, self._run.seconds / (len(records) or 1)

        def entries() -> list[Iteration]:
            rows: list[Any] = [
                (i, "newton", mu, sign * (primal + offset), sign * (dual + offset), *rest, i, i * seconds)
                for i, (mu, primal, dual, *rest) in enumerate(records.tolist(), 1)
            ]
            return [Iteration(*row) for row in rows]

        if not (self._settings.verbose or self._settings.callback):
            self.unread = len(records), entries
            return len(records)
        self.say("solved by the compiled loop")
        for entry in entries():
            if not self._stop:
                self._add(entry)
        return len(self.history)

    def _add(self, entry: Iteration) -> None:
        self.history.append(entry)
        if self._settings.verbose:
            self.say(_line(entry) if entry.iteration > 1 else f"{HEADER}\n{_line(entry)}")
        if self._settings.callback is not None:
            self._stop = bool(self._settings.callback(entry))


def _line(entry: Iteration) -> str:
    return (
        f"{entry.iteration:4}  {entry.kind:<15} {entry.primal_objective:16.8e} {entry.dual_objective:16.8e} "
        f"{entry.primal_residual:8.1e} {entry.dual_residual:8.1e} {entry.gap:8.1e} "
        f"{entry.primal_step:6.3f} {entry.dual_step:6.3f} {entry.seconds:8.3f}"
    )
