"""Refusing an allocation that cannot succeed, before it is tried, and handing back what was freed."""

import contextlib
import ctypes
import math
import os
import sys
from pathlib import Path

if sys.platform != "win32":
    import resource

NEGLIGIBLE_BYTES = 50e6  # bytes that are not worth asking the system about
BLAS_BUFFER_BYTES = 45e6  # 32 MiB in SciPy's OpenBLAS, and the workspace of a small dense problem
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _address_space() -> float:
    """The bytes of it that are left under the process's limit."""
    if sys.platform == "win32":
        return math.inf
    if (left := resource.getrlimit(resource.RLIMIT_AS)[0]) == resource.RLIM_INFINITY:
        return math.inf
    with contextlib.suppress(OSError):
        left -= int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    return left


def memory_limit() -> float:
    """The least of physical memory, the container's limit and the address space left, in bytes."""
    if sys.platform == "win32":
        return math.inf
    limits: list[float] = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), _address_space()]
    for path in CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_for_blas(callers: int) -> None:
    """Raise MemoryError unless BLAS can map a buffer for each calling thread. OpenBLAS would try that for ever."""
    if (left := _address_space()) < (size := callers * BLAS_BUFFER_BYTES):
        raise MemoryError(f"BLAS needs {size / 1e9:.3g} GB of address space, but only {left / 1e9:.3g} GB is left")


def hand_back(numbers: int) -> None:
    """After work on so many numbers, return the holes in the heap to the system. glibc would keep them resident."""
    if 8 * numbers > NEGLIGIBLE_BYTES / 4 and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)


def fits(size: float) -> bool:
    return size < NEGLIGIBLE_BYTES or size <= memory_limit()


def require(size: float, purpose: str, advice: str = "") -> None:
    """Raise MemoryError unless so many bytes fit."""
    if not fits(size):
        limit = memory_limit() / 1e9
        raise MemoryError(f"{purpose} needs {size / 1e9:.3g} GB, but only {limit:.3g} GB can be had{advice}")
