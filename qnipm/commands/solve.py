"""`qnipm solve`."""

import argparse
import json
import shlex
import sys
from contextlib import nullcontext, redirect_stdout, suppress
from importlib.util import find_spec
from typing import Any

from qnipm.commands.common import OPTIMAL, OTHER_VERDICT, problem_of, require_writable, settings_of
from qnipm.io.files import replacing, write_lines
from qnipm.io.mps_writer import basis_lines
from qnipm.io.solution import read_start, require_solution_format, summary, write_solution
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.solver import checked_settings, run_for, solve_once, state_of


def _require_outputs(arguments: argparse.Namespace) -> None:
    if arguments.solution:
        require_solution_format(arguments.solution)
    require_writable(arguments.file, arguments.solution, arguments.basis, arguments.plot)
    if arguments.basis and arguments.vertex in (False, "primal"):
        flag = "--primal-vertex" if arguments.vertex else "--no-vertex"
        raise ValueError(f"--basis needs a vertex with its basis, so it cannot go with {flag}")
    if arguments.start and arguments.mpi:
        raise ValueError("--start cannot go with --mpi, whose solves always start cold")
    if arguments.plot:
        if arguments.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(f"a plot must end in .png, .svg or .pdf: {arguments.plot}")
        if find_spec("matplotlib") is None:
            raise ValueError("--plot needs matplotlib: install the extra qnipm[plot]")


def solve(arguments: argparse.Namespace) -> int:
    settings = {"verbose": not arguments.json, "vertex": bool(arguments.basis), **settings_of(arguments)}
    with redirect_stdout(sys.stderr if arguments.json else sys.stdout):
        solved = _on_all_ranks(arguments, settings) if arguments.mpi else _alone(arguments, settings)
    return _present(arguments, *solved) if solved else OPTIMAL


def _alone(arguments: argparse.Namespace, settings: dict[str, Any]) -> tuple[Problem, Result]:
    _require_outputs(arguments)
    problem, checked = problem_of(arguments), checked_settings(settings)
    start = arguments.start and state_of(problem, read_start(problem, arguments.start))
    return problem, solve_once(problem, checked, run_for(checked, ctrl_c=True), start)


def _on_all_ranks(arguments: argparse.Namespace, settings: dict[str, Any]) -> tuple[Problem, Result] | None:
    """Read and solve under MPI. Only rank 0 returns the problem and its result, and sets the exit status.

    Another rank that left with a status of its own could get rank 0 killed before it has spoken.
    """
    from qnipm.blocks.distributed import solve_in_team
    from qnipm.blocks.ranks import team_of, world

    team, failing_together = team_of(world())
    with suppress(Exception, KeyboardInterrupt) if team.rank else nullcontext(), failing_together:
        if not team.rank:
            _require_outputs(arguments)
        problem = None if team.rank else problem_of(arguments)
        result = solve_in_team(problem, settings, team, ctrl_c=True)
    return None if team.rank or problem is None else (problem, result)


def _present(arguments: argparse.Namespace, problem: Problem, result: Result) -> int:
    if arguments.solution:
        write_solution(problem, result, arguments.solution)
    if arguments.basis and result.basis:
        write_lines(arguments.basis, basis_lines(problem, result.basis))
    if arguments.plot:
        from matplotlib.figure import Figure

        figure = result.plot(Figure(figsize=(7, 4), layout="constrained").subplots()).figure
        with replacing(arguments.plot) as stream:
            figure.savefig(stream, format=arguments.plot.suffix[1:].lower(), dpi=120)
    print(json.dumps(summary(result), allow_nan=False) if arguments.json else _table(result), flush=True)
    if result.status in (Status.primal_infeasible, Status.dual_infeasible) and not arguments.json:
        flag = " --relax-integers" if arguments.relax_integers else ""
        print(f"\nTo see why, run: qnipm explain {shlex.quote(str(arguments.file))}{flag}")
    if arguments.basis and not result.basis:
        print(f"qnipm: warning: there is no basis, so {arguments.basis} was not written", file=sys.stderr)
        return OTHER_VERDICT
    return OPTIMAL if result.status == Status.optimal else OTHER_VERDICT


def _table(result: Result) -> str:
    return (
        f"\nstatus          {result.status}\nmessage         {result.message}\n"
        f"objective       {result.objective:.12g}\n"
        f"iterations      {result.iterations}\nfactorizations  {result.factorizations}\n"
        f"seconds         {result.seconds:.3f}"
    )
