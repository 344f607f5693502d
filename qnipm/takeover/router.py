"""Deciding who solves a problem, and keeping the record."""

import atexit
import os
import sys
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from qnipm.interfaces.adapter_support import ONLY_OPTIMA, NoOptimum
from qnipm.takeover.request import Asked

T = TypeVar("T")

COMPARE_VARIABLE = "QNIPM_RUN_COMPARE"  # in the environment, which child processes inherit

_is_routing = ContextVar("is_routing", default=False)  # a solver that is running may call another client itself


class Comparison(NamedTuple):
    client: str
    solver: str
    their_seconds: float
    our_seconds: float
    their_objective: float | None
    our_objective: float | None


class Router:
    def __init__(self) -> None:
        self.compares = bool(os.environ.get(COMPARE_VARIABLE))
        self._announced: set[tuple[str, str]] = set()
        self._comparisons: list[Comparison] = []
        atexit.register(self._print_table)

    def route(
        self,
        asked: Asked,
        ours: Callable[[], T],
        theirs: Callable[[], T],
        objective: Callable[[T], Any],
        refusals: tuple[type[Exception], ...] = (),
    ) -> T:
        """The answer of `ours`, or that of `theirs` if we refuse the problem or are only being compared.

        A refusal is a ValueError, a TypeError, an ImportError or one of `refusals`. An installed solver also keeps each
        problem without an optimum, since solvers report those in different ways. `objective` reads each answer.
        """
        if _is_routing.get() or asked.name.lower() == "qnipm":
            return theirs()
        client, solver = asked.client, asked.name
        if unmet := asked.obstacle():
            self.announce(client, f"{solver} is left as it is: qnipm cannot stand in for {unmet}")
            return theirs()
        refusals = (ValueError, TypeError, ImportError, *refusals)
        tokens, started = (_is_routing.set(True), ONLY_OPTIMA.set(asked.is_installed)), time.perf_counter()
        try:
            try:
                answer = ours()
            except NoOptimum as error:
                self.announce(client, f"{solver} keeps a problem for which qnipm has no answer to give: {error}")
            except refusals as error:
                self.announce(
                    client, f"{solver} keeps a problem that qnipm refuses: {str(error).partition(chr(10))[0]}"
                )
            else:
                self.announce(client, f"qnipm {'runs beside' if self.compares else 'replaces'} {solver}")
                if not self.compares:
                    return answer
                seconds, value, started = time.perf_counter() - started, objective(answer), time.perf_counter()
                answer = theirs()
                taken = time.perf_counter() - started
                self._comparisons.append(Comparison(client, solver, taken, seconds, objective(answer), value))
                return answer
            return theirs()
        finally:
            for token in tokens:
                token.var.reset(token)

    def announce(self, client: str, text: str) -> None:
        """Write a line to standard error, unless one was written that is the same up to its colon."""
        if (key := (client, text.split(":")[0])) not in self._announced:
            self._announced.add(key)
            print(f"qnipm: in {client}, {text}", file=sys.stderr, flush=True)

    def _print_table(self) -> None:
        """Each comparison on a line, and the total times."""

        def number(value: float | None) -> str:
            return f"{'none':>18}" if value is None else f"{float(value):18.10g}"

        if not (rows := self._comparisons):
            return
        lines = [f"{'client':10}{'solver':14}{'its seconds':>12}{'qnipm':>10}{'its objective':>18}{'qnipm':>18}"]
        for client, solver, theirs, ours, *objectives in rows:
            lines.append(f"{client:10}{solver:14}{theirs:12.3f}{ours:10.3f}{''.join(map(number, objectives))}")
        theirs, ours = sum(row.their_seconds for row in rows), sum(row.our_seconds for row in rows)
        print(*lines, f"{'total':24}{theirs:12.3f}{ours:10.3f}", sep="\n", file=sys.stderr)
