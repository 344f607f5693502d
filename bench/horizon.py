"""Time and memory against the horizon, on a capacity expansion model with made-up weather and demand.

python horizon.py [--buses 24] [--hours 168 672 2688]

Each bus may build wind, sun, gas and a battery, and each line may be widened. Storage ties an hour to the next, and
the investments and a cap on gas tie all hours together. Each horizon runs in a process of its own.
"""

from __future__ import annotations

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scipy.sparse as sp
from scipy.signal import lfilter

import qnipm

YEARLY_COSTS = {"wind": 120e3, "sun": 40e3, "gas": 45e3, "battery": 60e3, "line": 8e3}  # for each MW
GAS_PRICE, GAS_SHARE, BATTERY_HOURS, EFFICIENCY = 70.0, 0.06, 5.0, 0.94


def weather(buses: int, hours: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(wind, sun, demand), by bus and hour. Neighbours have similar weather."""
    noise = lfilter([0.2], [1, -0.97], rng.standard_normal((3, buses, hours)))
    noise += np.roll(noise, 1, axis=1) + np.roll(noise, 2, axis=1)
    day, season = (np.cos(2 * np.pi * np.arange(hours) / period) for period in (24, 8760))
    wind = np.clip(0.35 + 0.1 * season + 0.2 * noise[0], 0, 1)
    sun = np.clip(-day - 0.25 * season, 0, 1) * np.clip(0.75 + 0.15 * noise[1], 0.1, 1)
    return wind, sun, rng.uniform(30, 200, (buses, 1)) * (1 - 0.2 * day + 0.1 * season + 0.03 * noise[2])


def expansion(buses: int, hours: int, seed: int = 0) -> qnipm.Problem:
    """The columns are wind, sun, gas, charge, discharge, stored energy and flows by hour, and then the capacities."""
    rng, size, at = np.random.default_rng(seed), buses * hours, sp.eye_array(buses, format="csc")
    wind, sun, demand = weather(buses, hours, rng)
    tails = np.r_[np.arange(buses), np.arange(0, buses, 2)]  # a ring, with a chord at every second bus
    heads = (tails + np.r_[np.ones(buses, int), rng.integers(2, 6, len(tails) - buses)]) % buses
    hourly, flows, lines = sp.eye_array(size), sp.eye_array(len(tails) * hours), len(tails)
    every_hour, before = np.ones((hours, 1)), sp.eye_array(hours, k=-1) + sp.eye_array(hours, k=hours - 1)
    own, width = -sp.kron(at, every_hour), -sp.kron(sp.eye_array(lines), every_hour)
    network = sp.kron(at[:, heads] - at[:, tails], sp.eye_array(hours))
    rows = [
        {0: hourly, 1: hourly, 2: hourly, 3: -hourly, 4: hourly, 6: network},
        {3: -EFFICIENCY * hourly, 4: hourly / EFFICIENCY, 5: hourly - sp.kron(at, before)},
        {2: sp.csr_array(np.ones((1, size)))},
        {0: hourly, 7: sp.diags_array(wind.ravel()) @ own},
        {1: hourly, 8: sp.diags_array(sun.ravel()) @ own},
        {2: hourly, 9: own},
        *({k: hourly, 10: depth * own} for k, depth in ((3, 1), (4, 1), (5, BATTERY_HOURS))),
        *({6: sign * flows, 11: width} for sign in (1, -1)),
    ]
    A = sp.block_array([[row.get(k) for k in range(12)] for row in rows], format="csc")
    row_upper = np.zeros(A.shape[0])
    row_upper[:size], row_upper[2 * size] = demand.ravel(), GAS_SHARE * demand.sum()
    row_lower = np.where(np.arange(A.shape[0]) < 2 * size, row_upper, -np.inf)
    running = np.repeat([1.0, 0.01, GAS_PRICE, 0, 0.01, 0], size) * np.repeat(rng.uniform(1, 1.01, 6 * buses), hours)
    building = np.repeat(list(YEARLY_COSTS.values()), [buses] * 4 + [lines]) * hours / 8760
    c = np.r_[running, np.zeros(lines * hours), building * rng.uniform(0.8, 1.2, len(building))]
    lower = np.repeat([0, -np.inf, 0], [6 * size, lines * hours, len(building)])
    return qnipm.Problem(c, None, A, row_lower, row_upper, lower)


def table_row(buses: int, hours: int) -> str:
    problem = expansion(buses, hours)
    result = qnipm.solve(problem)
    assert result.status == "optimal", result.message
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"| {hours:,} | {problem.A.shape[0]:,} | {result.iterations} | {result.seconds:.1f} | {peak:.2f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--buses", type=int, default=24)
    parser.add_argument("--hours", type=int, nargs="+", default=[168, 672, 2688])
    arguments = parser.parse_args()
    print("| Hours | Rows | Iterations | Seconds | Peak GiB |\n|---|---|---|---|---|")
    for horizon in arguments.hours:
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(table_row, arguments.buses, horizon).result(), flush=True)
