"""The Mesa model: drivers arrive at random, slot after slot and day after day."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..market import InputError, Slot
from .beliefs import BeliefName, Beliefs, Learnt, Live
from .board import Board, Offer, Posting
from .conduct import STRATEGIC, Conduct
from .diary import LEFT, Diary, Record
from .driver import Driver
from .forecourts import Congested, Forecourts, Rationed
from .mesa_base import Model
from .queues import Queues

_FORECOURTS: dict[str, Callable[[Sequence[Slot]], Forecourts]] = {
    "capacity": Rationed,
    "curve": Congested,
    "queue": Queues,
}
_OFFERS_KEPT = 1_000_000  # boards beyond this are drawn up afresh each day


class ChargingModel(Model):
    """One run. Each `step` is a day: one pass through the postings' slots.

    Arrivals come from `rng` and choices from `random`, so under one seed every menu, belief and
    rule meets the very same drivers.
    """

    def __init__(
        self,
        postings: Sequence[Posting],
        *,
        seed: int,
        beliefs: BeliefName = "posted",
        conduct: Conduct = STRATEGIC,
        driver: type[Driver] = Driver,
    ) -> None:
        super().__init__(rng=int(seed))
        self.slot = slot = postings[0].slot
        self.day = 0  # the day under way, from 1
        self.now_h = 0.0  # since the run began
        self.value_of_time: list[float] = slot.value_of_time.tolist()
        self.energy_kwh: list[float] = slot.energy_kwh.tolist()
        self.reward: list[float] = slot.reward.tolist()
        self.forecourts = _FORECOURTS[slot.waiting]([posting.slot for posting in postings])
        self.choices: dict[tuple[int, bool], list[Offer]] = {}  # this slot's, by type and honesty
        self.beliefs = Beliefs()
        if beliefs == "learnt" and slot.waiting != "capacity":
            self.beliefs = Learnt(len(postings), len(slot.stations), self.random)
        if beliefs == "live" and slot.waiting != "capacity":
            self.beliefs = Live(self.forecourts.live_wait_h)
        self._postings, self._conduct, self._driver = postings, conduct, driver
        self._boards: list[Board] = []
        self._offers_kept = 0
        self._diary = Diary()

    @property
    def live_wait_h(self) -> Sequence[float]:
        """The wait at each station that an app would show now."""
        return self.forecourts.live_wait_h

    def step(self) -> None:
        """Simulate the next day."""
        first = self.day * len(self._postings)
        self.day += 1
        for position in range(len(self._postings)):
            self._play(position, first + position)
        self._diary.day(self.forecourts.charged, self.forecourts.backlog())

    def record(self) -> Record:
        """All that has happened so far."""
        by_slot = self.slot.waiting == "curve"
        return self._diary.record(len(self.slot.stations), waits_by_slot=by_slot)

    def _play(self, position: int, period: int) -> None:
        self.board = self._board(position)
        self.slot, self.choices = self.board.slot, {}
        forecourts, hours = self.forecourts, self.slot.hours
        forecourts.open(self.slot, self.board.menu, period * hours)
        self.beliefs.open(position, self.board.posted_wait_h)
        for now_h, type, honest, luck, stretch in self._arrivals(period * hours):
            self.now_h = now_h
            forecourts.advance(now_h)
            self._visit(self._driver(self, type, honest), luck, stretch)
        self.now_h = (period + 1) * hours
        delivered_kwh, wait_h = forecourts.close(self.now_h)
        self.beliefs.observe(wait_h)
        self._diary.slot(delivered_kwh, wait_h)

    def _visit(self, driver: Driver, luck: float, stretch: float) -> None:
        offer = driver.choose()
        if offer is None:
            driver.remove()
            self._diary.visit(LEFT, LEFT, 0.0, 0.0, 0.0)
            return
        if self._driver is not Driver and offer not in driver.offers():
            raise InputError(
                f"{self._driver.__name__}.choose returned {offer!r}, which is not open to this "
                "driver. Return one of self.offers(), or None to leave."
            )
        station = offer.stations[0] if len(offer.stations) == 1 else _drawn(offer, luck)
        wait_h, charge_h = self.forecourts.admit(
            driver, self.energy_kwh[driver.type], offer.option, station, self.now_h, stretch
        )
        self._diary.visit(offer.option, station, offer.price, wait_h, charge_h)

    def _arrivals(self, start_h: float) -> Iterator[tuple[float, int, bool, float, float]]:
        """A Poisson stream: each driver's time, type, honesty, lottery draw and stretch."""
        slot, up_to = self.slot, self.board.arrivals_up_to
        count = int(self.rng.poisson(up_to[-1]))
        when, who, conscience, luck = self.rng.random((4, count))
        arrival_h = start_h + np.sort(when) * slot.hours
        type = np.searchsorted(up_to, (1 - who) * up_to[-1]).astype(np.int64)
        honest = conscience < self.board.honest_share
        stretch = np.ones(count)
        if slot.waiting == "queue" and slot.service_cv > 1e-9:
            stretch = self.rng.gamma(slot.service_cv**-2, slot.service_cv**2, count)
        self._diary.arrivals(arrival_h, type, honest)
        # A memory view gives plain Python numbers, without a list of them all.
        return zip(*(a.data for a in (arrival_h, type, honest, luck, stretch)), strict=True)

    def _board(self, position: int) -> Board:
        if position < len(self._boards):
            return self._boards[position]
        board = Board(self._postings[position], self._conduct)
        if self._offers_kept < _OFFERS_KEPT:
            self._boards.append(board)
            self._offers_kept += len(board)
        return board


def _drawn(offer: Offer, luck: float) -> int:
    """The station that a uniform draw picks from an offer's lottery."""
    for station, chance in zip(offer.stations, offer.chances, strict=True):
        luck -= chance
        if luck < 0:
            return station
    return offer.stations[-1]
