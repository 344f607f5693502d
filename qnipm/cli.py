"""The `qnipm` command."""

import argparse
import io
import itertools
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from qnipm import __version__
from qnipm.commands.common import (
    BAD_INPUT,
    FLAGS,
    OPTIMAL,
    OTHER_VERDICT,
    flag_of,
    in_flags,
    problem_of,
    require_writable,
)
from qnipm.commands.describe import describe
from qnipm.commands.questions import explain, show_ranges
from qnipm.commands.solve import solve
from qnipm.io import parsed, write
from qnipm.settings import CHOICES, INTEGER_RANGES, SWITCHES, integer, suggestion

MOST_RANKS = 10_000  # each is analysed in turn


def _add_settings(parser: argparse.ArgumentParser, *left_out: str) -> None:
    for name in (name for name in FLAGS if name not in left_out):
        flag, text = flag_of(name), FLAGS[name]
        if name in CHOICES:
            parser.add_argument(flag, choices=CHOICES[name], help=text)
        elif name in SWITCHES:
            parser.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        else:
            parser.add_argument(flag, type=int if name in INTEGER_RANGES else float, metavar="N", help=text)


def _parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The parser, and that of each command."""
    text = "Solve linear and convex quadratic programs. qnipm FILE is short for qnipm solve FILE."
    parser = argparse.ArgumentParser(prog="qnipm", description=text)
    parser.add_argument("--version", action="version", version=f"qnipm {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, command: object, text: str, epilog: str | None = None) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, epilog=epilog)
        added.set_defaults(command=command)
        added.add_argument("file", type=Path, help="an MPS, QPS or LP file, plain or compressed")
        text = "read integer variables as continuous, which gives the relaxation; otherwise they are refused"
        added.add_argument("--relax-integers", action="store_true", help=argparse.SUPPRESS if name == "info" else text)
        group = added.add_argument_group("a stochastic program, of which the file is the core")
        group.add_argument("--stoch", type=Path, metavar="FILE", help="its stoch file, in the SMPS format")
        group.add_argument("--time-file", type=Path, metavar="FILE", help="its time file (default: the core's, .tim)")
        group.add_argument("--sample", type=int, metavar="N", help="draw N children for each node of the tree")
        group.add_argument("--seed", type=int, metavar="K", help="for that draw (default: 0)")
        return added

    ending = (
        "The log is on by default. With --json it is off, and if asked for it goes to standard error. "
        "Exit status: 0 for optimal, 1 for any other verdict, 2 for bad input."
    )
    one = add("solve", solve, "solve a problem", ending)
    one.add_argument("--json", action="store_true", help="print the result as one JSON object")
    one.add_argument("--solution", type=Path, metavar="FILE", help="write the solution to a .csv, .json or .sol")
    one.add_argument("--log-file", type=Path, metavar="FILE", help="also add the log to the end of this file")
    one.add_argument(
        "--start", type=Path, metavar="FILE", help="start from a .json solution, or go on where it stopped"
    )
    one.add_argument("--basis", type=Path, metavar="FILE", help="write the basis in the MPS format; implies --vertex")
    one.add_argument("--plot", type=Path, metavar="FILE", help="draw the history to a .png, .svg or .pdf")
    one.add_argument("--mpi", action="store_true", help="share the work between the ranks that mpiexec started")
    text = "the same as --vertex primal: a vertex without its basis, which is faster and needs no extra"
    one.add_argument("--primal-vertex", dest="vertex", action="store_const", const="primal", help=text)
    _add_settings(one)

    one = add("ranging", show_ranges, "print how far each cost and bound of an LP can move before its basis changes")
    one.add_argument("--output", type=Path, metavar="FILE", help="write a .csv file instead")
    _add_settings(one, "polish", "vertex")

    one = add("explain", explain, "print the conflict of an infeasible problem, or the direction of an unbounded one")
    one.add_argument("--relax", action="store_true", help="print the least moves of the rows' limits that repair it")
    one.add_argument("--output", type=Path, metavar="FILE", help="also write the conflict, or the repaired problem")
    one.add_argument("--all", action="store_true", help="list every row, and not a few of each family")
    _add_settings(one, "polish", "vertex")

    one = add("info", _info, "print sizes, coefficient ranges and the predicted cost")
    one.add_argument("--ranks", type=int, metavar="N", help="also print how it would be split for so many MPI ranks")
    one = add("convert", _convert, "write a problem in another format")
    one.add_argument("output", type=Path, help="a name ending in .mps, .qps or .lp, and perhaps .gz, .bz2 or .xz")

    one = commands.add_parser("run", help="run a Python program, with qnipm in place of the solvers that it asks for")
    one.add_argument(
        "--compare", action="store_true", help="run both solvers, keep the original's answer, and end with a table"
    )
    one.add_argument(
        "-m", dest="module", nargs=argparse.REMAINDER, help="a module in place of a script, and its arguments"
    )
    one.add_argument("program", nargs=argparse.REMAINDER, metavar="SCRIPT ARGS")
    return parser, dict(commands.choices)


def _arguments(words: list[str]) -> argparse.Namespace:
    """argparse takes no optional value before a file, and suggests nothing."""
    parser, commands = _parser()
    if words and words[0] not in (*commands, "-h", "--help", "--version"):
        if not Path(words[0]).suffix and not Path(words[0]).exists() and (hint := suggestion(words[0], list(commands))):
            parser.error(f"there is no command or file {words[0]!r}{hint}")
        words = ["solve", *words]
    for at, pair in reversed(list(enumerate(itertools.pairwise([*words, ""])))):
        if pair == ("--vertex", "primal") or pair[0] == "--vertex=primal":
            words[at : at + 1 + ("=" not in pair[0])] = ["--primal-vertex"]
    arguments, unknown = parser.parse_known_args(words)
    if unknown:
        own, word = commands[words[0]], next((word for word in unknown if word[:1] == "-"), unknown[0])
        flags = re.findall(r"--[\w-]+", own.format_usage()) if word[:1] == "-" else []
        hint = suggestion("--" + word.lstrip("-").partition("=")[0].replace("_", "-"), flags)
        own.exit(BAD_INPUT, f"qnipm: error: {words[0]} does not take {word}{hint}\n")
    return arguments


def _info(arguments: argparse.Namespace) -> int:
    ranks = None if arguments.ranks is None else integer("--ranks", arguments.ranks, 1, MOST_RANKS)
    if any(getattr(arguments, name) is not None for name in ("stoch", "time_file", "sample", "seed")):
        lines = describe(problem_of(arguments), 0, ranks)
    else:
        builder = parsed(arguments.file)
        lines = describe(builder.problem(), len(builder.integers), ranks)
    for label, text in lines:
        print(f"{label:17}{text}")
    return OPTIMAL


def _convert(arguments: argparse.Namespace) -> int:
    require_writable(arguments, arguments.output)
    write(problem_of(arguments), arguments.output)
    return OPTIMAL


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ["run"]:  # argparse would take what follows the program's name for its own
        own = list(itertools.takewhile(lambda word: word.startswith("--") or word == "-h", words[1:]))
        compare = _arguments(["run", *(word for word in own if word != "--")]).compare
        from qnipm.commands.run import run

        return run(words[1 + len(own) :], compare, replaces_process=argv is None)
    arguments = _arguments(words)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no error
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"qnipm: warning: {in_flags(str(message))}", file=sys.stderr
        )
        try:
            return int(arguments.command(arguments))
        except BrokenPipeError:  # the reader of our output has left, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return OTHER_VERDICT
        except KeyboardInterrupt:
            print("qnipm: interrupted", file=sys.stderr)
            return OTHER_VERDICT
        except (ValueError, OSError, MemoryError, ImportError) as error:
            cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
            print(f"qnipm: error: {in_flags(str(cause)) or 'there is not enough memory'}", file=sys.stderr)
            return BAD_INPUT
