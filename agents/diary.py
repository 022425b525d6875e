"""What the model writes down, in columns compact enough for millions of visits."""

from array import array
from dataclasses import dataclass

import numpy as np

from ..market.arrays import Bools, Floats, Ints
from .forecourts import Backlog

LEFT = -1  # the option and station of a driver who leaves without charging


@dataclass(frozen=True, eq=False)
class Record:
    """One run. Visits are in order of arrival; a period is `day × slots + slot`, from 0."""

    period: Ints  # (visits,)
    arrival_h: Floats  # (visits,); since the run began
    type: Ints  # (visits,)
    honest: Bools  # (visits,)
    option: Ints  # (visits,)
    station: Ints  # (visits,)
    payment: Floats  # (visits,)
    wait_h: Floats  # (visits,)
    charge_h: Floats  # (visits,)

    delivered_kwh: Floats  # (days, slots, stations)
    charged: Ints  # (days,); drivers who finished during the day
    charging: Ints  # (days,); at the day's end, as are the next two
    waiting: Ints  # (days,)
    owed_kwh: Floats  # (days,)


class Diary:
    """A `Record` in the making."""

    def __init__(self) -> None:
        self._counts, self._types, self._honest = array("q"), array("q"), array("b")
        self._arrival_h, self._delivered_kwh = array("d"), array("d")
        self._outcomes, self._slot_wait_h, self._days = array("d"), array("d"), array("d")

    def arrivals(self, arrival_h: Floats, type: Ints, honest: Bools) -> None:
        """Note who comes in the next slot."""
        self._counts.append(len(type))
        self._arrival_h.frombytes(arrival_h.tobytes())
        self._types.frombytes(type.tobytes())
        self._honest.frombytes(honest.tobytes())

    def visit(self, option: int, station: int, paid: float, wait_h: float, charge_h: float) -> None:
        """Note what the next of them did."""
        self._outcomes.fromlist([option, station, paid, wait_h, charge_h])

    def slot(self, delivered_kwh: Floats, wait_h: Floats) -> None:
        """Note how a slot ended at each station."""
        self._delivered_kwh.frombytes(delivered_kwh.tobytes())
        self._slot_wait_h.frombytes(wait_h.tobytes())

    def day(self, charged_so_far: int, backlog: Backlog) -> None:
        """Note how a day ended."""
        self._days.fromlist([charged_so_far, *backlog])

    def record(self, stations: int, *, waits_by_slot: bool) -> Record:
        """The days so far. With `waits_by_slot`, all at a station in a slot bear the same wait."""
        option, station, payment, wait_h, charge_h = np.array(self._outcomes).reshape(-1, 5).T
        charged, charging, waiting, owed_kwh = np.array(self._days).reshape(-1, 4).T
        period = np.repeat(np.arange(len(self._counts)), self._counts)
        if waits_by_slot:
            cell = period * stations + station.astype(np.int64)
            wait_h = np.where(station == LEFT, 0.0, np.array(self._slot_wait_h)[cell])
        return Record(
            period=period,
            arrival_h=np.array(self._arrival_h),
            type=np.array(self._types),
            honest=np.array(self._honest, dtype=bool),
            option=option.astype(np.int64),
            station=station.astype(np.int64),
            payment=payment.copy(),
            wait_h=wait_h.copy(),
            charge_h=charge_h.copy(),
            delivered_kwh=np.array(self._delivered_kwh).reshape(len(charged), -1, stations),
            charged=np.diff(charged, prepend=0).astype(np.int64),
            charging=charging.astype(np.int64),
            waiting=waiting.astype(np.int64),
            owed_kwh=owed_kwh.copy(),
        )
