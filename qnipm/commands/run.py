"""`qnipm run`."""

import argparse
import runpy
import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qnipm.takeover.clients import HOOKS
from qnipm.takeover.imports import after_import
from qnipm.takeover.router import Router


def _hook(name: str, router: Router) -> None:
    """Route a client's solves to qnipm. One whose version does not fit keeps its solvers, with a warning."""
    try:
        HOOKS[name](router)
    except (ImportError, AttributeError) as error:
        print(f"qnipm: warning: {name} keeps its own solvers: {error}", file=sys.stderr)


def _program(words: list[str], is_module: bool) -> Callable[[], object]:
    """Sets the arguments and the import path as Python itself would."""
    sys.argv = list(words)
    if is_module:
        sys.path.insert(0, str(Path.cwd()))
        return partial(runpy.run_module, words[0], run_name="__main__", alter_sys=True)
    sys.path.insert(0, str(Path(words[0]).resolve().parent))
    return partial(runpy.run_path, words[0], run_name="__main__")


def run(arguments: argparse.Namespace) -> int:
    """The program's exit status. Its `sys.exit` passes through, and any other exception is shown as Python would."""
    words = arguments.module or arguments.program
    if not words or not (arguments.module or Path(words[0]).exists()):
        print(f"qnipm: error: {words[0] + ': no such file' if words else 'run needs a script, or -m'}", file=sys.stderr)
        return 2
    router, program = Router(arguments.compare), _program(words, bool(arguments.module))
    after_import({name: partial(_hook, name, router) for name in HOOKS})
    try:
        program()
    except Exception as error:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_globals.get("__name__") in (__name__, "runpy"):
            frames = frames.tb_next
        traceback.print_exception(type(error), error, frames)
        return 1
    finally:
        if router.comparisons:
            print(router.table(), file=sys.stderr)
    return 0
