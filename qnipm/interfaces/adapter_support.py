"""What the adapters share: solving a model that changes, refusing integers, and sending the log elsewhere."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from contextvars import ContextVar
from typing import Any, TextIO

import numpy as np
import scipy.sparse as sp

from qnipm.core.messages import MAX_LISTED
from qnipm.interfaces.options import Options
from qnipm.ipm.monitor import LOG_STREAMS
from qnipm.pipeline.report import no_solution_message
from qnipm.pipeline.vertex import STAYS_INTERIOR
from qnipm.problem import Problem
from qnipm.result import Result, Status

INTEGRALITY = 1e-5  # by which a value that a MIP solver calls whole may miss
USABLE_RESIDUAL = 1e-7  # the primal residual of an unfinished solve's point that a client may load; HiGHS's tolerance
# Whether a solve without an optimum raises, before the client hears of it, so that another solver can take it.
ONLY_OPTIMA = ContextVar("only_optima", default=False)


class NoOptimum(Exception):
    """A solve under `ONLY_OPTIMA` has ended without the answer that was asked for."""


def require_optimum(result: Result, settings: Mapping[str, Any]) -> None:
    """Under `ONLY_OPTIMA`, raise `NoOptimum` unless there is an optimum, a vertex if asked for, or no time left."""
    if not ONLY_OPTIMA.get() or result.status == Status.time_limit:
        return
    if result.status != Status.optimal:
        raise NoOptimum(str(result.status))
    if settings.get("vertex") and STAYS_INTERIOR in result.message:
        raise NoOptimum(result.message.partition("; ")[2])


def matrix(entries: Iterable[tuple[int, int, float]], rows: int, columns: int) -> sp.csc_array:
    """A sparse matrix from (row, column, value), with repeats summed."""
    i, j, values = np.fromiter(entries, np.dtype((float, 3))).T
    result = sp.csc_array((values, (i.astype(np.intc), j.astype(np.intc))), shape=(rows, columns))
    result.eliminate_zeros()
    return result


def sides(values: Iterable[float | None], missing: float) -> list[float]:
    return [missing if value is None else value for value in values]


def integer_refusal(names: Sequence[str], remedy: str) -> str:
    more = f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
    listed = ", ".join(names[:MAX_LISTED])
    return f"qnipm solves continuous problems, but these are integer: {listed}{more}. {remedy}"


def is_fixed_integer(lower: float | None, upper: float | None) -> bool:
    """Whether these bounds fix an integer variable at a whole number, so that nothing is lost by relaxing it."""
    return lower is not None and lower == upper and abs(lower - round(lower)) <= INTEGRALITY


def is_usable(result: Result) -> bool:
    """Whether the point is feasible, even if the solve did not finish."""
    return result.status == Status.optimal or (
        math.isfinite(result.objective) and result.primal_residual <= USABLE_RESIDUAL
    )


def solve_for_client(
    solve: Callable[..., Result],
    is_linear: bool,
    options: Options,
    defaults: Mapping[str, Any],
    streams: Sequence[TextIO] = (),
    named: Callable[[], Problem] | None = None,
) -> Result:
    """`solve(**settings)`, with the client's `defaults` for the settings that the options leave open.

    The log goes to the `streams`, to the end of the options' log file, and with `verbose` to standard output.
    `named` builds the problem with the client's names. It is called only if the problem is infeasible or unbounded.
    """
    settings, ignored = {**defaults, **options.settings}, list(options.ignored)
    if settings.get("vertex") and not is_linear:
        settings["vertex"] = False
        ignored.append("a vertex, as the objective is quadratic")
    with ExitStack() as stack:
        targets = [*streams, sys.stdout] if settings.get("verbose") else [*streams]
        if options.log_file is not None:
            targets.append(stack.enter_context(open(options.log_file, "a", encoding="utf-8")))

        def say(text: str) -> None:
            for target in targets:
                print(text, file=target, flush=True)

        stack.callback(LOG_STREAMS.reset, LOG_STREAMS.set(targets))
        if ignored:
            say(f"qnipm ignores: {', '.join(ignored)}")
        result = solve(**settings | {"verbose": bool(targets)})
        require_optimum(result, settings)
        if named is not None and result.status in (Status.primal_infeasible, Status.dual_infeasible):
            result.message = no_solution_message(named(), result.status, result.certificate) or result.message
        say(f"{result.status}, objective {result.objective:.10g}, in {result.seconds:.3g} s; {result.message}")
    return result
