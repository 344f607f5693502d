"""What the subcommands share."""

import argparse
import os
from pathlib import Path
from typing import Any

from qnipm.io import read
from qnipm.io.files import is_stream
from qnipm.problem import Problem
from qnipm.settings import MEANINGS

OPTIMAL, OTHER_VERDICT, BAD_INPUT = 0, 1, 2
FLAGS = {name: text for name, text in MEANINGS.items() if name != "callback"}


def settings_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in FLAGS if (value := getattr(arguments, name, None)) is not None}


def problem_of(arguments: argparse.Namespace) -> Problem:
    return read(arguments.file, arguments.relax_integers)


def _is_same_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else os.path.realpath(one) == os.path.realpath(other)


def require_writable(source: Path, *outputs: Path | None) -> None:
    """Raise ValueError if a file cannot be written, or only in place of another. Call it before any work is done."""
    paths = [path for path in outputs if path and not is_stream(path)]
    for i, path in enumerate(paths):
        if not path.parent.is_dir() or path.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(f"cannot write {path}: it must be a file in a folder that exists and is writable")
        if _is_same_file(path, source):
            raise ValueError(f"cannot write {path}: it is the problem's own file")
        if any(_is_same_file(path, other) for other in paths[:i]):
            raise ValueError(f"cannot write {path}: two outputs would go to that one file")
