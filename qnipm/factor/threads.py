"""Running a kernel on several threads, with BLAS kept to one each so that they do not fight."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users = 0
_limit: Any = None


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """The limit is process-wide, so it is set by the first solve to enter and lifted by the last to leave."""
    global _users, _limit
    with _lock:
        if _users == 0:
            _limit = _blas().limit(limits=1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.restore_original_limits()


def run_together(main: Callable[[], None], helpers: Sequence[Callable[[], None]], cancel: Callable[[], None]) -> None:
    """Run `main` here and each helper on a thread. No thread outlives the call, even if `main` raises."""
    started = []
    try:
        for helper in helpers:
            thread = threading.Thread(target=helper, name="qnipm")
            thread.start()
            started.append(thread)
        main()
        for thread in started:
            thread.join()
    except BaseException:
        cancel()
        for thread in started:
            thread.join()
        raise
