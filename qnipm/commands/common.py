"""What the subcommands share."""

import argparse
import os
from pathlib import Path
from typing import Any

from qnipm.settings import MEANINGS

OPTIMAL, OTHER_VERDICT, BAD_INPUT = 0, 1, 2
FLAGS = {name: text for name, text in MEANINGS.items() if name != "callback"}


def settings_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in FLAGS if (value := getattr(arguments, name, None)) is not None}


def require_writable(path: Path, source: Path) -> None:
    """Raise ValueError if a file cannot be written. Call it before a solve, whose work would be lost."""
    if not path.parent.is_dir() or path.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: it must be a file in a folder that exists and is writable")
    if path.exists() and source.exists() and path.samefile(source):
        raise ValueError(f"cannot write {path}: it is the problem's own file")
