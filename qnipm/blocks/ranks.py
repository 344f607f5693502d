"""The ranks of an MPI communicator as a team.

Every exchange opens with the same small collective, which carries a flag. A rank that has failed joins that one with
the flag set, wherever the others have got to, so all learn of the failure and none waits for ever.
"""

import builtins
import os
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from qnipm._kernels import Vector
from qnipm.core.team import ALONE, Team

MAXIMA = 7  # that the opening collective has room for
PLAIN_ERRORS = ("KeyboardInterrupt", "MemoryError", "TypeError", "ValueError")  # keep their type on other ranks

_give_way = getattr(os, "sched_yield", lambda: time.sleep(0))


class _FailedElsewhere(BaseException):
    """Unwinds the solve on the ranks that did not fail."""


class Ranks(Team):
    def __init__(self, comm: Any, mpi: Any) -> None:
        super().__init__(rank=comm.Get_rank(), spread=True)
        self._comm, self._mpi = comm, mpi

    def _meet(self, maxima: Vector | None = None, failed: bool = False) -> None:
        message = np.zeros(1 + MAXIMA)
        message[0] = failed
        if maxima is not None:
            message[1 : 1 + len(maxima)] = np.where(np.isnan(maxima), np.inf, maxima)
        _wait(self._comm.Iallreduce(self._mpi.IN_PLACE, message, self._mpi.MAX))
        if message[0] and not failed:
            raise _FailedElsewhere
        if maxima is not None:
            maxima[:] = message[1 : 1 + len(maxima)]

    def combine(self, values: Vector, sums: int) -> None:
        self._meet(values[sums:])
        if sums:
            _wait(self._comm.Iallreduce(self._mpi.IN_PLACE, values[:sums], self._mpi.SUM))

    def collect(self, *parts: Vector) -> None:
        packed = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if not len(packed):
            return
        self._meet()
        buffers = (packed, None) if self.rank else (self._mpi.IN_PLACE, packed)
        _wait(self._comm.Ireduce(*buffers, self._mpi.SUM, 0))
        if self.rank:
            packed[:] = 0
        _unpack(packed, parts)

    def share(self, *parts: Vector) -> None:
        packed = np.concatenate(parts)
        if len(packed):
            self._meet()
            _wait(self._comm.Ibcast(packed, 0))
            _unpack(packed, parts)

    def everyone(self, value: Any) -> list[Any]:
        self._meet()
        return list(self._comm.allgather(value))

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        try:
            yield
            self._meet()
        except _FailedElsewhere:
            rank, kind, text = next(filter(None, self._comm.allgather(None)))
            raise getattr(builtins, kind)(f"on rank {rank}: {text}") from None
        except BaseException as error:
            self._meet(failed=True)
            plain = [kind for kind in PLAIN_ERRORS if isinstance(error, getattr(builtins, kind))]
            told = (plain[0], str(error)) if plain else ("RuntimeError", f"{type(error).__name__}: {error}")
            self._comm.allgather((self.rank, *told))
            raise


def _wait(request: Any) -> None:
    """MPI's own wait spins, which starves the other ranks when there are more of them than cores."""
    while not request.Test():
        _give_way()


def _unpack(packed: Vector, parts: tuple[Vector, ...]) -> None:
    start = 0
    for part in parts:
        part[:] = packed[start : start + len(part)]
        start += len(part)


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
