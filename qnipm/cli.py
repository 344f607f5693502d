"""The `qnipm` command."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib.util import find_spec
from pathlib import Path

from qnipm import __version__
from qnipm.interfaces.describe import describe
from qnipm.io import read, write
from qnipm.io.solution import require_solution_format, summary, write_solution
from qnipm.result import Result, Status
from qnipm.settings import CHOICES, INTEGER_RANGES, SWITCHES
from qnipm.solver import checked_settings, solve_once

OPTIMAL, OTHER_VERDICT, BAD_INPUT = 0, 1, 2
FLAGS = {
    "method": "the kind of steps (default: auto)",
    "update": "the quasi-Newton update (default: sparse-bad)",
    "memory": "most cheap steps after one factorization",
    "correctors": "most centrality correctors in a step; 0 is plain Mehrotra",
    "rank": "pairs that a modified Newton step updates, or the rank of the matrix-free preconditioner",
    "selection": "which pairs a modified Newton step updates (default: log-ratio)",
    "linear_solver": "how the Newton system is solved (default: auto)",
    "system": "what is factorized (default: auto)",
    "tol": "relative residuals and gap to reach (default: 1e-8)",
    "max_iterations": "stop after this many iterations",
    "time_limit": "stop after this many seconds",
    "threads": "most threads to use (default: all cores)",
    "presolve": "simplify the problem first (default: yes)",
    "polish": "finish on the exact active set (default: no)",
    "verbose": "print the iteration log (default: yes; with --json no, and if asked for it goes to standard error)",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="qnipm", description="Solve linear and convex quadratic programs.")
    parser.add_argument("--version", action="version", version=f"qnipm {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    about_file = "an MPS, QPS or LP file, plain or compressed"

    solve = commands.add_parser(
        "solve", help="solve a problem", epilog="Exit status: 0 for optimal, 1 for any other verdict, 2 for bad input."
    )
    solve.set_defaults(command=_solve)
    solve.add_argument("file", type=Path, help=about_file)
    solve.add_argument("--json", action="store_true", help="print the result as one JSON object")
    solve.add_argument("--solution", type=Path, metavar="FILE", help="write values and multipliers to a .csv or .json")
    solve.add_argument("--plot", type=Path, metavar="FILE", help="draw the history to a .png, .svg or .pdf")
    for name, text in FLAGS.items():
        flag = "--" + name.replace("_", "-")
        if name in CHOICES:
            solve.add_argument(flag, choices=CHOICES[name], help=text)
        elif name in SWITCHES:
            solve.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        else:
            solve.add_argument(flag, type=int if name in INTEGER_RANGES else float, metavar="N", help=text)

    info = commands.add_parser("info", help="print sizes, coefficient ranges and the predicted cost")
    info.set_defaults(command=_info)
    info.add_argument("file", type=Path, help=about_file)

    convert = commands.add_parser("convert", help="write a problem in another format")
    convert.set_defaults(command=_convert)
    convert.add_argument("file", type=Path, help=about_file)
    convert.add_argument("output", type=Path, help="a name ending in .mps, .qps or .lp, and perhaps .gz, .bz2 or .xz")
    return parser


def _require_writable(path: Path, source: Path) -> None:
    """Before the solve, so that its work is not lost to a typing error."""
    if not path.parent.is_dir() or path.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: it must be a file in a folder that exists and is writable")
    if path.exists() and source.exists() and path.samefile(source):
        raise ValueError(f"cannot write {path}: it is the problem's own file")


def _solve(arguments: argparse.Namespace) -> int:
    settings = {name: value for name in FLAGS if (value := getattr(arguments, name)) is not None}
    settings.setdefault("verbose", not arguments.json)
    if arguments.solution:
        require_solution_format(arguments.solution)
        _require_writable(arguments.solution, arguments.file)
    if arguments.plot:
        _require_writable(arguments.plot, arguments.file)
        if arguments.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(f"a plot must end in .png, .svg or .pdf: {arguments.plot}")
        if find_spec("matplotlib") is None:
            raise ValueError("--plot needs matplotlib: install the extra qnipm[plot]")
    problem = read(arguments.file)
    with redirect_stdout(sys.stderr if arguments.json else sys.stdout):
        result = solve_once(problem, checked_settings(settings), ctrl_c=True)
    if arguments.solution:
        write_solution(problem, result, arguments.solution)
    if arguments.plot:
        from matplotlib.figure import Figure

        result.plot(Figure(figsize=(7, 4), layout="constrained").subplots()).figure.savefig(arguments.plot, dpi=120)
    print(json.dumps(summary(result), allow_nan=False) if arguments.json else _table(result), flush=True)
    return OPTIMAL if result.status == Status.optimal else OTHER_VERDICT


def _table(result: Result) -> str:
    return (
        f"\nstatus          {result.status}\nmessage         {result.message}\n"
        f"objective       {result.objective:.12g}\n"
        f"iterations      {result.iterations}\nfactorizations  {result.factorizations}\n"
        f"seconds         {result.seconds:.3f}"
    )


def _info(arguments: argparse.Namespace) -> int:
    for label, text in describe(read(arguments.file)):
        print(f"{label:17}{text}")
    return OPTIMAL


def _convert(arguments: argparse.Namespace) -> int:
    write(read(arguments.file), arguments.output)
    return OPTIMAL


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"qnipm: warning: {message}", file=sys.stderr)
        try:
            return int(arguments.command(arguments))
        except BrokenPipeError:  # the reader of our output has left, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return OTHER_VERDICT
        except KeyboardInterrupt:
            print("qnipm: interrupted", file=sys.stderr)
            return OTHER_VERDICT
        except (ValueError, OSError, MemoryError) as error:
            cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
            print(f"qnipm: error: {cause}", file=sys.stderr)
            return BAD_INPUT
