"""Refusing an allocation that cannot succeed, before it is tried."""

import contextlib
import math
import os
import sys
from pathlib import Path

NEGLIGIBLE_BYTES = 50e6  # bytes that are not worth asking the system about
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """The least of physical memory, the container's limit and the address space left, in bytes."""
    if sys.platform == "win32":
        return math.inf
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits: list[float] = [os.sysconf("SC_PHYS_PAGES") * page]
    for path in CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        with contextlib.suppress(OSError):
            address_space -= int(Path("/proc/self/statm").read_text().split()[0]) * page
        limits.append(address_space)
    return min(limits)


def fits(size: float) -> bool:
    return size < NEGLIGIBLE_BYTES or size <= memory_limit()


def require(size: float, purpose: str, advice: str = "") -> None:
    """Raise MemoryError unless so many bytes fit."""
    if not fits(size):
        limit = memory_limit() / 1e9
        raise MemoryError(f"{purpose} needs {size / 1e9:.3g} GB, but only {limit:.3g} GB can be had{advice}")
