"""`qnipm run`. The program gets a Python process of its own, so its arguments, errors and exit are Python's doing."""

import os
import subprocess
import sys
from pathlib import Path

from qnipm.commands.common import BAD_INPUT
from qnipm.takeover import router

STARTUP = Path(router.__file__).with_name("startup")


def run(words: list[str], compare: bool, replaces_process: bool) -> int:
    """Run Python with these arguments, and return its exit status; or become that process, so that signals reach it."""
    if words in ([], ["-m"]) or not (words[0].startswith("-m") or Path(words[0]).exists()):
        cause = "run needs a script, or -m and a module" if words in ([], ["-m"]) else f"{words[0]}: no such file"
        print(f"qnipm: error: {cause}", file=sys.stderr)
        return BAD_INPUT
    path = os.pathsep.join(filter(None, (str(STARTUP), os.environ.get("PYTHONPATH"))))
    environment = os.environ | {"PYTHONPATH": path, router.COMPARE_VARIABLE: "1" if compare else ""}
    if replaces_process and os.name == "posix":
        os.execve(sys.executable, [sys.executable, *words], environment)
    return subprocess.call([sys.executable, *words], env=environment)
