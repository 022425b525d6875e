"""Plugs and first-come queues, which carry over between slots and days."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush, heapreplace

import numpy as np

from ..market import InputError, Menu, Slot
from ..market.arrays import ratio
from .diary import Backlog
from .forecourts import Forecourts
from .mesa_base import Agent

_MOST_WAITING = 1_000_000  # each is an agent in memory


@dataclass(slots=True, eq=False)
class _Session:
    driver: Agent
    station: int
    kwh: float
    owed_kwh: float
    stretch: float
    start_h: float
    end_h: float


@dataclass(slots=True, eq=False)
class _Station:
    plugs: float
    steady: bool  # whether its plugs have the same power in every slot
    plug_kw: float = 0.0
    line: deque[_Session] = field(default_factory=deque)
    booked_until_h: list[float] = field(default_factory=list)  # a heap, one for each plug used
    free_h: float = 0.0  # when the next to come would get a plug
    cars: int = 0  # charging and waiting
    cars_kwh: float = 0.0
    counted_h: float = 0.0
    wait_area: float = 0.0  # the wait on offer, integrated over this slot up to `counted_h`

    def count_wait(self, now_h: float) -> None:
        if self.free_h > self.counted_h:
            busy_h = min(now_h, self.free_h) - self.counted_h
            self.wait_area += busy_h * (self.free_h - self.counted_h - busy_h / 2)
        self.counted_h = now_h

    def live_wait_h(self) -> float:
        """From what an app can see: the cars that must leave first, and their mean energy."""
        if self.cars < self.plugs or not self.plug_kw:
            return 0.0
        ahead_kwh = (self.cars - self.plugs + 1) * self.cars_kwh / self.cars
        return ahead_kwh / (self.plugs * self.plug_kw)


class Queues(Forecourts):
    """Under `queue`. Nobody overtakes, so a driver's start and end are known when it joins."""

    def __init__(self, slots: Sequence[Slot]) -> None:
        super().__init__(slots)
        plug_kw = np.array([ratio(slot.deliverable_kw, slot.plugs) for slot in slots]).T
        self._plug_kw = plug_kw  # (stations, slots)
        steady = (plug_kw == plug_kw[:, :1]).all(axis=1)
        self._stations = list(map(_Station, self.slot.plugs.tolist(), steady.tolist()))
        # Each station's kWh through one plug, from the day's start to each slot's start.
        self._edges_h = np.arange(len(slots) + 1.0) * self.slot.hours
        self._plug_kwh = np.pad(np.cumsum(plug_kw * self.slot.hours, axis=1), ((0, 0), (1, 0)))
        self._charging: list[tuple[float, int, _Session]] = []  # a heap, by end
        self._waiting, self._waiting_kwh = 0, 0.0

    def open(self, position: int, menu: Menu, now_h: float) -> None:
        super().open(position, menu, now_h)
        self._closes_h = now_h + self.slot.hours
        for q, kw in enumerate(self._plug_kw[:, position].tolist()):
            station = self._stations[q]
            station.plug_kw, station.wait_area = kw, 0.0
            self.live_wait_h[q] = station.live_wait_h()

    def advance(self, now_h: float) -> None:
        charging = self._charging
        while charging and charging[0][0] <= now_h:
            done = heappop(charging)[2]
            done.driver.remove()
            self.charged += 1
            self._delivered_kwh[done.station] += done.owed_kwh
            station = self._stations[done.station]
            station.cars -= 1
            station.cars_kwh -= done.kwh
            self.live_wait_h[done.station] = station.live_wait_h()
            if station.line:
                first = station.line.popleft()
                self._waiting -= 1
                self._waiting_kwh -= first.kwh
                heappush(charging, (first.end_h, first.driver.unique_id, first))

    def admit(
        self, driver: Agent, kwh: float, option: int, station: int, now_h: float, stretch: float
    ) -> tuple[float, float]:
        here = self._stations[station]
        here.count_wait(now_h)
        start_h = max(now_h, here.free_h)
        end_h = start_h + kwh * stretch / here.plug_kw
        if end_h > self._closes_h and not here.steady:
            end_h = self._end_h(station, start_h, kwh * stretch)
        booked = here.booked_until_h
        (heappush if len(booked) < here.plugs else heapreplace)(booked, end_h)
        if len(booked) >= here.plugs:
            here.free_h = booked[0]

        session = _Session(driver, station, kwh, kwh, stretch, start_h, end_h)
        if here.cars < here.plugs:
            heappush(self._charging, (end_h, driver.unique_id, session))
        else:
            self._join(here, session)
        here.cars += 1
        here.cars_kwh += kwh
        self.live_wait_h[station] = here.live_wait_h()
        return start_h - now_h, end_h - start_h

    def close(self, now_h: float) -> tuple[list[float], list[float]]:
        self.advance(now_h)
        for _, _, session in self._charging:
            hours = now_h - max(session.start_h, self._opened_h)
            kwh = hours * self._stations[session.station].plug_kw / session.stretch
            session.owed_kwh -= kwh
            self._delivered_kwh[session.station] += kwh
        for station in self._stations:
            station.count_wait(now_h)
        waits = [station.wait_area / self.slot.hours for station in self._stations]
        return self._delivered_kwh, waits

    def backlog(self) -> Backlog:
        owed_kwh = sum([session.owed_kwh for _, _, session in self._charging], 0.0)
        if self._waiting:
            owed_kwh += self._waiting_kwh
        return Backlog(len(self._charging), self._waiting, owed_kwh)

    def _join(self, station: _Station, session: _Session) -> None:
        station.line.append(session)
        self._waiting += 1
        self._waiting_kwh += session.kwh
        if self._waiting > _MOST_WAITING:
            raise InputError(
                f"Slot {self.slot.label!r}: more than {_MOST_WAITING:,} drivers are queueing at "
                f"once, {len(station.line):,} of them at {self.slot.stations[session.station]!r}. "
                "The network is overloaded: use fewer days, a smaller scale, or live beliefs."
            )

    def _end_h(self, station: int, start_h: float, kwh: float) -> float:
        """When a plug has given this much, at a power that follows the sun from slot to slot."""
        edges, given = self._edges_h, self._plug_kwh[station]
        day, hour = divmod(start_h, edges[-1])
        later, rest = divmod(np.interp(hour, edges, given) + kwh, given[-1])
        return max(float((day + later) * edges[-1] + np.interp(rest, given, edges)), start_h)
