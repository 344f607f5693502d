"""A year of hourly dispatch and investment in PyPSA, with made-up weather and demand.

python pypsa_year.py            solves it with qnipm
python pypsa_year.py --compare  and with each method of HiGHS
"""

import logging
import sys

import numpy as np
import pandas as pd
import pypsa
from scipy.signal import lfilter

import qnipm


def network(regions: int = 3, hours: int = 8760) -> pypsa.Network:
    """Regions in a ring, each with wind, sun, gas and a battery to build."""
    rng, t, years = np.random.default_rng(0), np.arange(hours), hours / 8760
    winter, daylight = np.cos(2 * np.pi * t / 8760), -np.cos(2 * np.pi * t / 24)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    n.add("Carrier", ["AC", "wind", "sun", "gas", "battery"])
    buses = [f"region {i}" for i in range(regions)]
    n.add("Bus", buses, carrier="AC")
    for i, bus in enumerate(buses):
        weather = lfilter([0.25], [1, -0.97], rng.standard_normal((3, hours)))
        wind = 1 / (1 + np.exp(0.8 - 0.4 * winter - 1.5 * weather[0]))
        sun = np.clip(daylight - 0.3 * winter, 0, 1) * np.clip(0.7 + 0.2 * weather[1], 0.1, 1)
        n.add("Load", bus, bus=bus, p_set=rng.uniform(600, 1400) * (1 + 0.15 * (winter + daylight) + 0.03 * weather[2]))
        for carrier, available, yearly, hourly in (
            ("wind", wind, 110e3, 1),
            ("sun", sun, 45e3, 0.5),
            ("gas", 1, 50e3, 130),
        ):
            costs = {"capital_cost": years * yearly * rng.uniform(0.9, 1.1), "marginal_cost": hourly * (1 + i / 50)}
            n.add(
                "Generator",
                f"{bus} {carrier}",
                bus=bus,
                carrier=carrier,
                p_max_pu=available,
                p_nom_extendable=True,
                **costs,
            )
        n.add(
            "StorageUnit", f"{bus} battery", bus=bus, carrier="battery", p_nom_extendable=True, max_hours=6,
            capital_cost=years * 55e3, efficiency_store=0.95, efficiency_dispatch=0.95, cyclic_state_of_charge=True,
        )  # fmt: skip
        n.add("Line", f"line {i}", bus0=bus, bus1=buses[i - 1], carrier="AC", x=0.1, r=0.01, s_nom=400)
    return n


def solved(name: str, **options: object) -> pypsa.Network:
    n = network()
    quiet = {"log_to_console": False, "include_objective_constant": False}
    _, condition = n.optimize(solver_name=name, io_api="direct", solver_options=options, **quiet)
    price, seconds = n.buses_t.marginal_price.mean(axis=None), n.model.solver.report.runtime
    print(f"{options.get('solver', name)}: {condition} in {seconds:.2f} s, cost {n.objective:.9g}, price {price:.5f}")
    return n


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    qnipm.register("linopy")
    ours = solved("qnipm")
    for method in ("simplex", "ipx", "hipo") if "--compare" in sys.argv else ():
        theirs = solved("highs", solver=method, run_crossover="off", time_limit=40)
        apart = (ours.buses_t.marginal_price - theirs.buses_t.marginal_price).abs()
        print(f"  prices differ by {apart.median(axis=None):.1e} at the median, and {apart.max(axis=None):.1e} at most")
