"""Reading the CPLEX LP format."""

import math
from collections import deque
from collections.abc import Callable

from qnipm._kernels.io.lp import LpScanner
from qnipm.io.builder import Builder
from qnipm.io.files import Source, format_of, quoted
from qnipm.io.lp_comments import NO_RESTART
from qnipm.io.lp_tokens import SECTION, Token, tokens
from qnipm.io.names import leading_notes
from qnipm.problem import Problem

REFUSED = {"semis": "semi-continuous variables", "sos": "SOS constraints", "lazy": "lazy and general constraints"}


def looks_like_lp(source: Source) -> bool:
    """Whether the file is in LP format, by its first line that is not blank, or else by its name."""
    for _, line, _ in source.lines():
        if words := line.split():
            if words[0][0] == "*" or words[0].upper() in ("NAME", "ROWS", "OBJSENSE"):
                return False
            if words[0][0] == "\\" or SECTION.match(line):
                return True
            break
    return format_of(source.path) == ".lp"


def read_lp(source: Source) -> Problem:
    return _Parser(source).read().problem()


class _Parser:
    def __init__(self, source: Source) -> None:
        self._source, self._builder = source, Builder(source)
        self._builder.restored, at, lines = leading_notes(source.for_scanning(), source.start)
        self._tokens = tokens(self._builder, at, lines)
        self._ahead: deque[Token] = deque()
        self._scanner = LpScanner(source.for_scanning(), self._builder)
        self._labels: set[str] = set()
        self._binaries: set[int] = set()

    def _peek(self, distance: int = 0) -> Token:
        while len(self._ahead) <= distance:
            self._ahead.append(next(self._tokens))
        return self._ahead[distance]

    def _scanned(self, section: str, scan: Callable[..., None], *tables: object) -> bool:
        """If the next token starts a line, the scanner takes what it can from there. The tokens go on behind that."""
        token, scanner = self._peek(), self._scanner
        if token.start == NO_RESTART:
            return False
        scanner.at, scanner.line = token.start, token.line - 1
        scan(*tables)
        if scanner.at != token.start:
            self._ahead.clear()
            self._tokens = tokens(self._builder, scanner.at, scanner.line, section)
        return scanner.at != token.start

    def _take(self, kind: str, wanted: str) -> str:
        token = self._peek()
        self._source.line = token.line
        if token.kind == "eof":
            raise self._source.error(
                "the file ends without End, so it may be truncated" if token.line else "the file is empty"
            )
        if token.kind != kind:
            raise self._source.error(f"expected {wanted}, but found {quoted(token.text)}")
        return self._ahead.popleft().text

    def _skip(self, kind: str) -> bool:
        found = self._peek().kind == kind
        if found:
            self._take(kind, kind)
        return found

    def read(self) -> Builder:
        builder = self._builder
        section = self._take("section", "Minimize or Maximize")
        if section not in ("minimize", "maximize"):
            raise self._source.error("an LP file must start with Minimize or Maximize")
        builder.maximize = section == "maximize"
        self._label()
        terms, constant = self._expression(objective=True)
        builder.offset += constant
        for j, value in terms:
            builder.c[j] += value
        while (section := self._take("section", "+, - or a section such as Subject To")) != "end":
            if section in ("minimize", "maximize"):
                raise builder.refuse("several objectives")
            while self._peek().kind not in ("section", "eof"):
                self._statement(section)
        if self._peek().kind != "eof":
            self._source.line = self._peek().line
            raise self._source.error("there is text after End; a variable at the start of a line must not be named so")
        self._finish()
        return builder

    def _statement(self, section: str) -> None:
        if section in REFUSED:
            self._source.line = self._peek().line
            raise self._builder.refuse(REFUSED[section])
        builder, scanner = self._builder, self._scanner
        if section == "rows":
            if not self._scanned(
                section, scanner.rows, self._labels, builder.row_names, builder.row_lower, builder.row_upper
            ):
                self._row()
        elif section == "bounds":
            if not self._scanned(section, scanner.bounds):
                self._bound()
        else:
            j = self._variable()
            builder.integers.add(j)
            if section == "binaries":
                self._binaries.add(j)

    def _label(self) -> str | None:
        if self._peek().kind in ("name", "number") and self._peek(1).kind == ":":
            label = self._take(self._peek().kind, "a name")
            self._skip(":")
            return label
        return None

    def _variable(self) -> int:
        return self._builder.column(self._take("name", "a variable"))

    def _sign(self) -> float:
        sign = 1.0
        while self._peek().kind == "sign":
            sign *= 1 if self._take("sign", "a sign") == "+" else -1
        return sign

    def _number(self, infinite: bool = False) -> float:
        return self._sign() * self._builder.number(self._take("number", "a number"), infinite)

    def _relation(self) -> str:
        text = self._take("relation", "+, -, <=, >= or =")
        return "<" if "<" in text else ">" if ">" in text else "="

    def _leading_limit(self) -> tuple[float, str] | None:
        """The `3 <=` of `3 <= x`, turned round to read as a limit on x."""
        at = self._peek().kind == "sign"
        if self._peek(at).kind != "number" or self._peek(at + 1).kind != "relation":
            return None
        return self._number(infinite=True), {"<": ">", ">": "<", "=": "="}[self._relation()]

    def _expression(self, objective: bool) -> tuple[list[tuple[int, float]], float]:
        terms, constant, first = [], 0.0, True
        while (kind := self._peek().kind) == "sign" or (first and kind in ("number", "name", "[")):
            if objective and not first and self._scanned("minimize", self._scanner.objective):
                continue
            first, value = False, self._sign()
            if self._skip("["):
                if not objective:
                    raise self._builder.refuse("quadratic constraints")
                self._quadratic(value)
                continue
            if self._peek().kind == "number":
                value *= self._number()
                if not self._skip("*") and self._peek().kind != "name":
                    constant += value
                    continue
            terms.append((self._variable(), value))
        return terms, constant

    def _quadratic(self, sign: float) -> None:
        terms: list[tuple[int, int, float]] = []
        while self._peek().kind == "sign" or (not terms and self._peek().kind != "]"):
            value = self._sign()
            if self._peek().kind == "number":
                value *= self._number()
            i = j = self._variable()
            if not self._skip("^"):
                self._take("*", "^ 2 or * and a variable")
                j = self._variable()
            elif self._number() != 2:
                raise self._source.error("the only power allowed is 2")
            terms.append((i, j, value))
        self._take("]", "+, - or ]")
        if self._skip("/"):
            if self._number() != 2:
                raise self._source.error("a quadratic term can only be divided by 2")
            sign /= 2
        for i, j, value in terms:
            self._builder.Q.add(i, j, sign * value * (2 if i == j else 1))
            if i != j:
                self._builder.Q.add(j, i, sign * value)

    def _limits(self, *given: tuple[float, str] | None) -> tuple[float | None, float | None]:
        lower = [limit[0] for limit in given if limit and limit[1] != "<"]
        upper = [limit[0] for limit in given if limit and limit[1] != ">"]
        if len(lower) > 1 or len(upper) > 1:
            raise self._source.error("the two relations of a range must point the same way")
        return lower[0] if lower else None, upper[0] if upper else None

    def _trailing_limit(self, required: bool) -> tuple[float, str] | None:
        if not required and self._peek().kind != "relation":
            return None
        relation = self._relation()
        limit = self._number(infinite=True), relation
        line, after, beyond = self._source.line, self._peek(), self._peek(1)
        self._source.line = line
        if after.line == line and after.kind in ("name", "sign") and beyond.kind != ":":
            raise self._source.error(f"only one number may follow a relation, but {quoted(after.text)} comes after it")
        return limit

    def _row(self) -> None:
        builder = self._builder
        second = self._skip("second")
        label = self._label()
        if label is not None and label in self._labels:
            raise self._source.error(f"row {quoted(label)} is declared twice")
        if self._peek().text.upper() in ("S1", "S2") and self._peek(1).kind == ":":
            raise builder.refuse(REFUSED["sos"])
        leading = self._leading_limit()
        terms, constant = self._expression(objective=False)
        lower, upper = self._limits(leading, self._trailing_limit(required=leading is None))
        lower, upper = -math.inf if lower is None else lower - constant, math.inf if upper is None else upper - constant
        continues = second and builder.row_names and terms == builder.A.last_row(len(builder.row_names) - 1)
        if continues and lower == -math.inf == -builder.row_upper[-1]:
            builder.row_upper[-1] = upper
            return
        for j, value in terms:
            builder.A.add(len(builder.row_names), j, value)
        if label is not None:
            self._labels.add(label)
        builder.row_names.append(label or "")
        builder.row_lower.append(lower)
        builder.row_upper.append(upper)

    def _bound(self) -> None:
        builder = self._builder
        leading = self._leading_limit()
        j = self._variable()
        if leading is None and self._peek().text.lower() == "free":
            self._skip("name")
            builder.lower[j], builder.upper[j] = -math.inf, math.inf
            return
        relation = self._relation() if leading is None or self._peek().kind == "relation" else None
        lower, upper = self._limits(leading, (self._number(infinite=True), relation) if relation else None)
        if lower is not None:
            builder.lower[j] = lower
        if upper is not None:
            builder.upper[j] = upper

    def _finish(self) -> None:
        builder = self._builder
        for j in self._binaries:
            builder.lower[j], builder.upper[j] = max(0.0, builder.lower[j]), min(1.0, builder.upper[j])  # a NaN loses
        for i, name in enumerate(builder.row_names):
            if not name:
                name = f"r{i}"
                while name in self._labels:
                    name += "_"
                builder.row_names[i] = name
