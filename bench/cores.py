"""The speed-up that the elimination tree of a planning model allows on many cores: a projection, not a measurement.

python bench/cores.py [BUSESxHOURS ...]

A factorization takes at least its longest task, and its critical path, on which each panel waits for its last update
and then for its own pivots. A backsolve takes its trunk, whose large panels are sliced, and its longest branch.
The bandwidth of memory, which a real machine meets first in a backsolve, is left out.
"""

from __future__ import annotations

import sys

import numpy as np
from horizon import expansion

from qnipm._kernels.factor.backsolve import INHERITED, TRUNK
from qnipm._kernels.factor.panels import Panels
from qnipm.core.run import Run
from qnipm.factor.branches import branches
from qnipm.kkt.partition import choose_plan
from qnipm.prepare.chain import Prepared

CORES = (4, 16, 64)
TASKS, SLICES, SLICED_FROM, PANEL_WORK = 64, 4, 20_000, 20  # as in the kernels


def factorization_speedups(panels: Panels) -> list[float]:
    parent, width, entries, _ = panels.outline()
    height = (entries - PANEL_WORK) / (width + 2)
    flops = width * height * (height + 50)
    path, subtree = 2.0 * width * width * height, flops.copy()
    below, limit = np.zeros(len(parent)), flops.sum() / TASKS
    for k, above in enumerate(parent.tolist()):
        path[k] = subtree[k] if subtree[k] <= limit else path[k] + below[k]
        if above >= 0:
            subtree[above] += subtree[k]
            below[above] = max(below[above], path[k])
    return [flops.sum() / max(flops.sum() / cores, path.max()) for cores in CORES]


def backsolve_speedups(panels: Panels) -> list[float]:
    parent, width, entries, _ = panels.outline()
    if (owner := branches(panels)) is None:
        return [1.0] * len(CORES)
    for k in np.flatnonzero(owner == INHERITED)[::-1].tolist():
        owner[k] = owner[parent[k]]
    is_trunk = owner == TRUNK
    loads, trunk = np.bincount(owner[~is_trunk], entries[~is_trunk]), entries[is_trunk]
    copies = len(loads) * width[is_trunk].sum()

    def time(cores: int) -> float:
        sliced = np.where(trunk > SLICED_FROM, trunk / min(SLICES, cores), trunk).sum()
        return float(sliced + copies + max(loads.max(), loads.sum() / cores))

    return [entries.sum() / time(cores) for cores in CORES]


def main(shapes: list[str]) -> None:
    print(
        f"{'buses x hours':14}{'factorization':>21}{'backsolve':>21}\n{'cores':14}"
        + "".join(f"{c:7}" for c in 2 * CORES)
    )
    for shape in shapes or ["24x672", "24x2688", "73x168", "73x672"]:
        form = Prepared(expansion(*map(int, shape.split("x"))).minimization, True).form
        plan = choose_plan(form.A, form.Q, "auto", Run())
        panels = Panels(plan.tree, plan.reduction.lower)
        speedups = factorization_speedups(panels) + backsolve_speedups(panels)
        print(f"{shape:14}" + "".join(f"{value:7.1f}" for value in speedups), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
