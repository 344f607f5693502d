"""The time and memory that reading a model takes, as MPS and as LP, beside HiGHS's time.

    python bench/reading.py large_lp/genx-1.mps.gz

Both read the same uncompressed files, which qnipm writes. The model's memory is what stays allocated, names included.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import highspy

import qnipm


def by_highs(path: str) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(path)
    return highs


def seconds(read: Callable[[], object]) -> float:
    started = time.perf_counter()
    read()
    return time.perf_counter() - started


def main() -> None:
    print("| Model | Format | MB of text | Seconds | HiGHS | Peak memory over the model's |\n|---|---|---|---|---|---|")
    for source in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            for kind in ("mps", "lp"):
                qnipm.write(qnipm.read(source, relax_integers=True), path := f"{folder}/model.{kind}")
                ours, theirs = (min(seconds(partial(read, path)) for _ in range(3)) for read in (qnipm.read, by_highs))
                tracemalloc.start()
                problem = qnipm.read(path)
                kept, peak = tracemalloc.get_traced_memory()
                tracemalloc.stop()
                del problem
                name, size = Path(source).name.split(".")[0], Path(path).stat().st_size / 1e6
                print(f"| `{name}` | {kind.upper()} | {size:.0f} | {ours:.2f} | {theirs:.2f} | {peak / kept:.1f} |")


if __name__ == "__main__":
    main()
