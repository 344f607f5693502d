"""Taking the comments out of a CPLEX LP file."""

import re
from collections import deque
from collections.abc import Iterator

from qnipm.io.builder import Builder
from qnipm.io.files import Line

NO_RESTART = -1  # the start of a line from which reading cannot begin again
MAX_COMMENT_LINES = 10_000  # lines that are searched for the end of a comment
_STATEMENT = re.compile(r"[<>=]\s*[-+]?[\d.]+(e[-+]?\d+)?\s*$|^\s*(subject\s+to|bounds|end)\s*$", re.I)


def split_comments(builder: Builder, lines: Iterator[Line]) -> Iterator[tuple[Line, str | None]]:
    r"""Each line without its comment, and that comment.

    A comment ends with its line. Some writers close theirs with `*\`, and people then spread one over several lines,
    so prose that leads up to such a mark is skipped too.
    """
    ahead: deque[Line] = deque()
    while line := ahead.popleft() if ahead else next(lines, None):
        number, (text, opened, comment) = line.number, line.text.partition("\\")
        if not comment.startswith("*") or comment.startswith("**"):
            yield (Line(number, text, NO_RESTART), comment) if opened else (line, None)
            continue
        comment, closed, rest = comment[1:].partition("*\\")
        yield Line(number, f"{text} {rest.partition(chr(92))[0]}", NO_RESTART), comment
        if not closed and (last := _closing_line(lines, ahead)) is not None:
            ahead[last] = Line(ahead[last].number, ahead[last].text.partition("*\\")[2], NO_RESTART)
            if any(_STATEMENT.search(ahead[i].text) for i in range(last)):
                builder.remarks.append(f"the comment of line {number} ends there, and the rows after it are read")
                for i in range(last):
                    ahead[i] = ahead[i]._replace(start=NO_RESTART)
            else:
                for _ in range(last):
                    ahead.popleft()


def _closing_line(lines: Iterator[Line], ahead: deque[Line]) -> int | None:
    """The place in `ahead` of the line that ends an open comment; None if another comment opens first."""
    for i in range(MAX_COMMENT_LINES):
        if i == len(ahead):
            if (entry := next(lines, None)) is None:
                return None
            ahead.append(entry)
        text = ahead[i].text
        closes, opens = text.find("*\\"), text.find("\\*")
        if opens >= 0 and not 0 <= closes < opens:
            return None
        if closes >= 0 and not text[:closes].lstrip().startswith("\\"):
            return i
    return None
