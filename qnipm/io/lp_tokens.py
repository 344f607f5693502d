"""Cutting a CPLEX LP file into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from qnipm.io.builder import Builder
from qnipm.io.files import DASH, dash_hint, quoted
from qnipm.io.lp_comments import NO_RESTART, split_comments
from qnipm.io.lp_syntax import INDEX, NUMBER, SECTION
from qnipm.io.lp_words import OddWord, has_odd_word

# The comment before a row that is only the upper side of the row above. Not every reader knows ranged rows.
SECOND_SIDE = "qnipm: upper side of the row above"

_FORTRAN = re.compile(r"(?<![\w.\])])(\d++\.?\d*+|\.\d++)([dD])([-+]?\d++)(?![\w.\[(])")
# A row's name may start with a digit, as from HiGHS, and before a colon and a blank it may hold any mark.
_LABEL = re.compile(r"\s*+(\d[\w.]*+(?=\s*:)|[^\s:]\S*(?=:(?!\S)))")
_WORD = re.compile(r"\S+")
_DIVIDED = re.compile(r"/[\d.]+$")
_CONSTANT = re.compile(r"\s*constant term = (\S+)\s*")  # as GLPK writes it
_TOKEN = re.compile(
    r"(?P<comma>\d++,\d\S*)"
    rf"|(?P<number>{NUMBER})"
    r"|(?P<arrow><?->)"
    r"|(?P<relation><=?|>=?|=[<>=]?)"
    r"|(?P<sign>[-+\N{MINUS SIGN}])"
    r"|(?P<mark>[\[\]*^/:])"
    rf"|(?P<name>[^\s\[\]*^/:<>=+\-.](?:{INDEX}|[^\s\[\]*^:<>=+\-])*+)"
    r"|(?P<other>\S)"
)
FAULTS = {  # the kinds of token that are refused
    **dict.fromkeys(("comma", "arrow", "other", "dash"), ""),
    "parenthesis": ": the LP format has no parentheses, so multiply them out",
    "semicolon": ": the LP format has no semicolons; this may be the format of lp_solve",
    "division": ": the LP format has no division, so write a coefficient such as 0.5 x",
}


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


def _refuse_token(kind: str, text: str, builder: Builder) -> NoReturn:
    if kind == "comma":
        builder.number(text)
    if kind == "arrow":
        raise builder.refuse("indicator constraints")
    raise builder.source.error(f"unexpected {quoted(text)}{FAULTS[kind] or dash_hint(text)}")


def _cut(text: str, section: str, builder: Builder) -> list[tuple[str, str]]:
    """The kind and the text of each token, for a part of a line that has no odd name."""
    if "d" in text or "D" in text:
        text = _with_fortran_numbers(text, section, builder)
    found = [(match.lastgroup or "", match[0]) for match in _TOKEN.finditer(text)]
    if "(" in text or ";" in text or "/" in text or not text.isascii():
        found = [(_kind_of_name(word) if kind == "name" else kind, word) for kind, word in found]
    return found


def _kind_of_name(name: str) -> str:
    """CPLEX takes these marks in names, but here they were surely not meant so."""
    if DASH.match(name) or "\N{MINUS SIGN}" in re.sub(INDEX, "", name):
        return "dash"
    if name[0] == "(" and name.count("(") != name.count(")"):
        return "parenthesis"
    return "semicolon" if name[-1] == ";" else "division" if _DIVIDED.search(name) else "name"


def _cut_around(odd_names: frozenset[str], line: str, section: str, builder: Builder) -> list[tuple[str, str]]:
    found, begin = [], 0
    for word in _WORD.finditer(line):
        if (name := word[0].removesuffix("^2")) in odd_names:
            found += [*_cut(line[begin : word.start()], section, builder), ("name", name)]
            begin = word.start() + len(name)
    return found + _cut(line[begin:], section, builder)


def tokens(
    builder: Builder, odd_names: frozenset[str] | None, at: int, number: int, section: str = ""
) -> Iterator[Token]:
    """The tokens of the file from the line that starts at byte `at`, which has `number` lines before it.

    Until the file's `odd_names` are known, a word that may be one raises `OddWord`.
    """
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
        elif (section == "rows" or kind == "section") and section != "bounds" and (label := _LABEL.match(line)):
            yield Token(kind := "name", label[1], number, start)
            line, start = line[label.end(1) :], NO_RESTART
        if odd_names is None and has_odd_word(line):
            raise OddWord
        for kind, text in _cut_around(odd_names, line, section, builder) if odd_names else _cut(line, section, builder):
            if kind in FAULTS:
                source.line = number
                _refuse_token(kind, text, builder)
            if kind == "name" and text.lower() in ("inf", "infinity", "nan"):
                kind = "number"
            kind = text if kind == "mark" else kind
            yield Token(kind, text, number, start)
            start = NO_RESTART
    while True:
        yield Token("eof", "", number)
