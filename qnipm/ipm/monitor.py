"""The history of a solve, its log and its callback."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from time import perf_counter
from typing import Any, TextIO

from qnipm._kernels import Vector
from qnipm.core.run import Run, Stopped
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


def say(text: str) -> None:
    for stream in LOG_STREAMS.get():
        print(text, file=stream, flush=True)


class Monitor:
    """It watches one solve, and charges each step to the run, which may have several."""

    def __init__(self, settings: Settings, run: Run, maximize: bool, offset: float) -> None:
        self._settings, self._run, self.maximize, self.offset = settings, run, maximize, offset
        is_default = settings.max_iterations is None
        self.limit = DEFAULT_ITERATION_LIMITS.get(settings.method, 1000) if is_default else math.inf
        self.has_audience = settings.verbose or settings.callback is not None
        self.iterations, self._started = 0, perf_counter()
        self._history: list[Iteration | Callable[[], list[Iteration]]] = []
        run.factorizations = run.backsolves = 0
        run.first_tree, run.say = None, self.say if settings.verbose else None

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    def history(self) -> Callable[[], list[Iteration]]:
        """A function that makes the history. On a small problem that takes a fifth of the solve's time."""
        parts = self._history
        return lambda: [entry for part in parts for entry in (part() if callable(part) else [part])]

    def say(self, text: str) -> None:
        if self._settings.verbose:
            self._run.last_said = perf_counter()
            say(text)

    def aside(self) -> Monitor:
        """A silent one, for a solve with another objective after the verdict. It draws on the same budget."""
        run, kept = self._run, (self._run.factorizations, self._run.backsolves, self._run.say)
        silent = Monitor(Settings(), run, False, 0.0)
        run.factorizations, run.backsolves, run.say = kept
        return silent

    def require_budget(self) -> None:
        """Raise `Stopped` unless another step may be taken."""
        self._run.require_budget()
        if self.iterations >= self.limit:
            raise Stopped(Status.iteration_limit)

    def record(self, iterate: Iterate, step: Step) -> None:
        """Add the step to the history and the log, and call the callback."""
        sign, offset, objective_scale = -1.0 if self.maximize else 1.0, self.offset, iterate.form.objective_scale
        entry = Iteration(
            self.iterations + 1, step.kind, objective_scale * iterate.mu,
            sign * (objective_scale * iterate.value + offset), sign * (objective_scale * iterate.dual_value + offset),
            iterate.primal, iterate.dual, iterate.gap, step.primal, step.dual,
            self._run.factorizations, self.seconds,
        )  # fmt: skip
        self._add(entry)

    def record_compiled(self, records: Vector) -> None:
        """Add steps of the compiled loop: mu, both objectives without their constant, the errors and the lengths."""
        sign, offset, before, count = -1.0 if self.maximize else 1.0, self.offset, self.iterations, len(records)
        seconds = self.seconds / (before + count or 1)

        def entries() -> list[Iteration]:
            rows: list[Any] = [
                (i, "newton", mu, sign * (primal + offset), sign * (dual + offset), *rest, i, i * seconds)
                for i, (mu, primal, dual, *rest) in enumerate(records.tolist(), before + 1)
            ]
            return [Iteration(*row) for row in rows]

        if self.has_audience:
            for entry in entries():
                self._add(entry)
        else:
            self._history.append(entries)
            self.iterations += count
            self._run.iterations_left -= count

    def _add(self, entry: Iteration) -> None:
        self._history.append(entry)
        self.iterations += 1
        self._run.iterations_left -= 1
        if self._settings.verbose:
            self.say(_line(entry) if entry.iteration > 1 else f"{HEADER}\n{_line(entry)}")
        if self._settings.callback is not None:
            self._run.is_interrupted = True  # so it stays if the callback raises
            self._run.is_interrupted = bool(self._settings.callback(entry))


def _line(entry: Iteration) -> str:
    return (
        f"{entry.iteration:4}  {entry.kind:<15} {entry.primal_objective:16.8e} {entry.dual_objective:16.8e} "
        f"{entry.primal_residual:8.1e} {entry.dual_residual:8.1e} {entry.gap:8.1e} "
        f"{entry.primal_step:6.3f} {entry.dual_step:6.3f} {entry.seconds:8.3f}"
    )
