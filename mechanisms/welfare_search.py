"""The welfare optimum under `queue` and `curve`, which is not a convex problem.

Its local optima differ in which stations are kept quick for the hurried and which are left to fill
with the patient. Each start leans towards one such sorting, drawn from a fixed seed.
"""

from dataclasses import replace

import numpy as np

from ..equilibria.linear import Units
from ..equilibria.supply import grid_draw
from ..market import Design, Slot
from ..market.arrays import Floats, ratio
from . import delay
from .exchange import usable_pairs
from .interior import Interior, Point
from .plan import OPTIMAL_WITHIN, Plan, tidy
from .welfare_bound import welfare_bound
from .welfare_lp import capacity_plan

_ROUGH, _EXACT = 1e-7, 1e-17  # barriers
_MOST_STARTS, _STARTS_WITHOUT_GAIN = 40, 10
_PAIRS_IN_ALL_STARTS = 100_000


def congested_plan(slot: Slot) -> Plan:
    """The best stationary point found from several starts, with a bound on all others."""
    if not len(usable_pairs(slot)):
        return capacity_plan(slot)
    problem = Interior(slot)
    best = problem.follow(problem.start(), _ROUGH)
    plan = _priced(slot, problem.flow(problem.follow(best, _EXACT)))
    if plan.design.status == "optimal":
        return plan
    better = _search(problem, best)
    if better is best:
        return plan
    return _priced(slot, problem.flow(problem.follow(better, _EXACT)), plan.design.bound)


def stationary_flow(slot: Slot) -> Floats:
    """(pairs,): one local optimum, with no search and no bound."""
    if not len(usable_pairs(slot)):
        return np.zeros(len(slot.worth))
    problem = Interior(slot)
    return tidy(slot, problem.flow(problem.follow(problem.start(), _EXACT)))


def _search(problem: Interior, best: Point) -> Point:
    slot, rng = problem.slot, np.random.default_rng(0)
    found, stale = [problem.welfare(best)], 0.0
    # Sorting can gain no more than waiting costs, so a larger barrier would smooth it away.
    sums = delay.sums(slot, problem.flow(best))
    per_kwh = delay.delay_cost(slot, sums) / (sums[0].sum() or 1.0)
    stakes = per_kwh / problem.exchange.units.per_kwh
    leaning = min(max(stakes / problem.typical_gain / 100, 1e-10), 1e-3)
    rough = min(leaning / 100, _ROUGH)
    noise = 10 * _ROUGH * (problem.mass @ problem.softness) * problem.exchange.units.per_h
    for _ in range(min(_MOST_STARTS, _PAIRS_IN_ALL_STARTS // len(slot.worth))):
        bias = _sorting(slot, rng) * stakes
        point = problem.follow(problem.follow(problem.start(), leaning, bias), rough)
        welfare = problem.welfare(point)
        # Meeting a known optimum again is better evidence of having seen them all than a new one.
        stale += 1 if min(abs(welfare - other) for other in found) <= noise else 0.5
        if welfare > max(found) + noise / 10:
            best, stale = point, 0
        found.append(welfare)
        if stale >= _STARTS_WITHOUT_GAIN:
            break
    return best


def _sorting(slot: Slot, rng: np.random.Generator) -> Floats:
    """(pairs,): a bonus near 1 that draws the hurried and the patient to different stations.

    Under `queue` it sorts by energy too, since short charges wait less among their own kind.
    """
    traits, bonus = delay.traits(slot), np.zeros(len(slot.worth))
    for trait in traits[1 if slot.waiting == "queue" else 2 :] / traits[0]:
        apart = ratio(trait - trait.mean(), trait.std())
        bonus += apart * rng.normal(size=len(slot.stations))[slot.reach.station]
    return bonus * float(rng.choice([0.3, 1.0, 3.0, 10.0]))


def _priced(slot: Slot, flow: Floats, known_bound: float = np.inf) -> Plan:
    """Price a stationary point at its marginal costs, which makes it truthful.

    With the waits and the delay caused held fixed, the flows solve a hard-capacity program, whose
    multipliers are therefore theirs.
    """
    flow, station = tidy(slot, flow), slot.reach.station
    sums = delay.sums(slot, flow)
    costs = delay.gradient(slot, sums)[:, station] * delay.traits(slot)
    linear = delay.without_waiting(slot, costs.sum(axis=0))
    plan = replace(capacity_plan(linear), flow=flow, delay_cost=costs[0] + costs[1])
    energy_cost = float(slot.price_per_kwh @ grid_draw(slot, sums[0]))
    planned = float((flow * slot.worth).sum()) - delay.delay_cost(slot, sums) - energy_cost
    slack = OPTIMAL_WITHIN * max(planned, Units.of(slot).per_h * 1e-3)
    utility = linear.worth - slot.energy_kwh[slot.reach.type] * plan.per_kwh[station]
    bound = min(welfare_bound(slot, plan, utility, slack / 2), known_bound)
    proved = abs(bound - planned) <= slack
    design = Design("welfare", planned, max(bound, planned), "optimal" if proved else "local")
    return replace(plan, design=design)
