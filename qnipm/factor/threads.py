"""The threads that help a solve, with BLAS kept to one each so that they do not fight."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from qnipm._kernels.core.crew import Crew, has_crew
from qnipm.core.run import OutOfTime, Run

T = TypeVar("T")
Polling = Callable[[Callable[[], None]], T]

_lock = threading.Lock()
_users = 0
_original: list[int] = []


@cache
def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_blas_threads(counts: Sequence[int] | None, everywhere: bool) -> None:
    """To these counts, or to one. Unless `everywhere`, only the libraries in which each thread has its own limit."""
    for i, library in enumerate(_blas_libraries()):
        if everywhere or library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp":
            library.set_num_threads(counts[i] if counts else 1)
            # From threadpoolctl 3.8, the thread that sets OpenBLAS's limit locks all others out until it lets go.
            if hasattr(library, "clear_controlling_thread"):
                library.clear_controlling_thread()


@contextmanager
def serial_blas() -> Iterator[None]:
    """A process-wide limit is set by the first solve to enter and lifted by the last to leave."""
    global _users
    with _lock:
        if _users == 0:
            _original[:] = [library.num_threads or 1 for library in _blas_libraries()]
        _set_blas_threads(None, _users == 0)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            _set_blas_threads(_original, _users == 0)


def with_serial_blas(helper: Callable[..., None], *arguments: Any) -> None:
    """For a helper, within `serial_blas`."""
    _set_blas_threads(None, False)
    helper(*arguments)


@contextmanager
def crew_of(threads: int) -> Iterator[None]:
    """The kernels that this thread calls get helpers, unless it has some already. No helper outlives the block."""
    if threads < 2 or has_crew():
        yield
        return
    crew, started = Crew(), []
    try:
        crew.gather()
        for _ in range(threads - 1):
            (thread := threading.Thread(target=crew.serve, name="qnipm", daemon=True)).start()
            started.append(thread)
        yield
    finally:
        crew.dismiss()
        for thread in started:
            thread.join()


def side_by_side(first: Polling[T], second: Polling[T], run: Run) -> tuple[T, T]:
    """The results of two long calls. Each is given a function to call now and then, which raises if it must stop."""
    if run.threads < 2:
        return first(run.poll), second(run.poll)
    from concurrent.futures import ThreadPoolExecutor

    given_up = threading.Event()

    def poll() -> None:
        if given_up.is_set():
            raise OutOfTime
        run.poll()

    with ThreadPoolExecutor(1, "qnipm") as pool:
        try:
            other = pool.submit(second, poll)
            return first(run.poll), other.result()
        finally:
            given_up.set()
