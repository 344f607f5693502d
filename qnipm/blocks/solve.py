"""`solve_blocks`: the usual stages, with the processes in step."""

import platform
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any, Unpack

import numpy as np

from qnipm.blocks.merge import agreed, merged
from qnipm.blocks.ranks import team_of
from qnipm.blocks.schur import schur_solver
from qnipm.core.cores import allowed_cores
from qnipm.core.run import Run
from qnipm.core.team import Team
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.judge import Candidate
from qnipm.ipm.monitor import Monitor
from qnipm.jacobian.base import Step
from qnipm.pipeline.report import crossed_bounds, report
from qnipm.pipeline.stages import run_stages
from qnipm.pipeline.values import Carry, Task
from qnipm.prepare.convexity import Convexity, require_convex
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import Keywords, Settings, integer, listing_settings, read_settings

SUPPORTED = {
    "method": ("auto", "newton", "quasi-newton"),
    "linear_solver": ("auto", "ldl"),
    "polish": (False,),
    "vertex": (False,),
}
OWN_SETTINGS = ("threads", "verbose", "callback", "time_limit")  # may differ between ranks


@listing_settings
def solve_blocks(
    blocks: Iterable[Problem],
    shared_variables: int = 0,
    shared_rows: int = 0,
    comm: Any = None,
    **settings: Unpack[Keywords],
) -> list[Result]:
    """Solve one problem that is given in blocks, of which each MPI rank passes its own.

    The first `shared_variables` variables of all blocks are the same ones, and their costs add up. The first
    `shared_rows` rows are summed over the blocks. Each block gets a result, with the whole's verdict and objective.
    `comm` is an mpi4py communicator; None means all ranks if the program has imported `mpi4py.MPI`.

    >>> blocks = [qnipm.Problem([0.5, 2], A=[[1, 1]], row_lower=demand, lower=0) for demand in (1, 3)]
    >>> [result.x.round(6).tolist() for result in qnipm.solve_blocks(blocks, shared_variables=1)]
    [[3.0, 0.0], [3.0, 0.0]]
    """
    team, failing_together = team_of(comm)
    with failing_together, np.errstate(all="ignore"):
        if isinstance(blocks, Problem) or not isinstance(blocks, Iterable):
            raise TypeError(f"blocks must be a list of qnipm.Problem, not {type(blocks).__name__}")
        team = team.sharing(integer("shared_variables", shared_variables), integer("shared_rows", shared_rows))
        return _solve(list(blocks), _agreed_settings(settings, team), team)


def _agreed_settings(keywords: Mapping[str, Any], team: Team) -> Settings:
    settings = read_settings(keywords)
    for name, allowed in SUPPORTED.items():
        if (value := getattr(settings, name)) not in allowed:
            raise ValueError(f"solve_blocks takes {name}={' or '.join(map(repr, allowed))}, not {value!r}")
    own = {field.name: getattr(settings, field.name) for field in fields(settings) if field.name not in OWN_SETTINGS}
    own.update(shared_variables=team.columns, shared_rows=team.rows)
    for name, value in team.everyone(None if team.rank else own)[0].items():
        if own[name] != value:
            raise ValueError(
                f"{name} must be the same on all ranks, but it is {own[name]!r} here and {value!r} on rank 0"
            )
    here, cores = platform.node(), allowed_cores()
    rivals = sum(node == here and bool(cores & theirs) for node, theirs in team.everyone((here, cores)))
    threads = settings.threads or min(Run().threads, max(1, len(cores) // rivals))
    return replace(settings, presolve=False, threads=threads, verbose=settings.verbose and not team.rank)


class _Monitor(Monitor):
    """The clock and the callback can end a solve only between iterations, and then on all processes."""

    def __init__(self, settings: Settings, run: Run, maximize: bool, offset: float, team: Team) -> None:
        super().__init__(settings, run, maximize, offset)
        self._team = team

    def limit_reached(self) -> Status | None:
        limit = self._settings.time_limit
        wish = self._team.max(2 if self._stop else limit is not None and self._run.seconds >= limit)
        return Status.interrupted if wish == 2 else Status.time_limit if wish else super().limit_reached()

    def record(self, iterate: Iterate, step: Step) -> None:
        try:
            super().record(iterate, step)
        except FloatingPointError as error:  # the pipeline would take it for its own, and go on alone
            raise RuntimeError(f"the callback raised {error!r}") from error


def _crossed_bounds(blocks: list[Problem], team: Team) -> str | None:
    rank = f" of rank {team.rank}" if team.spread else ""
    found = (f"in blocks[{i}]{rank}, {text}" for i, block in enumerate(blocks) if (text := crossed_bounds(block)))
    return next(filter(None, team.everyone(next(found, None))), None)


def _solve(blocks: list[Problem], settings: Settings, team: Team) -> list[Result]:
    run = Run(threads=settings.threads)
    shared = agreed(blocks, team)
    nearly = False
    for i, block in enumerate(blocks):
        try:
            nearly |= require_convex(block.minimization.Q, block.maximize, Run(threads=run.threads)) == Convexity.nearly
        except ValueError as error:
            raise ValueError(f"in blocks[{i}], {error}") from None
    model, rows, columns = merged(blocks, shared, team)
    task = Task(model, settings, run, _Monitor(settings, run, shared.maximize, model.offset, team), kkt=schur_solver)
    crossed = _crossed_bounds(blocks, team)
    outcome, _ = run_stages(task, Carry(Convexity.nearly if team.max(nearly) else Convexity.certain))
    status, best, ray = outcome[:3]
    assert best is not None
    seconds, results = team.max(run.seconds), []
    for i, block in enumerate(blocks):
        errors = best.errors._replace(objective=best.errors.objective + model.offset - block.minimization.offset)
        part = Candidate(columns.part(best.x, i), rows.part(best.y, i), columns.part(best.z, i), errors)
        own = None if ray is None else (rows if status == Status.primal_infeasible else columns).part(ray, i)
        results.append(report(block, task, outcome._replace(solution=part, ray=own), crossed))
        results[-1].seconds, results[-1].objective = seconds, results[0].objective
    return results
