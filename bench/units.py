"""Solve problems again in other units and from another origin, and judge each answer in the original ones.

    python bench/units.py netlib/ maros_meszaros/ --solvers qnipm,piqp,clarabel,hipo --limit 10

An answer called optimal is solved if its error is at most 1e-6, and wrong if that is over 1e-4; so is a claim that
there is no solution. The error includes the distance from the objective of the problem as given.

A case is left out if the rounding of its new data can change that error by over 1e-7, to first order at the solution.
"""

import argparse
import multiprocessing
import os
import warnings
import zlib
from collections import Counter, defaultdict
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np
import peers
import scipy.sparse as sp
from compare import named_problems

SOLVED, WRONG, ROUNDED = 1e-6, 1e-4, 1e-7


class Change(NamedTuple):
    """The new variables are `columns * x + shift`, and the objective and the rows are multiplied."""

    objective: float = 1.0
    rows: np.ndarray | float = 1.0
    columns: np.ndarray | float = 1.0
    shift: float = 0.0

    def applied(self, d: peers.Data) -> peers.Data:
        m, n = d["A"].shape
        R, S = sp.diags(np.broadcast_to(self.rows, m), shape=(m, m)), sp.diags(np.ones(n) / self.columns)
        A, Q, moved = (R @ d["A"] @ S).tocsc(), (self.objective * S @ d["Q"] @ S).tocsc(), np.full(n, self.shift)
        return {
            "c": self.objective * d["c"] / self.columns - Q @ moved,
            "Q": ((Q + Q.T) / 2).tocsc(),
            "A": A,
            **{side: self.rows * d[side] + A @ moved for side in ("row_lower", "row_upper")},
            **{side: self.columns * d[side] + moved for side in ("lower", "upper")},
        }

    def undone(self, a: peers.Answer) -> peers.Answer:
        y, z = a.y * self.rows / self.objective, a.z * self.columns / self.objective
        return a._replace(x=(a.x - self.shift) / self.columns, y=y, z=z)

    def rounding(self, d: peers.Data, a: peers.Answer) -> float:
        """Multiplying keeps every digit but the last, so only a shift can matter."""
        A, Q, lost = abs(d["A"]), abs(d["Q"]), np.full(len(a.x), 1.1e-16 * self.shift)
        rows, costs = A @ lost, Q @ lost
        value = (abs(a.y) @ rows + abs(a.z) @ lost + abs(a.x) @ costs) / (1 + abs(objective(d, a)))
        gradient = 1 + max(abs(d["c"]).max(), abs(d["Q"] @ a.x).max())
        return max(value, (rows / (1 + A @ abs(a.x))).max(initial=0), costs.max() / gradient)


def changes(title: str, m: int, n: int) -> dict[str, Change]:
    rng = np.random.default_rng(zlib.crc32(title.encode()))
    return {
        "as given": Change(),
        "objective times 1e-7": Change(objective=1e-7),
        "objective times 1e7": Change(objective=1e7),
        "rows times 1e-6": Change(rows=1e-6),
        "rows times 1e6": Change(rows=1e6),
        "variables times 1e-6": Change(columns=1e-6),
        "variables times 1e6": Change(columns=1e6),
        "each row its own": Change(rows=10.0 ** rng.integers(-4, 5, m)),
        "each column its own": Change(columns=10.0 ** rng.integers(-4, 5, n)),
        "origin moved by 1e5": Change(shift=1e5),
    }


def objective(d: peers.Data, answer: peers.Answer) -> float:
    return float((d["c"] + d["Q"] @ answer.x / 2) @ answer.x)


def error(d: peers.Data, answer: peers.Answer, reference: peers.Answer) -> float:
    best = objective(d, reference)
    return max(peers.error(d, answer), abs(objective(d, answer) - best) / (1 + abs(best)))


def _serve(pipe: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints a banner
    warnings.simplefilter("ignore")
    with suppress(EOFError):  # the script has ended
        while True:
            name, data = pipe.recv()
            pipe.send(peers.solver(name)(data))


class Worker:
    """A process that is replaced when a solver crashes or runs over the limit."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["qnipm", "scipy.linalg", "scipy.sparse"])
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()

    def solve(self, name: str, data: peers.Data, limit: float) -> peers.Answer | None:
        self.pipe.send((name, data))
        try:
            if self.pipe.poll(limit):
                return self.pipe.recv()
        except EOFError:
            pass
        self.process.kill()
        self.__init__()
        return None


def verdict(d: peers.Data, change: Change, answer: peers.Answer | None, reference: peers.Answer) -> str:
    if answer is None or not answer.optimal:
        return "wrong" if answer and answer.infeasible else "failed"
    found = error(d, change.undone(answer), reference)
    return "solved" if found <= SOLVED else "failed" if found <= WRONG else "wrong"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sources", nargs="+")
    parser.add_argument("--solvers", default="qnipm")
    parser.add_argument("--limit", type=float, default=60, help="seconds for one solve")
    arguments = parser.parse_args()
    names, worker, counts = arguments.solvers.split(","), Worker(), defaultdict(Counter)
    for title, build in named_problems(arguments.sources):
        d = peers.plain_data(build())
        reference = worker.solve("qnipm", d, 600)
        assert reference and peers.error(d, reference) <= SOLVED, f"{title} has no reference solution"
        for kind, change in changes(title, *d["A"].shape).items():
            if change.rounding(d, reference) > ROUNDED:
                print(f"{title}, {kind}: left out", flush=True)
                continue
            for name in names:
                found = verdict(d, change, worker.solve(name, change.applied(d), arguments.limit), reference)
                counts[kind].update([name, (name, found)])
                if found != "solved":
                    print(f"{title}, {kind}: {name} {found}", flush=True)
    print(f"\n| Solved / wrong | Cases | {' | '.join(names)} |\n|---|---|{'---|' * len(names)}")
    for kind, count in {**counts, "all": sum(counts.values(), Counter())}.items():
        cells = (f"{count[name, 'solved']} / {count[name, 'wrong']}" for name in names)
        print(f"| {kind} | {count[names[0]]} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
