"""`solve_distributed`: the usual stages on every rank, of which only the root has the model.

The others go through them with an empty one. Each trial's standard form is dealt out, and the root's verifier speaks
for all, so every rank takes the same turns.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, Unpack

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.blocks.cut import SHARED, find_parts
from qnipm.blocks.forecast import objection, slowdown
from qnipm.blocks.lockstep import TeamMonitor, agreed_settings
from qnipm.blocks.pieces import PartForm, split_form
from qnipm.blocks.ranks import team_of, world
from qnipm.blocks.schur import schur_solver
from qnipm.core.run import Run
from qnipm.core.team import Team
from qnipm.ipm.verifier import Candidate, Verifier
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.report import crossed_bounds, report
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.stages import run_stages, solve_part
from qnipm.pipeline.task import LocalProblem, Task
from qnipm.pipeline.vertex import find_vertex, require_vertices
from qnipm.prepare.chain import Prepared
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import Keywords, listing_settings
from qnipm.solver import run_for, solve_once

T = TypeVar("T")
NO_VECTOR = np.empty(0)  # in place of the vectors of a verdict, which stay on the root


@listing_settings
def solve_distributed(problem: Problem | None, comm: Any = None, **settings: Unpack[Keywords]) -> Result:
    """Solve one problem on all ranks of an MPI job, each of which must call this. It finds the parts by itself.

    Only rank 0 prints. A problem that has no good split gets a warning, and is solved on rank 0.

    Parameters
    ----------
    problem : Problem or None
        Only that of rank 0 is used.
    comm : mpi4py communicator, optional
        By default that of all ranks.
    **settings
        The settings of `solve`, without `polish` and the methods that are only for study.

    Returns
    -------
    Result
        On every rank.

    Raises
    ------
    TypeError, ValueError
        On all ranks, for bad data or settings.

    Examples
    --------
    >>> result = qnipm.solve_distributed(qnipm.Problem([1, 2], A=[[1, 1]], row_lower=3, lower=0))
    >>> print(result.status, round(result.objective, 6))
    optimal 3.0
    """
    team, failing_together = team_of(world() if comm is None else comm)
    with failing_together:
        return solve_in_team(problem, settings, team)


def solve_in_team(problem: Problem | None, keywords: Mapping[str, Any], team: Team, ctrl_c: bool = False) -> Result:
    """Solve on all processes of a team. With `ctrl_c`, that key returns the best point so far."""
    if not isinstance(problem, Problem) and (problem is not None or not team.rank):
        raise TypeError(f"problem must be a qnipm.Problem, or None on ranks other than 0; not {type(problem).__name__}")
    settings = agreed_settings("solve_distributed", keywords, team)
    own = problem if problem is not None and not team.rank else Problem([])
    model = own.minimization
    if not model.has_entries:
        raise ValueError("solve_distributed needs the entries of A and Q, which an operator does not give")
    if not team.spread:
        return solve_once(own, settings, run_for(settings, ctrl_c))
    if settings.vertex and not team.rank:
        require_vertices(model, settings)
    maximize, offset, crossed = team.tell((own.maximize, model.offset, bool(crossed_bounds(own, settings.tol))))
    if crossed:
        return team.tell(None if team.rank else solve_once(own, settings, run_for(settings)))  # type: ignore[no-any-return]
    if ctrl_c:
        team.defer_interrupts()
    run = Run(None, settings.threads, settings.max_iterations)  # the ranks agree on the time in the monitor
    monitor = TeamMonitor(settings, run, maximize, offset, team)
    task = Task(model, settings, run, monitor)
    with np.errstate(all="ignore"):
        try:
            outcome = _together(task, team)
        except _NoSplit as refusal:
            run.threads = Run(threads=keywords.get("threads")).threads  # the others have no more use for the cores
            monitor.is_alone = True
            if team.rank:
                return monitor.stand_by()
            alone = task._replace(settings=replace(settings, vertex=False))
            reusable = Reusable(prepared=refusal.args[0])
            outcome = _with_vertex(task, run_stages(alone, reusable), reusable)
        return team.tell(None if team.rank else report(own, task, outcome))  # type: ignore[no-any-return]


class _NoSplit(Exception):
    """Raised on all ranks, before the first iteration. Its argument is the root's presolved problem."""


def _together(task: Task, team: Team) -> Outcome:
    shared = task._replace(
        settings=replace(task.settings, vertex=False), kkt=schur_solver, divide=partial(_divide, team)
    )
    outcome = run_stages(shared, reusable := Reusable())
    return outcome if team.rank else _with_vertex(task, outcome, reusable)


def _with_vertex(task: Task, outcome: Outcome, reusable: Reusable) -> Outcome:
    """Run crossover on the root, under the time limit, which no other process has to agree on any more."""
    limit = task.settings.time_limit
    task.run.deadline = task.run.started + (math.inf if limit is None else limit)
    return find_vertex(task, reusable, outcome, partial(solve_part, None))


def _divide(team: Team, task: Task, prepared: Prepared, whole: LocalProblem) -> LocalProblem:
    """Split the root's standard form, and return this process's part. It raises `_NoSplit` if no split pays."""
    form, places = whole.form, []
    dealt: list[Any] = [None] * team.size
    if not team.rank:
        assert isinstance(form.A, Sparse) and isinstance(form.Q, Sparse)
        part = find_parts(form.A, form.Q, team.size)
        if reason := objection(form, part) or slowdown(form, part, team.size, task.run):
            part[:] = 0
        if reason and task.strategy.reuses_analysis:
            warnings.warn(f"the problem has no good split, so rank 0 solves it alone: {reason}", stacklevel=7)
        else:
            task.monitor.say(f"split into {team.size} parts, with a border of {np.count_nonzero(part == SHARED):,}")
            made = list(split_form(form, part, team.size))
            dealt, places = [(part_data, whole.constant) for part_data, _ in made], [where for _, where in made]
    if (own := team.deal(dealt)) is None:
        raise _NoSplit(prepared)
    return LocalProblem(PartForm(own[0], team), own[1], _RootVerifier(whole, places, team, task.run))


class _RootVerifier(Verifier):
    """Gathers a point on the root and verifies it there. The others get the verdict without its vectors."""

    def __init__(self, whole: LocalProblem, places: list[NDArray[np.intp]], team: Team, run: Run) -> None:
        self._verifier, self._size = whole.verifier, whole.form.space.size
        self._places, self._team, self._run = places, team, run

    def _ask_root(self, question: Callable[[Vector], T], local_point: Vector, brief: Callable[[T], T]) -> T:
        sizes = [len(where) for where in self._places]
        local_points = self._team.gather(local_point, sizes)
        if self._team.rank:
            return self._team.tell(None)  # type: ignore[no-any-return]
        point, solves = np.empty(self._size), self._run.backsolves
        for where, values in reversed(list(zip(self._places, np.split(local_points, np.cumsum(sizes)), strict=False))):
            point[where] = values  # the root's come last, and so stand for what is shared
        answer = question(point)
        self._run.backsolves = solves  # the schedule counts them, and must count alike on all ranks
        self._team.tell(brief(answer))
        return answer

    def solution(self, point: Vector) -> Candidate | None:
        return self._ask_root(self._verifier.solution, point, _errors_only)

    def ray(self, status: Status, point: Vector, is_last: bool = False) -> Vector | None:
        return self._ask_root(partial(self._verifier.ray, status, is_last=is_last), point, _presence_only)


def _errors_only(found: Candidate | None) -> Candidate | None:
    return found and Candidate(NO_VECTOR, NO_VECTOR, NO_VECTOR, found.errors)


def _presence_only(ray: Vector | None) -> Vector | None:
    return None if ray is None else NO_VECTOR
