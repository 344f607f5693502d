"""Taking the comments out of a CPLEX LP file."""

import re
from collections import deque
from collections.abc import Iterator

from qnipm.io.builder import Builder

MAX_PROSE = 10_000  # lines that are searched for the end of a comment
_STATEMENT = re.compile(r"[<>=]\s*[-+]?[\d.]+(e[-+]?\d+)?\s*$|^\s*(subject\s+to|bounds|end)\s*$", re.I)


def split_comments(builder: Builder) -> Iterator[tuple[int, str, str | None]]:
    r"""(line number, text, comment).

    A comment ends with its line. Some writers close theirs with `*\`, and people then spread one over several lines,
    so prose that leads up to such a mark is skipped too.
    """
    lines = enumerate(builder.source.lines(), 1)
    ahead: deque[tuple[int, str]] = deque()
    while entry := ahead.popleft() if ahead else next(lines, None):
        number, (text, opened, comment) = entry[0], entry[1].partition("\\")
        if not comment.startswith("*") or comment.startswith("**"):
            yield number, text, comment if opened else None
            continue
        comment, closed, rest = comment[1:].partition("*\\")
        yield number, f"{text} {rest.partition(chr(92))[0]}", comment
        if not closed and (last := _closing_line(lines, ahead)) is not None:
            ahead[last] = ahead[last][0], ahead[last][1].partition("*\\")[2]
            if any(_STATEMENT.search(ahead[i][1]) for i in range(last)):
                builder.remarks.append(f"the comment of line {number} ends there, and the rows after it are read")
            else:
                for _ in range(last):
                    ahead.popleft()


def _closing_line(lines: Iterator[tuple[int, str]], ahead: deque[tuple[int, str]]) -> int | None:
    """The place in `ahead` of the line that ends an open comment; None if another comment opens first."""
    for i in range(MAX_PROSE):
        if i == len(ahead):
            if (entry := next(lines, None)) is None:
                return None
            ahead.append(entry)
        text = ahead[i][1]
        closes, opens = text.find("*\\"), text.find("\\*")
        if opens >= 0 and not 0 <= closes < opens:
            return None
        if closes >= 0 and not text[:closes].lstrip().startswith("\\"):
            return i
    return None
