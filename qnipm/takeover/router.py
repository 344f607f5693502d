"""Deciding who solves a problem, and keeping the record."""

import sys
import time
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from qnipm.interfaces.options import is_known, translated

T = TypeVar("T")

# Those that return an interior point or an approximate one. All others end on a vertex by default.
NO_VERTEX = ("ipopt", "clarabel", "ecos", "scs", "osqp", "piqp", "proxqp", "cvxopt", "pdlp", "interior-point", "qnipm")

_is_routing = ContextVar("is_routing", default=False)  # a solver that is running may call another client itself


class Comparison(NamedTuple):
    client: str
    solver: str
    their_seconds: float
    our_seconds: float
    their_objective: float | None
    our_objective: float | None


def options_for(solver: str, options: Mapping[Any, Any]) -> dict[Any, Any]:
    """The options of another solver that qnipm knows, with a vertex wherever that solver would have given one."""
    known = {name: value for name, value in options.items() if is_known(name)}
    gives_vertex = not any(name in solver.lower() for name in NO_VERTEX)
    return {**known, "vertex": translated(known).settings.get("vertex", gives_vertex and "primal")}


class Router:
    def __init__(self, compare: bool) -> None:
        self._compare = compare
        self._announced: set[tuple[str, str]] = set()
        self.comparisons: list[Comparison] = []

    def route(
        self,
        client: str,
        solver: str,
        ours: Callable[[], T],
        theirs: Callable[[], T],
        objective: Callable[[T], Any],
        refusals: tuple[type[Exception], ...] = (),
    ) -> T:
        """The answer of `ours`, or that of `theirs` if we refuse the problem or are only being compared.

        A refusal is a ValueError, a TypeError, or one of `refusals`. `objective` is called right after each solve.
        """
        if _is_routing.get() or solver.lower() == "qnipm":
            return theirs()
        refusals = (ValueError, TypeError, *refusals)
        token, started = _is_routing.set(True), time.perf_counter()
        try:
            try:
                answer = ours()
            except refusals as error:
                self._announce(client, f"{solver} keeps a problem that qnipm refuses: {str(error).splitlines()[0]}")
            else:
                self._announce(client, f"qnipm {'runs beside' if self._compare else 'replaces'} {solver}")
                if not self._compare:
                    return answer
                seconds, value, started = time.perf_counter() - started, objective(answer), time.perf_counter()
                answer = theirs()
                taken = time.perf_counter() - started
                self.comparisons.append(Comparison(client, solver, taken, seconds, objective(answer), value))
                return answer
            return theirs()
        finally:
            _is_routing.reset(token)

    def _announce(self, client: str, text: str) -> None:
        if (key := (client, text.split(":")[0])) not in self._announced:
            self._announced.add(key)
            print(f"qnipm: in {client}, {text}", file=sys.stderr, flush=True)

    def table(self) -> str:
        """Each comparison on a line, and the total times."""

        def number(value: float | None) -> str:
            return f"{'none':>18}" if value is None else f"{float(value):18.10g}"

        lines = [f"{'client':10}{'solver':14}{'its seconds':>12}{'qnipm':>10}{'its objective':>18}{'qnipm':>18}"]
        for client, solver, theirs, ours, *objectives in self.comparisons:
            lines.append(f"{client:10}{solver:14}{theirs:12.3f}{ours:10.3f}{''.join(map(number, objectives))}")
        theirs, ours = sum(c.their_seconds for c in self.comparisons), sum(c.our_seconds for c in self.comparisons)
        return "\n".join([*lines, f"{'total':24}{theirs:12.3f}{ours:10.3f}"])
