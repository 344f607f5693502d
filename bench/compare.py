"""Time solvers on files, folders or generated problems.

    python bench/compare.py netlib/ --solvers qnipm,piqp,clarabel,hipo,ipx --plot profile.png
    python bench/compare.py qap:12 qps

`qap:N` is a generated assignment relaxation, and `qps` the generated portfolio, lasso, SVM and control problems.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import peers
import problems

import qnipm

ACCEPTED = 1e-6
SHIFT = 0.01  # seconds, in the geometric means
SUFFIXES = (".mps", ".qps", ".lp", ".gz", ".bz2", ".xz", ".dat")


class Timing(NamedTuple):
    solved: bool
    seconds: float
    iterations: int = 0
    factorizations: int = 0
    backsolves: int = 0


Table = dict[str, dict[str, Timing]]


def named_problems(sources: list[str]) -> Iterator[tuple[str, Callable[[], qnipm.Problem]]]:
    for source in sources:
        if source == "qps":
            yield from problems.generated_qps()
        elif source.startswith("qap:"):
            yield source, partial(problems.random_qap, int(source[4:]))
        else:
            path = Path(source)
            files = [file for file in sorted(path.iterdir()) if file.suffix in SUFFIXES] if path.is_dir() else [path]
            yield from ((Path(file.name.removesuffix(".gz")).stem, partial(problems.load, file)) for file in files)


def _work(name: str, data: peers.Data, pipe: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints a banner
    solve, times = peers.solver(name), []
    pipe.send("imported")
    while len(times) < 3 and sum(times) < 0.6:
        started = time.perf_counter()
        answer = solve(data)
        times.append(time.perf_counter() - started)
    pipe.send(Timing(answer.optimal and peers.error(data, answer) <= ACCEPTED, min(times), *answer[4:7]))


def timed(name: str, data: peers.Data, limit: float) -> Timing:
    """In a process of its own, which can be stopped at the limit. Setting up counts; reading and importing do not."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["qnipm", "scipy.linalg", "scipy.sparse"])
    reader, writer = context.Pipe(duplex=False)
    worker = context.Process(target=_work, args=(name, data, writer))
    worker.start()
    writer.close()
    try:
        reader.recv()
        return reader.recv() if reader.poll(limit) else Timing(False, limit)
    except EOFError:
        return Timing(False, limit)
    finally:
        worker.kill()
        worker.join()


def measure(sources: list[str], names: list[str], limit: float, peer_limit: float | None = None) -> Table:
    table, limits = {}, dict.fromkeys(names, peer_limit or limit) | {names[0]: limit}
    for title, build in named_problems(sources):
        data = peers.plain_data(build())
        row = table[title] = {name: timed(name, data, limits[name]) for name in names}
        cells = (
            f"{name} {timing.seconds:.4f} s" if timing.solved else f"{name} failed" for name, timing in row.items()
        )
        print(f"{title:24}", "   ".join(cells), flush=True)
    return table


def shifted_mean(seconds: list[float]) -> float:
    return float(np.exp(np.log(np.array(seconds) + SHIFT).mean()) - SHIFT) if seconds else np.nan


def summarize(table: Table, names: list[str], limit: float) -> None:
    """A failure of the first solver counts as the limit."""
    print(f"\n{'solver':40} {'solved':>6} {'mean s':>9}  time of {names[0]} over it, on the problems it solves")
    for name in names:
        rows = [row for row in table.values() if row[name].solved]
        own = shifted_mean([row[name].seconds for row in rows])
        first = shifted_mean([row[names[0]].seconds if row[names[0]].solved else limit for row in rows])
        print(f"{name:40} {len(rows):6} {own:9.4f}  {first / own:.2f}")


def plot_profile(table: Table, names: list[str], path: Path) -> None:
    """Dolan and Moré's performance profile."""
    from matplotlib.figure import Figure

    seconds = np.array(
        [[row[name].seconds if row[name].solved else np.inf for name in names] for row in table.values()]
    )
    ratios = seconds / np.minimum(seconds.min(axis=1, keepdims=True), 1e9)
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes, factors = figure.subplots(), np.geomspace(1, 32, 400)
    for name, column in zip(names, ratios.T, strict=True):
        axes.step(factors, (column[:, None] <= factors).mean(axis=0), where="post", label=name)
    axes.set_xscale("log", base=2)
    axes.set(xlabel="time over the fastest solver's", ylabel="share of problems solved", xlim=(1, 32), ylim=(0, 1.02))
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sources", nargs="+")
    parser.add_argument("--solvers", default="qnipm,piqp,clarabel,hipo")
    parser.add_argument("--limit", type=float, default=60, help="seconds for one solve")
    parser.add_argument("--peer-limit", type=float, help="the same for all solvers but the first")
    parser.add_argument("--json", type=Path, help="save every timing")
    parser.add_argument("--plot", type=Path, help="save a performance profile")
    arguments = parser.parse_args()
    names = arguments.solvers.split(",")
    table = measure(arguments.sources, names, arguments.limit, arguments.peer_limit)
    summarize(table, names, arguments.limit)
    if arguments.json:
        arguments.json.write_text(json.dumps({p: {n: t._asdict() for n, t in row.items()} for p, row in table.items()}))
    if arguments.plot:
        plot_profile(table, names, arguments.plot)


if __name__ == "__main__":
    main()
