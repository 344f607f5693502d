"""How time and memory grow when a banded problem becomes ten times larger. Reading the file counts."""

from __future__ import annotations

import tempfile
import time
import tracemalloc
from pathlib import Path

from problems import control

import qnipm

SIZES = (30_000, 300_000)


def cost(size: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        qnipm.write(control(size, dense=False), path := Path(folder) / "control.qps")
        started = time.perf_counter()
        result = qnipm.solve(qnipm.read(path, relax_integers=True))
        seconds = time.perf_counter() - started
        tracemalloc.start()  # in a second pass, since tracing slows the reader
        qnipm.solve(qnipm.read(path, relax_integers=True))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    print(
        f"{size:8,} variables: {result.status}, {seconds:.2f} s ({result.seconds:.2f} s solving), {peak / 1e6:.0f} MB"
    )
    return seconds, peak


if __name__ == "__main__":
    small, large = map(cost, SIZES)
    print(f"time grows {large[0] / small[0]:.1f} times, memory {large[1] / small[1]:.1f} times")
