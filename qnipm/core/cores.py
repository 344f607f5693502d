"""How many cores this process may use."""

import _thread
import contextlib
import math
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

GROUPS, OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")

T = TypeVar("T")


def allowed_cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


@cache
def cpu_quota() -> float:
    """The cores' worth of time that the process's control groups allow. More threads would only be throttled."""
    folders, quotas = {GROUPS, GROUPS / "cpu"}, [math.inf]
    with contextlib.suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                folders.update(GROUPS / controllers / part for part in (own, *own.parents))
    for folder in folders:
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # "max" is no quota, and neither is -1
                time, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                quotas += [max(1, time // period)] if time > 0 else []
    return min(quotas)


def new_lock(in_child: Callable[[], object] = lambda: None) -> _thread.LockType:
    """A lock that a forked child finds free, since the thread that held it is not there. It then calls `in_child`."""
    lock = _thread.allocate_lock()

    def free() -> None:
        if lock.locked():
            lock.release()
        in_child()

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=free)
    return lock


def in_own_thread(function: Callable[[], T], cancel: Callable[[], None] = lambda: None) -> T:
    """The result of a call in a new thread, which has its own thread-local state and never takes a signal.

    If the wait for it is interrupted, `cancel` must make the call return soon.
    """
    running, results, errors = _thread.allocate_lock(), list[T](), list[BaseException]()

    def call() -> None:
        try:
            results.append(function())
        except BaseException as error:
            errors.append(error)
        running.release()

    running.acquire()
    _thread.start_new_thread(call, ())
    try:
        running.acquire()
    except BaseException:
        cancel()
        if not (results or errors):
            running.acquire()
        raise
    if errors:
        raise errors.pop()
    return results[0]
