"""Names that a format cannot hold. The file gets a stand-in, and a comment from which reading restores the name."""

import json
import re
from collections.abc import Callable, Iterator

from qnipm.problem import Problem

_NOTE = re.compile(r'\s*qnipm: (problem|row|column) (\S+) is (".*")\s*$')
_PLAIN_NOTE = re.compile(rb'\\ qnipm: (problem|row|column) (\w+) is "([ !#-\[\]-~]*)"\n')
_HELPER = re.compile(r"\s*qnipm: (row|column) (\S+) (?:is only a filler|holds the constant)\s*$")


def leading_notes(text: memoryview) -> tuple[dict[tuple[str, str], str], int, int]:
    """The plain notes with which an LP file starts, of which there may be one for each name; their end; their lines."""
    notes, at, lines = {}, 0, 0
    while match := _PLAIN_NOTE.match(text, at):
        notes[match[1].decode(), match[2].decode()], at, lines = match[3].decode(), match.end(), lines + 1
    return notes, at, lines


def parse_helper(comment: str) -> tuple[str, str] | None:
    """(kind, name) of a row or a column that is there only for other readers."""
    return (match[1], match[2]) if (match := _HELPER.match(comment)) else None


def parse_note(comment: str) -> tuple[str, str, str] | None:
    """(kind, stand-in, name), if a comment is such a note."""
    if not (match := _NOTE.match(comment)):
        return None
    try:
        return match[1], match[2], json.loads(match[3])
    except ValueError:
        return None


class Names:
    def __init__(self, problem: Problem, allowed: Callable[[str], object]) -> None:
        self._problem, self._allowed = problem, allowed
        self._taken = {*(problem.row_names or ()), *(problem.column_names or ())}
        self.rows = self._usable(problem.row_names, len(problem.row_lower), "r")
        self.columns = self._usable(problem.column_names, len(problem.c), "x")
        self.objective = self.unused("obj")

    def unused(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _usable(self, names: list[str] | None, count: int, prefix: str) -> list[str]:
        return [names[i] if names and self._allowed(names[i]) else self.unused(f"{prefix}{i}") for i in range(count)]

    def notes(self, comment: str, with_title: bool) -> Iterator[str]:
        problem = self._problem
        if with_title and problem.name is not None:
            yield f"{comment} qnipm: problem name is {json.dumps(problem.name)}"
        for kind, given, written in (
            ("row", problem.row_names, self.rows),
            ("column", problem.column_names, self.columns),
        ):
            for name, stand_in in zip(given or (), written, strict=False):
                if name != stand_in:
                    yield f"{comment} qnipm: {kind} {stand_in} is {json.dumps(name)}"
