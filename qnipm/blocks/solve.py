"""`solve_blocks`: the usual stages, with the processes in step."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from qnipm.blocks.lockstep import SUPPORTED, TeamMonitor, agreed_settings
from qnipm.blocks.merge import agreed, merged
from qnipm.blocks.ranks import team_of
from qnipm.blocks.schur import schur_solver
from qnipm.core.run import Run
from qnipm.core.team import Team
from qnipm.ipm.verifier import Candidate
from qnipm.pipeline.report import crossed_bounds, report
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.stages import run_stages
from qnipm.pipeline.task import Task
from qnipm.prepare.convexity import Convexity, require_convex
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import Keywords, Settings, integer, listing_settings


@listing_settings
def solve_blocks(
    blocks: Iterable[Problem],
    shared_variables: int = 0,
    shared_rows: int = 0,
    comm: Any = None,
    **settings: Unpack[Keywords],
) -> list[Result]:
    """Solve one problem that is given in blocks, of which each MPI rank passes its own.

    Parameters
    ----------
    blocks : iterable of Problem
        This rank's blocks.
    shared_variables : int
        So many first variables of all blocks are the same ones, and their costs add up.
    shared_rows : int
        So many first rows are summed over the blocks.
    comm : mpi4py communicator, optional
        By default all ranks, if the program has imported `mpi4py.MPI`.
    **settings
        The settings of `solve`.

    Returns
    -------
    list of Result
        One for each block, with the whole's verdict and objective.

    Raises
    ------
    TypeError, ValueError
        On all ranks, for bad data or settings on any.

    Examples
    --------
    >>> blocks = [qnipm.Problem([0.5, 2], A=[[1, 1]], row_lower=demand, lower=0) for demand in (1, 3)]
    >>> [result.x.round(6).tolist() for result in qnipm.solve_blocks(blocks, shared_variables=1)]
    [[3.0, 0.0], [3.0, 0.0]]
    """
    team, failing_together = team_of(comm)
    with failing_together, np.errstate(all="ignore"):
        if isinstance(blocks, Problem) or not isinstance(blocks, Iterable):
            raise TypeError(f"blocks must be a list of qnipm.Problem, not {type(blocks).__name__}")
        team = team.sharing(integer("shared_variables", shared_variables), integer("shared_rows", shared_rows))
        checked = agreed_settings("solve_blocks", settings, team, SUPPORTED | {"vertex": (False,)})
        return _solve(list(blocks), replace(checked, presolve=False), team)


def _crossed_bounds(blocks: list[Problem], team: Team, tol: float) -> str | None:
    rank = f" of rank {team.rank}" if team.spread else ""
    texts = (crossed_bounds(block, tol) for block in blocks)
    found = (f"in blocks[{i}]{rank}, {text}" for i, text in enumerate(texts) if text)
    return next(filter(None, team.everyone(next(found, None))), None)


def _solve(blocks: list[Problem], settings: Settings, team: Team) -> list[Result]:
    run = Run(None, settings.threads, settings.max_iterations)
    shared = agreed(blocks, team)
    convexity = Convexity.certain
    for i, block in enumerate(blocks):
        try:
            convexity = max(convexity, require_convex(block.minimization.Q, block.maximize, Run(threads=run.threads)))
        except ValueError as error:
            raise ValueError(f"in blocks[{i}], {error}") from None
    model, rows, columns = merged(blocks, shared, team)
    task = Task(model, settings, run, TeamMonitor(settings, run, shared.maximize, model.offset, team), kkt=schur_solver)
    crossed = _crossed_bounds(blocks, team, settings.tol)
    outcome = run_stages(task, Reusable(Convexity(int(team.max(convexity)))))
    status, best, ray = outcome.status, outcome.solution, outcome.ray
    assert best is not None
    seconds, results = team.max(run.seconds), []
    for i, block in enumerate(blocks):
        errors = best.errors._replace(objective=best.errors.objective + model.offset - block.minimization.offset)
        part = Candidate(columns.part(best.x, i), rows.part(best.y, i), columns.part(best.z, i), errors)
        own = None if ray is None else (rows if status == Status.primal_infeasible else columns).part(ray, i)
        results.append(report(block, task, outcome._replace(solution=part, ray=own), crossed))
        results[-1].seconds, results[-1].objective = seconds, results[0].objective
    return results
