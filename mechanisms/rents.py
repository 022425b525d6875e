"""The highest flat fees at which a routing is truthful."""

from dataclasses import replace
from time import monotonic

import numpy as np

from ..agents.catalogue import Catalogue
from ..agents.choice import tie
from ..equilibria.equilibrium import FEASIBILITY
from ..equilibria.supply import grid_draw, overload_kw
from ..equilibria.traffic import Traffic
from ..market import Menu, Slot
from ..market.arrays import Floats, Sparse, sparse
from .plan import options_for


def planned_flows(slot: Slot, menu: Menu) -> Sparse:
    """(types, options): every option sold up to its quota, to the type that it is meant for."""
    shape = len(slot.types), len(menu)
    return sparse(menu.meant_for, np.arange(len(menu)), menu.quota_per_h, shape)


def dearest_menu(slot: Slot, flow: Floats, deadline: float = np.inf) -> tuple[Menu, float] | None:
    """The most profitable truthful menu that yields these flows on pairs, and its profit per hour.

    Every condition is checked here, whatever a solver said of the flows. There is no such menu
    if they break a limit, if no fees make them truthful, or if time runs out at `deadline`.
    """
    menu = options_for(slot, flow)
    traffic = Traffic.of(slot, menu, planned_flows(slot, menu))
    if (traffic.load_kw > slot.deliverable_kw * (1 + FEASIBILITY / 10)).any():
        return None
    grid = grid_draw(slot, traffic.load_kw)
    if overload_kw(slot, grid).any() or not np.isfinite(traffic.wait_h).all():
        return None
    fee = _highest_fees(Catalogue(slot, menu), menu.expected(traffic.wait_h), deadline)
    if fee is None:
        return None
    return replace(menu, fee=fee), float(fee @ menu.quota_per_h - slot.price_per_kwh @ grid)


def _highest_fees(free: Catalogue, option_wait_h: Floats, deadline: float) -> Floats | None:
    """Start by taking each type's whole surplus, then hand back what it could get by lying.

    This is the Bellman–Ford iteration for longest paths; it never ends if lies form a cycle.
    """
    slot, menu = free.slot, free.menu
    served, everything_open = menu.meant_for, np.ones(len(menu), dtype=bool)
    visit = free.own.cost_with(slot, option_wait_h)
    # A type that is not wholly served must be indifferent to leaving, or all of it would come.
    rentless = slot.arrivals_per_h > 0
    rentless[served] = menu.quota_per_h < slot.arrivals_per_h[served] * (1 - FEASIBILITY / 10)
    cost = slot.reward.copy()
    for _ in range(len(menu) + 1):
        fee = cost[served] - visit
        best = free.repriced(fee).best_cost(everything_open, option_wait_h)
        gain = (cost - best) / tie(slot, best)
        if (gain[rentless] > 0.5).any():
            return None
        tempted = served[(gain[served] > 0.1) & ~rentless[served]]
        if not len(tempted):
            return fee
        if monotonic() > deadline:
            return None
        cost[tempted] = best[tempted]
    return None
