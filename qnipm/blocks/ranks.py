"""The ranks of an MPI communicator as a team.

Every exchange opens with the same small collective, which carries a flag. A rank that has failed joins that one with
the flag set, wherever the others have got to, so all learn of the failure and none waits for ever. Ctrl-C is held back
during an exchange, since a rank that left in the middle of one would be out of step for good.
"""

import builtins
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import wraps
from importlib import import_module
from typing import Any, TypeVar, cast

import numpy as np

from qnipm._kernels import Vector
from qnipm.core.team import ALONE, Team

MAX_MAXIMA = 7  # that the opening collective has room for
PLAIN_ERRORS = ("KeyboardInterrupt", "MemoryError", "TypeError", "ValueError")  # keep their type on other ranks
BUSY_WAIT_SECONDS = 0.05  # seconds of waiting, after which a rank takes naps and leaves its core to those that work

Method = TypeVar("Method", bound=Callable[..., Any])
_yield_core = getattr(os, "sched_yield", lambda: time.sleep(0))


class _FailedElsewhere(BaseException):
    """Unwinds the solve on the ranks that did not fail."""


@dataclass
class _Interruption:
    held: bool = False  # an exchange is under way
    came: bool = False
    deferred: bool = False  # it never raises, and the loop asks for it


def _exchange(method: Method) -> Method:
    @wraps(method)
    def whole(self: "Ranks", *arguments: Any) -> Any:
        state = self.interruption
        if state.came and not state.deferred:
            raise KeyboardInterrupt
        state.held = True
        result = method(self, *arguments)  # if it raises, all ranks are on their way out, and Ctrl-C stays held
        state.held = False
        return result

    return cast(Method, whole)


class Ranks(Team):
    def __init__(self, comm: Any, mpi: Any) -> None:
        super().__init__(rank=comm.Get_rank(), spread=True, size=comm.Get_size())
        self._comm, self._mpi, self.interruption = comm, mpi, _Interruption()
        self._objects = import_module("mpi4py.util.pkl5").Intracomm(comm)  # for messages beyond 2 GB too

    def _open_exchange(self, maxima: Vector | None = None, failed: bool = False) -> None:
        message = np.zeros(1 + MAX_MAXIMA)
        message[0] = failed
        if maxima is not None:
            message[1 : 1 + len(maxima)] = np.where(np.isnan(maxima), np.inf, maxima)
        _wait(self._comm.Iallreduce(self._mpi.IN_PLACE, message, self._mpi.MAX))
        if message[0] and not failed:
            raise _FailedElsewhere
        if maxima is not None:
            maxima[:] = message[1 : 1 + len(maxima)]

    @_exchange
    def combine(self, values: Vector, sums: int) -> None:
        self._open_exchange(values[sums:])
        if sums:
            _wait(self._comm.Iallreduce(self._mpi.IN_PLACE, values[:sums], self._mpi.SUM))

    @_exchange
    def collect(self, *parts: Vector) -> None:
        packed = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if not len(packed):
            return
        self._open_exchange()
        buffers = (packed, None) if self.rank else (self._mpi.IN_PLACE, packed)
        _wait(self._comm.Ireduce(*buffers, self._mpi.SUM, 0))
        if self.rank:
            packed[:] = 0
        _unpack(packed, parts)

    @_exchange
    def broadcast(self, *parts: Vector) -> None:
        packed = np.concatenate(parts)
        if len(packed):
            self._open_exchange()
            _wait(self._comm.Ibcast(packed, 0))
            _unpack(packed, parts)

    @_exchange
    def gather(self, part: Vector, sizes: Sequence[int]) -> Vector:
        whole = np.empty(0 if self.rank else sum(sizes))
        self._open_exchange()
        _wait(self._comm.Igatherv(part, None if self.rank else (whole, list(sizes)), 0))
        return whole

    @_exchange
    def everyone(self, value: Any) -> list[Any]:
        self._open_exchange()
        return list(self._comm.allgather(value))

    @_exchange
    def deal(self, values: Sequence[Any] | None) -> Any:
        self._open_exchange()
        return self._objects.scatter(values, 0)

    @_exchange
    def tell(self, value: Any) -> Any:
        self._open_exchange()
        return self._objects.bcast(value, 0)

    def defer_interrupts(self) -> None:
        self.interruption.deferred = True

    def was_interrupted(self) -> bool:
        return self.interruption.came

    @contextmanager
    def _holding_ctrl_c(self) -> Iterator[None]:
        """A context in which Ctrl-C waits for the end of an exchange. A program's own handler is left alone."""

        def handle(*_: object) -> None:
            state.came = True
            if not (state.held or state.deferred):
                state.held = True
                raise KeyboardInterrupt

        state, usual = self.interruption, signal.default_int_handler
        ours = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) is usual
        if ours:
            signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, usual)

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        with self._holding_ctrl_c():
            try:
                yield
                self.max(0.0)
            except _FailedElsewhere:
                rank, kind, text = next(filter(None, self._comm.allgather(None)))
                raise getattr(builtins, kind)(f"on rank {rank}: {text}") from None
            except BaseException as error:
                self.interruption.held = True
                self._open_exchange(failed=True)
                plain = [kind for kind in PLAIN_ERRORS if isinstance(error, getattr(builtins, kind))]
                told = (plain[0], str(error)) if plain else ("RuntimeError", f"{type(error).__name__}: {error}")
                self._comm.allgather((self.rank, *told))
                raise


def _wait(request: Any) -> None:
    """Wait for a request, yielding the core. MPI's own wait spins, which starves ranks that share a core."""
    sleep_from = time.perf_counter() + BUSY_WAIT_SECONDS
    while not request.Test():
        _yield_core() if time.perf_counter() < sleep_from else time.sleep(1e-4)


def _unpack(packed: Vector, parts: tuple[Vector, ...]) -> None:
    start = 0
    for part in parts:
        part[:] = packed[start : start + len(part)]
        start += len(part)


def world() -> Any:
    """The communicator of all ranks. Without mpiexec it has one."""
    try:
        return import_module("mpi4py.MPI").COMM_WORLD
    except (ImportError, RuntimeError) as error:  # the second if it finds no MPI library
        raise ImportError(f"this needs mpi4py and an MPI: install the extra qnipm[mpi] ({error})") from None


def team_of(comm: Any) -> tuple[Team, AbstractContextManager[None]]:
    """The team, and a context in which an exception on one rank is raised on all. mpi4py is never imported here."""
    mpi = sys.modules.get("mpi4py.MPI")
    if comm is None and mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized():
        comm = mpi.COMM_WORLD
    if comm is not None and not (mpi and isinstance(comm, mpi.Intracomm) and comm != mpi.COMM_NULL):
        raise TypeError(f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, or None; not {comm!r}")
    if comm is None or comm.Get_size() == 1:
        return ALONE, nullcontext()
    ranks = Ranks(comm, mpi)
    return ranks, ranks.failing_together()
