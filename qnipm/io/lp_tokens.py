"""Cutting a CPLEX LP file into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from qnipm.io.builder import Builder
from qnipm.io.files import quoted

# The comment before a row that is only the upper side of the row above. Not every reader knows ranged rows.
SECOND_SIDE = "qnipm: upper side of the row above"

SECTIONS = {
    "minimize": r"minimi[sz]e|minimum|min",
    "maximize": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.|st",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "semis": r"semi-continuous|semis?",
    "sos": r"sos",
    "lazy": r"lazy\s+constraints|user\s+cuts|general\s+constraints",
    "end": r"end",
}
_ORDER = sorted(SECTIONS, key=lambda name: name != "lazy")  # "general constraints" starts like "general"
SECTION = re.compile(
    r"\s*(?:"
    + "|".join(f"(?P<{name}>{SECTIONS[name]})" for name in _ORDER)
    + r")(?=[\s\[]|$|(?<=[ezo]):\s*$)(?!\s+[:<>=])",
    re.I,
)
_TOKEN = re.compile(
    r"(?P<comma>\d+,\d\S*)"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+|(?<!\s)[dD][-+]\d+(?![\w.])|(?<=\.\d)[dD]\d+(?![\w.]))?)"
    r"|(?P<arrow><?->)"
    r"|(?P<relation><=?|>=?|=[<>=]?)"
    r"|(?P<sign>[-+\N{MINUS SIGN}])"
    r"|(?P<mark>[\[\]*^/:])"
    r"|(?P<name>[^\s\[\]*^/:<>=+\-.](?:[^\s\[\]*^:<>=+\-]|\[[\w,.]+\])*)"
    r"|(?P<other>\S)"
)


class Token(NamedTuple):
    kind: str  # section, number, relation, sign, name, second, eof, or a mark itself
    text: str
    line: int


def tokens(builder: Builder) -> Iterator[Token]:
    source = builder.source
    number, in_comment = 0, False
    for number, line in enumerate(source.lines(), 1):
        if in_comment:
            _, closed, line = line.partition("*\\")
            in_comment = not closed
        line, opened, comment = line.partition("\\")
        if opened and comment.startswith("*") and not comment.startswith("**"):
            _, closed, rest = comment[1:].partition("*\\")
            line, in_comment = f"{line} {rest.partition(chr(92))[0]}", not closed
        elif comment.strip() == SECOND_SIDE:
            yield Token("second", "", number)
        elif opened:
            builder.comment(comment)
        if section := SECTION.match(line):
            yield Token("section", section.lastgroup or "", number)
            line = line[section.end() :].removeprefix(":")
        for match in _TOKEN.finditer(line):
            kind, text = match.lastgroup or "", match[0]
            if kind in ("comma", "arrow", "other"):
                source.line = number
                if kind == "comma":
                    builder.number(text)
                raise (
                    builder.refuse("indicator constraints")
                    if kind == "arrow"
                    else source.error(f"unexpected {quoted(text)}")
                )
            if kind == "name" and text.lower() in ("inf", "infinity", "nan"):
                kind = "number"
            yield Token(text if kind == "mark" else kind, text, number)
    while True:
        yield Token("eof", "", number)
