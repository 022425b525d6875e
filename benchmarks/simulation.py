"""The Mesa drivers against Ciw, and their memory.

Both simulate the same M/G/10 queue at 80% load, with gamma service of mean 0.5 h and a
coefficient of variation of 0.5, for 6,240 hours or about 100,000 visits. Ours is timed through
`simulate`, as 260 days of 24 slots, with its equilibrium and all its tables; Ciw from building
its network to listing its records. Imports are not timed, and each time is the least of three.

Memory is the peak of a new process that makes the tables for a million visits, on that queue and
on `paper-day` under `welfare` at scale 100.
"""

import ciw
import numpy as np
import pandas as pd

import chargemenu as cm
from benchmarks.harness import at_least, at_most, isolated, timed

PLUGS, SERVICE_H, SERVICE_CV, LOAD, DAYS = 10, 0.5, 0.5, 0.8, 260
ARRIVALS_PER_H = LOAD * PLUGS / SERVICE_H


def one_station(plugs: int, load: float, service_cv: float, slots: int = 1) -> cm.Scenario:
    """An M/G/c queue that nobody balks at, with charges of half an hour and days of 24 hours."""
    station = {"station": "only", "detour_h": 0, "price_per_kwh": 0, "capacity_kw": 50 * plugs}
    drivers = {"type": "all", "value_of_time": 10, "energy_kwh": 50 * SERVICE_H, "reward": 1e6}
    return cm.from_frames(
        pd.DataFrame([station | {"plugs": plugs, "plug_kw": 50}]),
        pd.DataFrame([drivers | {"arrivals_per_h": load * plugs / SERVICE_H}]),
        demand=pd.DataFrame({"slot": range(slots), "all": 1.0}),
        waiting="queue",
        service_cv=service_cv,
        slot_hours=24 / slots,
    )


def ours(days: int = DAYS) -> tuple[int, float]:
    """The visits and their mean wait."""
    scenario = one_station(PLUGS, LOAD, SERVICE_CV, slots=24)
    visits = cm.simulate(scenario, days=days, replications=1).visits
    return len(visits), visits["wait_h"].mean()


def ciws() -> tuple[int, float]:
    """The visits and their mean wait."""
    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(ARRIVALS_PER_H)],
        service_distributions=[ciw.dists.Gamma(SERVICE_CV**-2, SERVICE_H * SERVICE_CV**2)],
        number_of_servers=[PLUGS],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_time(24 * DAYS)
    records = run.get_all_records()
    return len(records), np.mean([record.waiting_time for record in records])


def paper_day() -> tuple[int, float]:
    """The visits and the welfare."""
    found = cm.simulate(cm.load("paper-day"), "welfare", days=7, scale=100)
    return len(found.visits), found.scores["welfare"].item()


def main() -> None:
    ours(days=1)  # imports Mesa
    our_s, (our_visits, our_wait) = timed(ours, repeats=3)
    ciw_s, (ciw_visits, ciw_wait) = timed(ciws, repeats=3)
    at_least(
        "visits per second, as a multiple of Ciw's",
        (our_visits / our_s) / (ciw_visits / ciw_s),
        2,
        f"{our_visits / our_s:,.0f} against {ciw_visits / ciw_s:,.0f}; "
        f"mean wait {our_wait:.3f} h against {ciw_wait:.3f} h.",
    )
    for name, *work in ("one queue", ours, 2650), ("paper-day", paper_day):
        peak_mb, (visits, _) = isolated(*work)
        at_most(f"peak MB, {name}", peak_mb, 1000, f"{visits:,} visits.")


if __name__ == "__main__":
    main()
