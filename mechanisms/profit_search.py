"""The most profitable truthful menu under hard capacities, by branch and bound."""

import heapq
from dataclasses import replace
from itertools import count
from time import monotonic

import numpy as np

from ..market import Design, Menu, Slot
from ..market.arrays import Floats, sum_by
from .plan import options_for
from .profit_program import ProfitProgram, Relaxed, Shares
from .rents import dearest_menu
from .welfare_lp import capacity_plan

OPTIMAL_WITHIN = 1e-6
_MARKUPS = (0.3, 0.5, 0.15, 0.7)  # quantiles of what a visit is worth


class _Best:
    """The best menu so far. The empty one is truthful, so there always is one."""

    def __init__(self, slot: Slot) -> None:
        self.slot = slot
        self.menu, self.profit = options_for(slot, np.zeros(len(slot.worth))), 0.0

    def consider(self, flow: Floats | None, deadline: float = np.inf) -> None:
        found = None if flow is None else dearest_menu(self.slot, flow, deadline)
        if found is not None and found[1] > self.profit:
            self.menu, self.profit = found

    def meets(self, bound: float) -> bool:
        trifle = self.slot.cost_scale * self.slot.arrivals_per_h.sum() * 1e-6
        return bound - self.profit <= OPTIMAL_WITHIN * max(self.profit, trifle)


def capacity_profit(slot: Slot, time_limit_s: float) -> Menu:
    """Search until the menu is proved best or time is up; either way it is truthful."""
    deadline = monotonic() + time_limit_s
    best, optimum = _Best(slot), capacity_plan(slot)
    bound = optimum.design.bound
    program = ProfitProgram.of(slot, bound)
    if program is not None and not best.meets(bound):
        # The last fifth is kept for the quick menus, in case the search finds nothing better.
        bound = _branch_and_bound(program, best, bound, deadline - time_limit_s / 5)
    searched_out = program is not None and monotonic() < deadline - time_limit_s / 5
    if not best.meets(bound):
        best.consider(optimum.flow)
        _try_markups(best, optimum.flow, deadline)
    design = Design("profit", best.profit, max(bound, best.profit), "optimal")
    if not best.meets(bound):
        timed_out = program is not None and not searched_out
        design = replace(design, status="time_limit" if timed_out else "local")
    return replace(best.menu, design=design)


def _branch_and_bound(program: ProfitProgram, best: _Best, bound: float, deadline: float) -> float:
    """Split the admitted share of the least evenly served type; return the bound that is left."""
    number = count()
    root: Shares = {}
    nodes, settled = [(-bound, next(number), root)], 0.0
    while nodes and not best.meets(-nodes[0][0]) and monotonic() < deadline:
        inherited, _, shares = heapq.heappop(nodes)
        # A solve that runs out of time must leave some for turning its point into a menu.
        relaxed, bound = program.relax(
            shares, deadline - (deadline - monotonic()) / 10, OPTIMAL_WITHIN / 10
        )
        bound = min(bound, -inherited)
        if relaxed is not None and not best.meets(bound):
            best.consider(program.fix(relaxed, relaxed.share, deadline))
        if relaxed is not None and not best.meets(bound):
            best.consider(program.fix(relaxed, relaxed.sure_share, deadline))
        children = [] if relaxed is None or best.meets(bound) else _split(shares, relaxed)
        for child in children:
            heapq.heappush(nodes, (-bound, next(number), child))
        if not children:
            settled = max(settled, bound)
    return max(settled, -nodes[0][0]) if nodes else settled


def _split(shares: Shares, relaxed: Relaxed) -> list[Shares]:
    type = int(np.argmax(relaxed.uneven))
    low, high = shares.get(type, (0.0, 1.0))
    if relaxed.uneven[type] <= 0 or high - low < 1e-9:
        return []
    edge = (high - low) / 20
    cut = min(max(float(relaxed.share[type]), low + edge), high - edge)
    return [{**shares, type: (low, cut)}, {**shares, type: (cut, high)}]


def _try_markups(best: _Best, optimum: Floats, deadline: float) -> None:
    """Plan for welfare as if every visit cost a markup more, which prices out the low types."""
    slot = best.slot
    served = sum_by(slot.reach.type, optimum, len(slot.types))
    if not served.any():
        return
    worth = sum_by(slot.reach.type, optimum * slot.worth, len(served))[served > 0]
    # At a negative price the plan would favour large batteries, which flat fees cannot do.
    price = np.maximum(slot.price_per_kwh, 0)
    for markup in np.quantile(worth / served[served > 0], _MARKUPS):
        dearer = replace(slot, reward=slot.reward - markup, price_per_kwh=price)
        best.consider(capacity_plan(dearer).flow)
        if monotonic() > deadline:
            return
