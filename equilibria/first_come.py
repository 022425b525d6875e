"""The equilibrium under hard capacities when drivers are served as they come.

Every type arrives evenly through the slot. Between one closing, of a station or a quota, and the
next, every driver's best response is fixed, so the slot is crossed exactly in as many steps as
there are closings.
"""

import numpy as np

from ..agents.catalogue import Catalogue
from ..agents.choice import choose, tie
from ..market.arrays import Bools, Floats, Ints, entries, ratio, starts, sum_by, times
from .certificate import judge
from .crowd import Crowd
from .equilibrium import FEASIBILITY, Equilibrium

# A plan fills its stations at the very end of the slot. Round-off must not close them just before.
_SLACK = FEASIBILITY / 10


def first_come(catalogue: Catalogue, tolerance: float) -> Equilibrium:
    """Ration a menu by order of arrival."""
    loyal = Crowd.facing(catalogue, catalogue.own)
    flow = _undisturbed(loyal)
    if flow is not None:
        return judge(catalogue, *loyal.gather(flow), tolerance)

    slot = catalogue.slot
    offers = catalogue.everything(np.flatnonzero(slot.arrivals_per_h > 0))
    reward = slot.reward[offers.type]
    crowd = Crowd.facing(catalogue, offers[offers.cost <= reward + tie(slot, reward)])
    day = _Rationing(crowd)
    steps = 0
    while day.advance():
        steps += 1
    return judge(catalogue, *crowd.gather(day.flow), tolerance, steps=steps)


def _undisturbed(loyal: Crowd) -> Floats | None:
    """The flows if no driver ever turns to an option meant for another, or else None.

    That holds for a truthful menu, and spares listing all the options that each type may buy.
    """
    catalogue = loyal.catalogue
    slot, menu, offers = catalogue.slot, catalogue.menu, loyal.offers
    if (menu.meant_for < 0).any():
        return None
    wanted = choose(slot, loyal.group, offers.cost, offers.own, loyal.reward)
    wanted *= loyal.arrivals_per_h[loyal.group]
    demand = sum_by(offers.option, wanted, len(menu))
    short = demand > menu.quota_per_h * (1 + _SLACK)
    flow = wanted * np.where(short, ratio(menu.quota_per_h, demand), 1.0)[offers.option]
    kw = sum_by(offers.option, flow * slot.energy_kwh[offers.type], len(menu))
    if (times(menu.routing.T.tocsr(), kw) > slot.deliverable_kw * (1 + _SLACK)).any():
        return None
    if catalogue.conduct.honest_share(menu) == 1:
        return flow
    no_wait = np.zeros(len(menu))
    best = catalogue.best_cost(catalogue.in_service & (menu.quota_per_h > 0), no_wait)
    last_resort = catalogue.honest_cost(catalogue.in_service & ~short, no_wait)
    tempted = (best < last_resort - tie(slot, best)) & (slot.arrivals_per_h > 0)
    return None if tempted.any() else flow


class _Rationing:
    """The state of the slot at a moment `now`, from 0 to 1. Limits are quotas, then stations."""

    def __init__(self, crowd: Crowd) -> None:
        self.crowd = crowd
        self.slot, self.menu = crowd.catalogue.slot, crowd.catalogue.menu
        self.reward = crowd.reward
        option = crowd.offers.option
        self.by_option = np.argsort(option, kind="stable")
        self.option_start = starts(np.bincount(option, minlength=len(self.menu)))
        self.by_station = self.menu.routing.T.tocsr()

        self.now = 0.0
        self.limit = np.concatenate([self.menu.quota_per_h, self.slot.deliverable_kw])
        self.used, self.use_rate = np.zeros((2, len(self.limit)))
        self.reached: Bools = self.limit <= 0
        self.is_open = self._still_open()
        self.flow, self.rate = np.zeros((2, len(option)))
        self.since = np.zeros(len(crowd.type))  # how far each group's flow is booked
        self._choose_again(np.arange(len(crowd.type)))

    def advance(self) -> bool:
        """Move to the next closing and return True, or to the end of the slot."""
        at_end = self.used + self.use_rate * (1 - self.now)
        due = np.flatnonzero(~self.reached & (at_end > self.limit * (1 + _SLACK)))
        if not len(due):
            self.flow += self.rate * (1 - self.since)[self.crowd.group]
            return False
        wait = np.maximum((self.limit[due] - self.used[due]) / self.use_rate[due], 0)
        self.now += wait.min()
        self.used += self.use_rate * wait.min()
        # Limits reached together close together, or twin stations would be told apart.
        self.reached[due[self.used[due] >= self.limit[due] * (1 - _SLACK)]] = True
        self.reached[due[wait.argmin()]] = True

        was_open, self.is_open = self.is_open, self._still_open()
        closed = np.flatnonzero(was_open & ~self.is_open)
        offer = self.by_option[entries(self.option_start, closed)[1]]
        self._choose_again(np.unique(self.crowd.group[offer[self.rate[offer] > 0]]))
        return True

    def _still_open(self) -> Bools:
        spent, full = self.reached[: len(self.menu)], self.reached[len(self.menu) :]
        return ~spent & self.menu.avoids(full)

    def _choose_again(self, groups: Ints) -> None:
        chooser, offer = entries(self.crowd.start, groups)
        offers = self.crowd.offers[offer]
        self.flow[offer] += self.rate[offer] * (self.now - self.since[groups])[chooser]
        self.since[groups] = self.now
        cost = np.where(self.is_open[offers.option], offers.cost, np.inf)
        rate = choose(self.slot, chooser, cost, offers.own, self.reward[groups])
        rate *= self.crowd.arrivals_per_h[groups][chooser]
        change = rate - self.rate[offer]
        self.rate[offer] = rate
        options = len(self.menu)
        self.use_rate[:options] += sum_by(offers.option, change, options)
        kw = sum_by(offers.option, change * self.slot.energy_kwh[offers.type], options)
        self.use_rate[options:] += times(self.by_station, kw)
