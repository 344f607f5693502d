"""What the subcommands share."""

import argparse
import os
import re
from pathlib import Path
from typing import Any

from qnipm.io import read, read_smps
from qnipm.io.files import is_stream
from qnipm.problem import Problem
from qnipm.settings import MEANINGS

OPTIMAL, OTHER_VERDICT, BAD_INPUT = 0, 1, 2
FLAGS = {name: text for name, text in MEANINGS.items() if name != "callback"}
FLAGS["vertex"] = "finish an LP on a vertex with its basis, which needs qnipm[vertex]; --vertex primal does without"
_NAMES = "|".join([*FLAGS, "relax_integers", "sample", "seed"])
_VALUE = r"(?P<value>'[^']*'|[A-Z]\w*|[\d.e+-]*\d)(?!\.?\w|:)"
KEYWORD = re.compile(rf"'[^']*'|^(?P<first>{_NAMES})(?= must)|(?<!\S)(?P<name>{_NAMES})={_VALUE}")


def settings_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in FLAGS if (value := getattr(arguments, name, None)) is not None}


def problem_of(arguments: argparse.Namespace) -> Problem:
    """The model of a file, or the deterministic equivalent if a stoch file goes with it."""
    if arguments.stoch is None:
        for flag in ("time_file", "sample", "seed"):
            if getattr(arguments, flag) is not None:
                raise ValueError(f"{flag_of(flag)} is for a stochastic program, so it needs --stoch")
        return read(arguments.file, arguments.relax_integers)
    if arguments.seed is not None and arguments.sample is None:
        raise ValueError("--seed is for a sample of the scenarios, so it needs --sample")
    return read_smps(
        arguments.file, arguments.time_file, arguments.stoch, sample=arguments.sample, seed=arguments.seed or 0,
        relax_integers=arguments.relax_integers,
    )  # fmt: skip


def flag_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def in_flags(message: str) -> str:
    """A message of the library, with flags in place of its keywords. What it quotes stays as it is."""

    def flag(found: re.Match[str]) -> str:
        if not (name := found["name"] or found["first"]):
            return found[0]
        value = (found["value"] or "True").strip("'\"")
        return flag_of("no_" * (value == "False") + name) + (f" {value}" if value not in ("True", "False") else "")

    return KEYWORD.sub(flag, re.sub(r"pass (\w+)=True, or --\S+ to the command", r"pass \1=True", message))


def _is_same_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else os.path.realpath(one) == os.path.realpath(other)


def require_writable(arguments: argparse.Namespace, *outputs: Path | None) -> None:
    """Raise ValueError if a file cannot be written, or only in place of another. Call it before any work is done."""
    paths = [path for path in outputs if path and not is_stream(path)]
    for i, path in enumerate(paths):
        if not path.parent.is_dir() or path.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(f"cannot write {path}: it must be a file in a folder that exists and is writable")
        if any(one and _is_same_file(path, one) for one in (arguments.file, arguments.stoch, arguments.time_file)):
            raise ValueError(f"cannot write {path}: it is the problem's own file")
        if any(_is_same_file(path, other) for other in paths[:i]):
            raise ValueError(f"cannot write {path}: two outputs would go to that one file")
