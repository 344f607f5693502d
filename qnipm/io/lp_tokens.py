"""Cutting a CPLEX LP file into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from qnipm.io.builder import Builder
from qnipm.io.files import quoted
from qnipm.io.lp_comments import NO_RESTART, split_comments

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
# Inside brackets, a name may hold any mark, as in ship[New-York,-1].
_INDEX = r"\[(?:[^\s\[\]]|\[[^\s\[\]]*+\])++\]|\((?:[^\s()]|\([^\s()]*+\)){1,255}+\)"
_FORTRAN = re.compile(r"(?<![\w.\])])(\d+\.?\d*|\.\d+)([dD])([-+]?\d+)(?![\w.\[(])")
_NUMBERED = re.compile(r"\s*(\d[\w.]*)\s*:")  # a row's name that starts with a digit, as HiGHS may write it
_CONSTANT = re.compile(r"\s*constant term = (\S+)\s*")  # as GLPK writes it
_TOKEN = re.compile(
    r"(?P<comma>\d+,\d\S*)"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<arrow><?->)"
    r"|(?P<relation><=?|>=?|=[<>=]?)"
    r"|(?P<sign>[-+\N{MINUS SIGN}])"
    r"|(?P<mark>[\[\]*^/:])"
    rf"|(?P<name>[^\s\[\]*^/:<>=+\-.](?:{_INDEX}|[^\s\[\]*^:<>=+\-])*+)"
    r"|(?P<other>\S)"
)


class Token(NamedTuple):
    kind: str  # section, number, relation, sign, name, second, eof, or a mark itself
    text: str
    line: int
    start: int = NO_RESTART  # of its line, if it is the first there


def _is_name(word: str, rest: str, section: str, last: str, builder: Builder) -> bool:
    """Whether a keyword at the start of a line is a variable after all."""
    after = rest.split(None, 1)[0].lower() if rest.strip() else ""
    if section == "bounds":
        return after == "free"
    if section in ("integers", "binaries"):
        return word in builder.columns and word.lower() != "end"
    return last in ("sign", "*") or (section == "rows" and after[:1] in ("+", "-"))


def _with_fortran_numbers(line: str, section: str, builder: Builder) -> str:
    """The line with exponents such as 2.5d1 rewritten, where they cannot mean 2.5 times a variable d1."""

    def read(match: re.Match[str]) -> str:
        before, after = (
            line[max(0, match.start() - 40) : match.start()].rstrip("+- \t"),
            line[match.end() :][:40].lstrip(),
        )
        is_number = section == "bounds" or (before[-1:] in ("<", ">", "=") and not after)
        if match[3][0] not in "+-":
            is_number |= after[:1].isalpha()
        elif not is_number and not builder.source.has_word(match[2]):
            builder.remarks.append(f"{quoted(match[0])} is read as a number, as no variable is named {match[2]}")
            is_number = True
        return f"{match[1]}e{match[3]}" if is_number else match[0]

    return _FORTRAN.sub(read, line)


def tokens(builder: Builder, at: int, number: int, section: str = "") -> Iterator[Token]:
    """The tokens of the file from the line that starts at byte `at`, which has `number` lines before it."""
    source, kind = builder.source, ""
    for whole, comment in split_comments(builder, source.lines(at, number + 1)):
        number, line, start = whole
        if comment is not None:
            source.line = number
            if comment.strip() == SECOND_SIDE:
                yield Token("second", "", number)
            elif section in ("minimize", "maximize") and (constant := _CONSTANT.fullmatch(comment)):
                builder.constants[number] = builder.number(constant[1])
            else:
                builder.comment(comment)
        if (found := SECTION.match(line)) and not _is_name(
            found[0].strip(), line[found.end() :], section, kind, builder
        ):
            section, kind = found.lastgroup or "", "section"
            yield Token(kind, section, number)
            line, start = line[found.end() :].removeprefix(":"), NO_RESTART
        elif section == "rows" and (label := _NUMBERED.match(line)):
            yield Token(kind := "name", label[1], number, start)
            line, start = line[label.end(1) :], NO_RESTART
        if "d" in line or "D" in line:
            line = _with_fortran_numbers(line, section, builder)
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
            kind = text if kind == "mark" else kind
            yield Token(kind, text, number, start)
            start = NO_RESTART
    while True:
        yield Token("eof", "", number)
