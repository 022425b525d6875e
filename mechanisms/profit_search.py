"""The most profitable truthful menu under hard capacities, by branch and bound."""

import heapq
from itertools import count
from time import monotonic

import numpy as np

from ..market import Menu, Slot
from .incumbent import Incumbent
from .lies import Lies
from .plan import OPTIMAL_WITHIN
from .profit_program import ProfitProgram, Relaxed, Shares
from .welfare_lp import capacity_plan


def capacity_profit(slot: Slot, weight: float, time_limit_s: float) -> Menu:
    """Search until the menu is proved best or time is up; either way it is truthful."""
    best, optimum = Incumbent(slot, weight, time_limit_s), capacity_plan(slot)
    bound, lies, cut_short = optimum.design.bound, Lies.of(slot), False
    if lies is not None and not best.meets(bound):
        program = ProfitProgram(slot, lies, weight, bound / weight)
        program.cap_rents_by_paths()
        program.begin(lies.likeliest(slot))
        # The last quarter is kept for making the search's last point a menu, and for markups.
        stop = best.deadline - time_limit_s / 4
        bound = _branch_and_bound(program, best, bound, stop)
        cut_short = monotonic() >= stop
    if not best.meets(bound):
        best.consider(optimum.flow)
        best.try_markups(optimum.flow, lambda dearer: capacity_plan(dearer).flow)
    return best.posted(bound, cut_short=cut_short or best.out_of_time)


def _branch_and_bound(program: ProfitProgram, best: Incumbent, bound: float, stop: float) -> float:
    """Split the admitted share of the least evenly served type; return the bound that is left."""
    number = count()
    root: Shares = {}
    nodes, settled = [(-bound, next(number), root)], 0.0
    while nodes and not best.meets(-nodes[0][0]) and monotonic() < stop:
        inherited, _, shares = heapq.heappop(nodes)
        relaxed, bound = program.relax(shares, stop, OPTIMAL_WITHIN / 10)
        bound = min(bound, -inherited)
        for share in () if relaxed is None else (relaxed.share, relaxed.sure_share):
            if relaxed is not None and not best.meets(bound):
                best.consider(program.fix(relaxed, share, best.deadline))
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
