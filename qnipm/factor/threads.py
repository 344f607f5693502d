"""Running calls on two threads, and limiting BLAS to one thread so that its own do not compete with ours."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from typing import Any, TypeVar

from qnipm._kernels.core.thread_pool import Guarded, ThreadPool, run_beside
from qnipm.core import memory
from qnipm.core.cores import in_own_thread, new_lock
from qnipm.core.run import Run, Stopped

T = TypeVar("T")
Polling = Callable[[Callable[[], None]], T]

# Flops of a dense step from which BLAS would start threads of its own, and from which they pay.
THREADED_BLAS_FLOPS, PARALLEL_BLAS_FLOPS = 150_000, 2e8
BLAS_FROM_COLUMNS = 14  # with fewer, the compiled loop does without it
NO_LIMIT = nullcontext()

_users: set[object] = set()
_original: list[int] = []
_lock = new_lock(in_child=_users.clear)  # so the child's first solve lifts the limit that it has inherited


@cache
def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    # The search calls back into Python from C, where Ctrl-C would be lost.
    return list(in_own_thread(ThreadpoolController).select(user_api="blas").lib_controllers)


def _set_blas_threads(counts: Sequence[int] | None, everywhere: bool) -> None:
    """Set the BLAS libraries' threads to `counts`, or to one.

    Unless `everywhere`, it sets only the libraries in which each thread has its own limit.
    """
    for i, library in enumerate(_blas_libraries()):
        if everywhere or library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp":
            # From threadpoolctl 3.8, OpenBLAS's public setter ignores all threads but the first to call it. It also
            # takes a lock, which Ctrl-C can leave held in Python 3.14.
            getattr(library, "_real_set_num_threads", library.set_num_threads)(counts[i] if counts else 1)


def serial_blas(callers: int = 1) -> Guarded:
    """A context in which BLAS has one thread. The first solve to enter sets the limit; the last lifts it.

    It raises MemoryError unless there is room for BLAS to serve so many threads at once.
    """
    memory.require_for_blas(callers)
    user = object()

    def enter() -> None:
        _original[:] = _original or [library.num_threads or 1 for library in _blas_libraries()]
        _users.add(user)
        _set_blas_threads(None, len(_users) == 1)

    def leave() -> None:
        _users.discard(user)
        if _original:
            _set_blas_threads(_original, not _users)
        if not _users:
            _original.clear()

    return Guarded(enter, leave, _lock)


def blas_limit(n: int, m: int, callers: int = 1) -> AbstractContextManager[None]:
    """`serial_blas` for a dense problem of this shape, unless it is too small for BLAS to start threads."""
    if n * n * (n + m) > THREADED_BLAS_FLOPS:
        return serial_blas(callers)
    if n >= BLAS_FROM_COLUMNS:
        memory.require_for_blas(callers)
    return NO_LIMIT


def blas_for(n: int, m: int, run: Run) -> AbstractContextManager[None]:
    """As `blas_limit`, but BLAS keeps its threads where they pay, unless it has more than the run may use."""
    if n * n * (n + m) > PARALLEL_BLAS_FLOPS and all(
        (one.num_threads or 1) <= run.threads for one in _blas_libraries()
    ):
        memory.require_for_blas(run.threads)
        return NO_LIMIT
    return blas_limit(n, m)


def with_serial_blas(helper: Callable[..., None], *arguments: Any) -> None:
    """Call `helper` on a helper thread, with that thread's own BLAS limit set to one. Use it in `serial_blas`."""
    _set_blas_threads(None, False)
    helper(*arguments)


def side_by_side(first: Polling[T], second: Polling[T], run: Run) -> tuple[T, T]:
    """The results of two long calls. Each is given a function to call now and then, which raises if it must stop."""
    results: dict[int, T] = {}
    cancelled: list[bool] = []

    def poll() -> None:
        if cancelled:
            raise Stopped
        run.poll()

    def call(index: int) -> None:
        results[index] = (first, second)[index](poll)

    with ThreadPool(min(run.threads, 2)):
        run_beside(partial(call, 0), [partial(call, 1)], partial(cancelled.append, True))
    if 1 not in results:  # there was no thread pool
        call(1)
    return results[0], results[1]
