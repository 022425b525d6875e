"""The audit of 100,000 types, each with its own option, against the design of that menu.

Method: two generated cities of 100,000 types and 500 stations under hard capacities. The first is
as generated, so some types are turned away and have no option. In the second, demand is 0.8 of
what the stations can deliver and rewards are ten times as high, so every type is served. The peer
is `welfare`, timed on its own. The audit is the whole study, tables included, on the finished menu:
once as designed, and once as `trusting` prices it, when many types gain by lying. Memory is the
peak of the process that does all of this for one city.
"""

from dataclasses import replace

import chargemenu as cm
from benchmarks.harness import at_most, isolated, timed

TYPES, STATIONS = 100_000, 500


def measure(demand, reward):
    city = cm.city(TYPES, STATIONS)
    slot = city.fixed
    slot = replace(slot, arrivals_per_h=slot.arrivals_per_h * demand, reward=slot.reward * reward)
    city = replace(city, fixed=slot)
    design_s, menu = timed(lambda: cm.welfare(city.slot(0)))
    trusting = replace(menu, per_kwh=menu.expected(slot.price_per_kwh), design=None)
    audits = {}
    for name, posted in (("welfare", menu), ("trusting", trusting)):
        seconds, result = timed(lambda posted=posted: cm.audit(city, lambda _: posted))
        audits[name] = seconds, int(result.verdicts["offenders"].sum())
    return design_s, len(menu), audits


if __name__ == "__main__":
    for scales in ((1, 1), (0.8 / 1.2, 10)):
        peak_mb, (design_s, options, audits) = isolated(measure, *scales)
        for name, (seconds, offenders) in audits.items():
            detail = f"{seconds:.2f} s against {design_s:.2f} s; {offenders:,} types gain."
            at_most(f"{options:,} options, audit of {name} ÷ design", seconds / design_s, 1, detail)
        at_most(f"{options:,} options, peak memory in MB", peak_mb, 2000)
