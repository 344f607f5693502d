"""`qnipm solve`."""

import argparse
import json
import shlex
import sys
from contextlib import redirect_stdout
from importlib.util import find_spec

from qnipm.commands.common import OPTIMAL, OTHER_VERDICT, require_writable, settings_of
from qnipm.io import read
from qnipm.io.files import write_lines
from qnipm.io.mps_writer import basis_lines
from qnipm.io.solution import require_solution_format, summary, write_solution
from qnipm.result import Result, Status
from qnipm.solver import checked_settings, solve_once


def _require_outputs(arguments: argparse.Namespace) -> None:
    if arguments.solution:
        require_solution_format(arguments.solution)
    for path in filter(None, (arguments.solution, arguments.basis, arguments.plot)):
        require_writable(path, arguments.file)
    if arguments.basis and arguments.vertex is False:
        raise ValueError("--basis needs a vertex, so it cannot go with --no-vertex")
    if arguments.plot:
        if arguments.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(f"a plot must end in .png, .svg or .pdf: {arguments.plot}")
        if find_spec("matplotlib") is None:
            raise ValueError("--plot needs matplotlib: install the extra qnipm[plot]")


def solve(arguments: argparse.Namespace) -> int:
    settings = {"verbose": not arguments.json, "vertex": bool(arguments.basis), **settings_of(arguments)}
    _require_outputs(arguments)
    problem = read(arguments.file)
    with redirect_stdout(sys.stderr if arguments.json else sys.stdout):
        result = solve_once(problem, checked_settings(settings), ctrl_c=True)
    if arguments.solution:
        write_solution(problem, result, arguments.solution)
    if arguments.basis and result.basis:
        write_lines(arguments.basis, basis_lines(problem, result.basis))
    if arguments.plot:
        from matplotlib.figure import Figure

        result.plot(Figure(figsize=(7, 4), layout="constrained").subplots()).figure.savefig(arguments.plot, dpi=120)
    print(json.dumps(summary(result), allow_nan=False) if arguments.json else _table(result), flush=True)
    if result.status in (Status.primal_infeasible, Status.dual_infeasible) and not arguments.json:
        print(f"\nTo see why, run: qnipm explain {shlex.quote(str(arguments.file))}")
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
