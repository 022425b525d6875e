"""Equilibria and the welfare LP for `cm.city(100_000, 500)`, and for ten times the types.

Our times run from a fresh slot to a certified equilibrium or a priced menu, and are the least of
three runs. Clarabel minimises the game's convex potential, stated in CVXPY, and its flows are
judged by our certificate. HiGHS gets the whole LP through SciPy and is stopped at a cap, so if it
has not finished the ratio is only a lower limit. Memory is the whole process's peak.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

import chargemenu as cm
from benchmarks.harness import at_least, at_most, isolated, timed

TYPES, STATIONS, HIGHS_CAP_S = 100_000, 500, 90


def self_routing(scenario: cm.Scenario) -> cm.Equilibrium:
    slot = scenario.slot(0)
    return cm.solve(slot, cm.self_routing(slot))


def welfare(scenario: cm.Scenario) -> cm.Menu:
    return cm.welfare(scenario.slot(0))


def sums(slot: cm.Slot) -> tuple[csr_array, csr_array]:
    """The matrices from flows on pairs to each type's total and each station's load."""
    reach, pairs = slot.reach, np.arange(len(slot.worth))
    return (
        csr_array((np.ones(len(pairs)), (reach.type, pairs))),
        csr_array((slot.energy_kwh[reach.type], (reach.station, pairs))),
    )


def net_worth(slot: cm.Slot) -> np.ndarray:
    return slot.worth - slot.energy_kwh[slot.reach.type] * slot.price_per_kwh[slot.reach.station]


def clarabel_flows(slot: cm.Slot) -> csr_array:
    import cvxpy as cp

    type, (served, load) = slot.reach.type, sums(slot)
    arrivals, power = slot.arrivals_per_h[type], slot.curve_power[0] + 1
    share = cp.Variable(len(type), nonneg=True)
    used = (load * arrivals / slot.deliverable_kw[:, None]).tocsr() @ share
    gain = net_worth(slot) * arrivals * (slot.energy_kwh / slot.value_of_time)[type]
    potential = (slot.curve_h * slot.deliverable_kw / power) @ cp.power(used, power) - gain @ share
    cp.Problem(cp.Minimize(potential), [served @ share <= 1]).solve(solver=cp.CLARABEL)
    fitted = share.value / np.maximum(served @ share.value, 1)[type]
    return csr_array((fitted * arrivals, (type, slot.reach.station)))


def against_clarabel() -> None:
    curve, queue = (cm.city(TYPES, STATIONS, waiting=waiting) for waiting in ("curve", "queue"))
    ours, found = timed(lambda: self_routing(curve), 3)
    slot = curve.slot(0)
    theirs, flows = timed(lambda: clarabel_flows(slot))
    their_gap = cm.certify(slot, cm.self_routing(slot), flows).gap
    at_least(
        "curve, times faster than Clarabel", theirs / ours, 15, f"{ours:.2f} s, {theirs:.1f} s"
    )
    at_most(
        "curve, gap against Clarabel's",
        found.certificate.gap,
        min(their_gap, 1e-9),
        f"{their_gap:.1e}",
    )
    queued, found = timed(lambda: self_routing(queue), 3)
    at_most("queue, time over curve's", queued / ours, 3, f"{queued:.2f} s")
    at_most("queue, gap", found.certificate.gap, 1e-9)

    with tempfile.TemporaryDirectory() as folder:
        cm.save(curve, Path(folder, "city"))
        reading, loaded = timed(lambda: cm.load(Path(folder, "city")), 3)
        result = cm.compare(loaded, "self-routing")
        writing = timed(lambda: cm.write(result, Path(folder, "out"), report=False), 3)[0]
    detail = f"{reading:.2f} s + {writing:.2f} s"
    at_most("reading and writing, time over the solve's", (reading + writing) / ours, 1, detail)


def against_highs() -> None:
    scenario = cm.city(TYPES, STATIONS)
    ours, menu = timed(lambda: welfare(scenario), 3)
    slot = scenario.slot(0)
    limits = np.concatenate([slot.arrivals_per_h, slot.deliverable_kw])
    theirs, found = timed(
        lambda: linprog(
            -net_worth(slot), vstack(sums(slot)), limits, options={"time_limit": HIGHS_CAP_S}
        )
    )
    if found.success:
        np.testing.assert_allclose(menu.design.planned, -found.fun, rtol=1e-7)
    detail = f"{ours:.2f} s, {theirs:.0f} s{'' if found.success else ' and stopped unfinished'}"
    at_least("welfare LP, times faster than HiGHS", theirs / ours, 10, detail)
    at_most("welfare LP, short of its bound", 1 - menu.design.planned / menu.design.bound, 1e-12)


def run(job: str, types: int) -> float:
    """The seconds of one job, in the process whose memory is measured."""
    scenario = cm.city(types, STATIONS, waiting=job if job in ("curve", "queue") else "capacity")
    work = welfare if job == "welfare LP" else self_routing
    seconds, found = timed(lambda: work(scenario), 3 if types == TYPES else 1)
    assert found.design.status == "optimal" if job == "welfare LP" else found.certificate.holds
    return seconds


def at_ten_times() -> None:
    for job in ("curve", "queue", "first come", "welfare LP"):
        (small_mb, small_s), (mb, seconds) = (isolated(run, job, n) for n in (TYPES, 10 * TYPES))
        detail = f"{small_s:.2f} s, {seconds:.1f} s"
        at_most(f"{job}, time at ten times the types", seconds / small_s, 15, detail)
        at_most(f"{job}, memory at ten times the types", mb / small_mb, 11)
        at_most(f"{job}, MB at a million types", mb, 4000)


if __name__ == "__main__":
    against_clarabel()
    against_highs()
    at_ten_times()
