"""`qnipm solve`."""

import argparse
import json
import shlex
import sys
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from importlib.util import find_spec
from typing import Any

from qnipm import __version__
from qnipm.commands.common import OPTIMAL, OTHER_VERDICT, flag_of, in_flags, problem_of, require_writable, settings_of
from qnipm.io.files import format_of, replacing, write_lines
from qnipm.io.mps_writer import basis_lines
from qnipm.io.solution import (
    plain_lines,
    read_start,
    require_plain_names,
    require_solution_format,
    summary,
    write_solution,
)
from qnipm.ipm.monitor import LOG_STREAMS, say
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.solver import checked_settings, run_for, solve_once, state_of


def _require_outputs(arguments: argparse.Namespace) -> None:
    if arguments.solution:
        require_solution_format(arguments.solution)
    require_writable(arguments, arguments.solution, arguments.basis, arguments.plot, arguments.log_file)
    if arguments.basis and arguments.vertex in (False, "primal"):
        flag = "--vertex primal" if arguments.vertex else "--no-vertex"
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
    shown = [sys.stderr if arguments.json else sys.stdout] * settings["verbose"]
    settings["verbose"] |= bool(arguments.log_file)
    with ExitStack() as stack:
        stack.callback(LOG_STREAMS.reset, LOG_STREAMS.set(streams := list(shown)))

        def read() -> Problem:
            _require_outputs(arguments)
            checked_settings(settings)
            if arguments.log_file:
                streams.append(stack.enter_context(arguments.log_file.open("a", encoding="utf-8", errors="replace")))
            return _read(arguments)

        solved = _on_all_ranks(read, settings) if arguments.mpi else _alone(read(), arguments, settings)
        if solved and arguments.log_file:
            print(_table(solved[1]), file=streams[-1])
    return _present(arguments, *solved) if solved else OPTIMAL


def _read(arguments: argparse.Namespace) -> Problem:
    say(f"qnipm {__version__} is reading {arguments.file}")
    problem = problem_of(arguments)
    (m, n), A, Q = problem.A.shape, problem.given.A, problem.given.Q
    kind = f"{'maximizing' if problem.maximize else 'minimizing'} {'a QP' if Q.nnz else 'an LP'}"
    say(f"{kind} with {m:,} rows, {n:,} columns and {A.nnz:,} entries")
    if arguments.solution:
        require_plain_names(problem, arguments.solution)
    return problem


def _alone(problem: Problem, arguments: argparse.Namespace, settings: dict[str, Any]) -> tuple[Problem, Result]:
    checked = checked_settings(settings)
    start = arguments.start and state_of(problem, read_start(problem, arguments.start))
    return problem, solve_once(problem, checked, run_for(checked, ctrl_c=True), start)


def _on_all_ranks(read: Callable[[], Problem], settings: dict[str, Any]) -> tuple[Problem, Result] | None:
    """Read and solve under MPI. Only rank 0 returns the problem and its result, and sets the exit status.

    Another rank that left with a status of its own could get rank 0 killed before it has spoken.
    """
    from qnipm.blocks.distributed import solve_in_team
    from qnipm.blocks.ranks import team_of, world

    team, failing_together = team_of(world())
    with suppress(Exception, KeyboardInterrupt) if team.rank else nullcontext(), failing_together:
        problem = None if team.rank else read()
        result = solve_in_team(problem, settings, team, ctrl_c=True)
    return None if team.rank or problem is None else (problem, result)


def _present(arguments: argparse.Namespace, problem: Problem, result: Result) -> int:
    if arguments.solution and format_of(arguments.solution) == ".sol":
        write_lines(arguments.solution, plain_lines(problem, result))
    elif arguments.solution:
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
        words = [arguments.file, *["--relax-integers"] * arguments.relax_integers]
        for name in ("stoch", "time_file", "sample", "seed"):
            words += [] if (value := getattr(arguments, name)) is None else [flag_of(name), value]
        print(f"\nTo see why, run: qnipm explain {shlex.join(map(str, words))}")
    if arguments.basis and not result.basis:
        print(f"qnipm: warning: there is no basis, so {arguments.basis} was not written", file=sys.stderr)
        return OTHER_VERDICT
    return OPTIMAL if result.status == Status.optimal else OTHER_VERDICT


def _table(result: Result) -> str:
    return (
        f"\nstatus          {result.status}\nmessage         {in_flags(result.message)}\n"
        f"objective       {result.objective:.12g}\n"
        f"iterations      {result.iterations}\nfactorizations  {result.factorizations}\n"
        f"seconds         {result.seconds:.3f}"
    )
