"""What splitting a year-long energy model costs, counted without MPI, and a projection from those counts.

    python bench/splitting.py [REGIONS] [HOURS]

Each region has wind, sun, gas and a store to build and to run, and a line to each of its next two neighbours. All share
one budget for gas. The defaults give ten million entries.
"""

import sys

import numpy as np
import scipy.sparse as sp

import qnipm
from qnipm.blocks.cut import find_parts
from qnipm.blocks.forecast import forecast, iteration_cost
from qnipm.core.run import Run
from qnipm.kkt.costs import predicted_cost
from qnipm.kkt.partition import choose_plan
from qnipm.prepare.chain import Prepared

RATE = 2e10  # of the cost model's flops in a second, on one core
EXCHANGES, LATENCY, BANDWIDTH = 150, 2e-5, 1e9  # collectives in an iteration; seconds for a hop; bytes in a second


def year(regions: int, hours: int) -> qnipm.Problem:
    """Columns: four capacities for each region, and then eight kinds of use for each region and hour."""
    rng, size = np.random.default_rng(0), regions * hours
    one, each = sp.eye_array(size), sp.kron(sp.eye_array(regions), np.ones((hours, 1)))
    before = sp.kron(sp.eye_array(regions), sp.eye_array(hours, k=-1) + sp.eye_array(hours, k=hours - 1))
    lines = [sp.kron(0.98 * np.roll(np.eye(regions), k, 0) - np.eye(regions), sp.eye_array(hours)) for k in (1, 2)]
    sun = np.clip(-np.cos(np.arange(size) * np.pi / 12), 0.01, 1) * rng.uniform(0.3, 1, size)
    built = [-sp.diags_array(share) @ each for share in (rng.beta(2, 4, size), sun, np.ones(size), np.ones(size))]

    def row(**blocks: sp.sparray) -> list[sp.sparray | None]:
        names = "wind_size sun_size gas_size store_size wind sun gas charge discharge level near far"
        return [blocks.get(name) for name in names.split()]

    A = sp.block_array([
        row(wind=one, sun=one, gas=one, charge=-one, discharge=one, near=lines[0], far=lines[1]),
        row(charge=0.9 * one, discharge=-one, level=before - one),
        row(wind_size=built[0], wind=one),
        row(sun_size=built[1], sun=one),
        row(gas_size=built[2], gas=one),
        row(store_size=built[3], level=one),
        row(gas=sp.csr_array(np.ones((1, size)))),
    ])  # fmt: skip
    demand = rng.uniform(5, 10, size)
    c = np.r_[hours * np.repeat([1.2, 0.6, 0.5, 0.1], regions), np.repeat([0.01, 0.01, 6, 0.1, 0.1, 0, 0.1, 0.1], size)]
    lower, upper = (
        np.r_[demand, np.zeros(size), np.full(4 * size + 1, -np.inf)],
        np.r_[demand, np.zeros(5 * size), size],
    )
    return qnipm.Problem(c, None, A, lower, upper, 0, np.r_[np.full(len(c) - 2 * size, np.inf), np.full(2 * size, 3)])


def main() -> None:
    regions, hours = [*map(int, sys.argv[1:]), *(52, 8760)[len(sys.argv) - 1 :]]
    print(problem := year(regions, hours))
    form = Prepared(problem.minimization, True).form
    plan = choose_plan(form.A, form.Q, "auto", Run())
    plain = iteration_cost(predicted_cost(form.A, form.Q, plan))
    print(
        "| Parts | Busiest rank: flops | Its factor, MB | Border | Border: flops | MB exchanged | Projected speed-up |"
    )
    print(f"|---|---|---|---|---|---|---|\n| 1 | {plan.tree.flops:.1e} | {8e-6 * plan.tree.entries:,.0f} | | | | |")
    for count in (2, 4, 8, 16, 32, 64):
        found = forecast(form, find_parts(form.A, form.Q, count), count, Run())
        busiest = max(found.parts, key=lambda part: part.flops)
        seconds = found.cost / RATE + EXCHANGES * np.log2(count) * LATENCY + found.traffic / BANDWIDTH
        border = f"{sum(found.shared):,} | {found.border_flops:.1e} | {1e-6 * found.traffic:.1f}"
        own = f"{busiest.flops:.1e} | {1e-6 * busiest.factor_bytes:,.0f}"
        print(f"| {count} | {own} | {border} | {plain / RATE / seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
