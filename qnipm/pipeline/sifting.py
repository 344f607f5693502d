"""Sifting a wide or tall model: solve on a working set, price the rest, and go on warm (Bixby and others, 1992).

Only a point that passes on the whole model is a verdict. In any other case the whole model is solved, from that point.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from qnipm._kernels import Vector
from qnipm.core.model import Model
from qnipm.core.restriction import Restriction
from qnipm.core.rounding import DEFAULT_TOL
from qnipm.core.run import Stopped
from qnipm.ipm.progress import Progress
from qnipm.ipm.termination import UNDECIDED
from qnipm.ipm.verifier import Candidate, candidate
from qnipm.pipeline.outcome import STOPPED, Outcome
from qnipm.pipeline.state import Checkpoint, State
from qnipm.pipeline.task import Task
from qnipm.pipeline.working_set import PLACES, WorkingSet, sides_to_sift
from qnipm.result import Status

LOOSE_TOL = 0.1  # while many are wrong; a tenth of it once few are
MAX_ROUNDS, MAX_PENALTY = 60, 1000  # over twice the most rounds that a model needs, and two tenfold rises
MAX_IDLE_ROUNDS, PROGRESS = 4, 0.9  # that neither cut the number of wrong ones to that share nor move the objective
SIFTING = "working set: "  # the start of the trial's name in a checkpoint


@dataclass
class _Schedule:
    """The policy of the rounds. `wrong` counts what is left out and prices out wrongly, in quotas."""

    tol: float = LOOSE_TOL
    penalty: float = 2.0
    rounds: int = 0
    idle_rounds: int = 0  # in a row, with many wrong and no fewer than before
    fewest_wrong: float = math.inf
    drops_under: float = math.inf  # dropping goes on only while it leaves fewer wrong, or it could cycle
    objective: float = math.inf
    is_warm: bool = False

    def has_hope(self) -> bool:
        return self.rounds < MAX_ROUNDS and self.idle_rounds < MAX_IDLE_ROUNDS and self.penalty < MAX_PENALTY

    def advance(self, wrong: float, aid: float, objective: float) -> bool:
        """Set the penalty and the tolerance of the next round, and return whether it should drop from the set."""
        needs_aid, drops = aid > 2 * self.tol, 1 / PLACES < wrong < self.drops_under
        change, self.objective = abs(objective - self.objective), objective
        has_settled, has_moved = change < self.tol / 10 * abs(objective), change > (1 - PROGRESS) * abs(objective)
        self.idle_rounds = self.idle_rounds + 1 if wrong > max(self.fewest_wrong, 1) and not has_moved else 0
        self.fewest_wrong = min(self.fewest_wrong, PROGRESS * wrong)
        self.drops_under = math.inf if needs_aid else min(self.drops_under, PROGRESS**2 * wrong)
        if needs_aid and wrong < 1:
            self.penalty *= 10
        elif not wrong:
            self.tol /= 1000
        elif wrong < 2 or has_settled:
            self.tol = min(self.tol, LOOSE_TOL / 10)
        return drops


def sift(task: Task, so_far: Outcome, solve: Callable[[Task], Outcome]) -> tuple[Task, Outcome]:
    """The outcome of solving on a working set, if one applies; without a verdict, the task to go on with."""
    model, sides = task.model, sides_to_sift(task)
    if not any(sides) or so_far.status not in UNDECIDED or task.checkpoint or model.has_crossed_bounds:
        return task, so_far
    rounds = _Rounds(task, WorkingSet(model, *sides), solve)
    try:
        if found := rounds.run():
            return task, found
    except task.run.stops as stop:
        return task, Outcome(Status(task.run.status_of(stop)), rounds.point(), checkpoint=rounds.checkpoint())
    finally:
        task.monitor.offset = model.offset
    task.monitor.say("going on with the whole model")
    return task._replace(start=State(rounds.x, rounds.y) if rounds.is_near else rounds.first_start), so_far


class _Rounds:
    def __init__(self, task: Task, working_set: WorkingSet, solve: Callable[[Task], Outcome]) -> None:
        self._task, self._set, self._solve, model, start = task, working_set, solve, task.model, task.start
        self.x: Vector = start.x if start else np.clip(0, model.lower, model.upper)
        self.y: Vector = start.y if start else np.zeros(model.A.rows)
        self._schedule, self.is_near, self.first_start = _Schedule(is_warm=start is not None), False, start
        self._inner: Checkpoint | None = None
        if start and start.checkpoint and start.checkpoint.trial.startswith(SIFTING):
            self._resume(start.checkpoint)
            return
        working_set.settle(self.x, np.ones(len(self.x), dtype=bool))
        for side, (slacks, _) in zip(working_set.sides, working_set.slacks(self.x, self.y, 0), strict=True):
            side.update(slacks, side.quota + 1, False)
        if start:
            working_set.columns.is_in |= np.abs(self.x - working_set.at) > np.abs(self.x - working_set.at).mean()
            working_set.rows.is_in |= np.abs(self.y) > np.abs(self.y).mean()
        elif working_set.columns.is_sifted:
            working_set.columns.draw()

    def run(self) -> Outcome | None:
        """An optimum of the whole model, or None. It raises at a stop."""
        task, schedule, is_changed = self._task, self._schedule, True
        while schedule.has_hope() and self._is_small():
            if is_changed:
                part, model = self._set.restricted(schedule.penalty)
                task.monitor.say(f"a working set of {len(part.rows):,} rows and {len(part.columns):,} columns")
            outcome = self._solve_round(part, model)
            if outcome.status != Status.optimal:
                self.is_near = False
                return None
            assert outcome.solution is not None
            aid = _aid(part.model, model, outcome.solution)
            self.is_near = aid < LOOSE_TOL
            if (is_last := schedule.tol <= task.settings.tol) and (found := self._verified(part, outcome.solution)):
                return Outcome(Status.optimal, found, polished=outcome.polished)
            is_changed = self._adapt(aid, outcome.solution.errors.objective)
            if is_last and not is_changed:
                return None
        return None

    def _is_small(self) -> bool:
        """Whether the set leaves out enough to pay."""
        is_forced = self._task.settings.working_set is True
        return any(is_forced or 4 * np.count_nonzero(side.is_in) < len(side.is_in) for side in self._set.sides)

    def _solve_round(self, part: Restriction, model: Model) -> Outcome:
        task, schedule, n = self._task, self._schedule, len(part.columns)
        x = np.append(self.x[part.columns], np.zeros(len(model.c) - n))
        start = State(x, self.y[part.rows], checkpoint=self._inner) if schedule.is_warm or self._inner else None
        tol, task.monitor.offset = max(schedule.tol, task.settings.tol), model.offset
        polish = task.settings.polish and tol == task.settings.tol
        # Presolve would give the multipliers of a vertex, which price far worse than central ones.
        settings = replace(task.settings, tol=tol, polish=polish, presolve=False, vertex=False, working_set=False)
        outcome = self._solve(task._replace(model=model, settings=settings, start=start))
        self._inner = outcome.checkpoint
        if outcome.solution and outcome.checkpoint:
            self.x, self.y = part.lifted_x(outcome.solution.x[:n]), part.lifted_y(outcome.solution.y)
        if outcome.status in STOPPED:
            raise Stopped(outcome.status)
        schedule.rounds, schedule.is_warm = schedule.rounds + 1, True
        return outcome

    def _adapt(self, aid: float, objective: float) -> bool:
        """Price the rest, and change the set, the penalty or the tolerance. False if the model stays as it is."""
        schedule, sides = self._schedule, self._set.sides
        self._set.settle(self.x, self._set.columns.is_in)
        priced, penalty = (
            self._set.slacks(self.x, self.y, max(schedule.tol**2, self._task.settings.tol) / 10),
            schedule.penalty,
        )
        wrong = sum(count / side.quota for side, (_, count) in zip(sides, priced, strict=True))
        drops = schedule.advance(wrong, aid, objective)
        if not wrong and penalty == schedule.penalty:
            return False
        in_use = self._set.in_use(self.x)
        for side, (slacks, count) in zip(sides, priced, strict=True):
            side.update(slacks, count, drops)
        self._set.columns.is_in[in_use] = True
        self._inner = None
        return True

    def point(self) -> Candidate:
        model = self._task.model
        return candidate(model, self.x.copy(), self.y.copy(), model.reduced_costs(self.x, self.y))

    def _verified(self, part: Restriction, solution: Candidate) -> Candidate | None:
        model = self._task.model
        z = model.reduced_costs(self.x, self.y)
        z[part.columns] = solution.z[: len(part.columns)]
        found = candidate(model, self.x.copy(), self.y.copy(), z)
        return found if max(found.errors.worst, found.errors.if_fixed) <= self._task.settings.tol else None

    def checkpoint(self) -> Checkpoint:
        """The schedule and the set, and then the iterate of the round."""
        inner, own = self._inner or Checkpoint("", False, 0, np.empty(0), Progress()), self._set
        head = [*astuple(self._schedule), inner.is_warm]
        point: Vector = np.concatenate([np.nan_to_num(head), own.rows.is_in, own.columns.is_in, own.at, inner.point])
        return Checkpoint(SIFTING + inner.trial, True, inner.form, point, inner.progress)

    def _resume(self, checkpoint: Checkpoint) -> None:
        own, ends = self._set, np.cumsum([len(astuple(self._schedule)), 1, len(self.y), len(self.x), len(self.x)])
        schedule, is_warm, rows, columns, own.at, point = np.split(checkpoint.point.copy(), ends)
        self._schedule, self.first_start = _Schedule(*schedule.tolist()), None
        own.rows.is_in, own.columns.is_in = rows > 0, columns > 0
        if len(point):
            self._inner = checkpoint._replace(
                trial=checkpoint.trial.removeprefix(SIFTING), is_warm=is_warm[0] > 0, point=point
            )


def _aid(given: Model, aided: Model, found: Candidate) -> float:
    """The share of the objective that is owed to the priced slacks and to the box."""
    n = len(given.c)
    is_boxed = np.where(found.z[:n] > 0, aided.lower[:n] > given.lower, aided.upper[:n] < given.upper)
    owed: Vector = np.append(aided.c[n:] * found.x[n:], (found.z * found.x)[:n][is_boxed])
    return float(
        np.abs(owed).sum()
        / (abs(found.errors.objective) + DEFAULT_TOL * np.abs(aided.c).max() * np.abs(found.x).max() + 1e-300)
    )
