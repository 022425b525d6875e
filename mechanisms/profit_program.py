"""The profit problem under hard capacities, as a mixed-integer relaxation.

Each type has an offered lottery, split into the shares `admitted` and `refused`, and a rent: its
surplus per visit. Truthfulness is linear in the lottery and the rents. The relaxation lets a
partly served type be admitted unevenly across its lottery; `restrict` takes that freedom away
step by step, and `fix` wholly.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from ..agents.catalogue import Catalogue
from ..equilibria.linear import Program, Solution, Units
from ..equilibria.supply import Supply
from ..market import Slot
from ..market.arrays import (
    Floats,
    Ints,
    entries,
    max_by,
    min_by,
    ratio,
    sparse,
    starts,
    sum_by,
    times,
)
from .plan import options_for, tidy

Shares = Mapping[int, tuple[float, float]]
"""For some types, the least and the most of their arrivals that may be admitted."""

_MOST_TYPES, _MOST_TERMS = 10_000, 20_000_000
_FEW_CLAIMS = 200
_NEIGHBOURS = 3
_VIOLATED = 1e-9


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solution of the relaxation, by type."""

    solution: Solution
    share: Floats  # (types,); admitted
    sure_share: Floats  # (types,); the least that is admitted at any station of the lottery
    uneven: Floats  # (types,); drivers per hour who are off the lottery's proportions
    whole_numbers: bool


class ProfitProgram:
    """The relaxation for one slot. Rows for lies are added as solutions break them."""

    def __init__(self, slot: Slot, claims: Catalogue, most_welfare: float) -> None:
        self.slot, reach, types = slot, slot.reach, len(slot.types)
        self.units = replace(Units.of(slot), money=float(np.mean(abs(slot.worth))) or 1.0)
        self._worth = slot.worth / self.units.money
        self._list_claims(claims)
        self._share_rows: dict[int, tuple[Ints, Ints]] = {}
        self._restricted: Shares = {}

        program = self._program = Program()
        supply = Supply.add_to(program, slot, self.units)
        usable = slot.in_service[reach.station] & (slot.arrivals_per_h[reach.type] > 0)
        flow = slot.arrivals_per_h / self.units.flow
        self._admitted = program.variables(len(usable), 0, usable, flow[reach.type] * self._worth)
        self._refused = program.variables(len(usable), 0, usable)
        self._rent = program.variables(types, gain=-flow)
        self._offered = program.variables(types, upper=1.0)
        self._whole = program.variables(types, upper=1.0)
        self._binary = np.concatenate([self._offered, self._whole])

        load = flow * slot.energy_kwh / self.units.energy
        program.add(supply.balance[reach.station], self._admitted, load[reach.type])
        lottery = program.rows(types, 0.0, 0.0)
        program.add(lottery[reach.type], self._admitted)
        program.add(lottery[reach.type], self._refused)
        program.add(lottery, self._offered, -1.0)
        admitted = program.rows(types, lower=0.0)
        program.add(admitted[reach.type], self._admitted)
        program.add(admitted, self._whole, -1.0)
        rentless = program.rows(types, upper=0.0)
        program.add(rentless, self._rent)
        program.add(rentless, self._whole, -self._most_rent(most_welfare))
        self._add_claims(self._neighbours())

    @classmethod
    def of(cls, slot: Slot, most_welfare: float) -> ProfitProgram | None:
        """The program, or None for a slot too large for a MILP solver to get anywhere."""
        if len(slot.types) > _MOST_TYPES:
            return None
        present = (slot.arrivals_per_h > 0)[slot.reach.type]
        claims = Catalogue(slot, options_for(slot, present.astype(np.float64)))
        terms = claims.count(claims.menu.meant_for) * len(slot.worth) / len(slot.types)
        return cls(slot, claims, most_welfare) if terms <= _MOST_TERMS else None

    def relax(self, shares: Shares, deadline: float, gap: float) -> tuple[Relaxed | None, float]:
        """The best point found with admitted shares in these ranges, and a bound on any."""
        self._restrict(shares)
        self._program.set_bounds(self._binary, 0.0, 1.0)
        relaxed, bound = self._solve(deadline, gap)
        if relaxed is None or relaxed.whole_numbers:
            return relaxed, bound
        self._program.set_integer(self._binary)
        relaxed, tighter = self._solve(deadline, gap)
        self._program.set_integer(self._binary, False)
        return relaxed, min(bound, tighter)

    def fix(self, relaxed: Relaxed, share: Floats, deadline: float) -> Floats | None:
        """The best flows on pairs that serve the same types, with exactly these shares."""
        chosen = relaxed.solution.x[self._binary].round()
        offered, whole = chosen.reshape(2, -1) > 0
        partly = np.flatnonzero(offered & ~whole).tolist()
        self._restrict({type: (share[type], share[type]) for type in partly})
        self._program.set_bounds(self._binary, chosen, chosen)
        fixed = self._solve(deadline, 0.0)[0]
        if fixed is None:
            return None
        arrivals = self.slot.arrivals_per_h[self.slot.reach.type]
        return tidy(self.slot, fixed.solution.x[self._admitted] * arrivals)

    def _solve(self, deadline: float, gap: float) -> tuple[Relaxed | None, float]:
        bound = np.inf
        while True:
            solution = self._program.maximise(time_limit_s=deadline - monotonic(), gap=gap)
            bound = min(bound, solution.bound * self.units.per_h)
            if not len(solution.x):
                return None, bound
            broken = self._broken_claims(solution.x)
            self._add_claims(broken)
            if not len(broken) or solution.outcome != "optimal":
                return self._read(solution), bound

    def _read(self, solution: Solution) -> Relaxed:
        x, type, types = solution.x, self.slot.reach.type, len(self.slot.types)
        admitted = x[self._admitted]
        lottery = admitted + x[self._refused]
        share = np.minimum(sum_by(type, admitted, types), 1)
        used = lottery > _VIOLATED
        sure = np.minimum(min_by(type[used], admitted[used] / lottery[used], types), share)
        uneven = sum_by(type, abs(admitted - share[type] * lottery), types)
        whole_numbers = bool((abs(x[self._binary] - x[self._binary].round()) < 1e-9).all())
        return Relaxed(solution, share, sure, uneven * self.slot.arrivals_per_h, whole_numbers)

    def _restrict(self, shares: Shares) -> None:
        """Keep `admitted` between the two shares of the lottery, at each of its stations."""
        program, start = self._program, self.slot.reach.start
        for type in self._restricted.keys() - shares.keys():
            program.set_row_bounds(np.concatenate(self._share_rows[type]), -np.inf, np.inf)
        for type, limits in shares.items():
            pairs = np.arange(start[type], start[type + 1])
            if type not in self._share_rows:
                self._share_rows[type] = program.rows(len(pairs)), program.rows(len(pairs))
            for rows, share, sign in zip(self._share_rows[type], limits, (1, -1), strict=True):
                program.set_coefficients(rows, self._admitted[pairs], sign * (1 - share))
                program.set_coefficients(rows, self._refused[pairs], -sign * share)
                program.set_row_bounds(rows, 0.0, np.inf)
        self._restricted = shares

    def _list_claims(self, claims: Catalogue) -> None:
        """List who may buy whose option, and how much more each of its stations is worth to it."""
        reach = self.slot.reach
        offers = claims.everything(claims.menu.meant_for)
        offers = offers[~offers.own]
        self._liar, self._owner = offers.type, claims.menu.meant_for[offers.option]
        claim, pair = entries(reach.start, self._owner)
        more = self._worth[reach.find(self._liar[claim], reach.station[pair])] - self._worth[pair]
        self._more = sparse(claim, pair, more, (len(offers), len(self._worth)))
        self._most_more = max_by(claim, more, len(offers))
        # Such a liar gains from any lottery, so it must be wholly served if the owner is offered.
        self._always_gains = min_by(claim, more, len(offers)) > 1e-7
        self._added = np.zeros(len(offers), dtype=bool)

    def _most_rent(self, most_welfare: float) -> Floats:
        """No optimal rent is higher: it is a path of lies, and is paid out of welfare."""
        reach, types = self.slot.reach, len(self.slot.types)
        step = np.maximum(max_by(self._liar, self._most_more, types), 0)
        best = max_by(reach.type, self._worth, types)
        spread = best - min_by(reach.type, self._worth, types)
        by_path = np.minimum(step.sum(), best - self._worth.min() + spread.sum())
        by_welfare = ratio(np.array(most_welfare / self.units.money), self.slot.arrivals_per_h)
        most: Floats = np.minimum(by_path, by_welfare)
        return most

    def _neighbours(self) -> Ints:
        """The claims most likely to bind: those of each type on the types most like it."""
        if len(self._liar) <= _FEW_CLAIMS:
            return np.arange(len(self._liar))
        distance = np.zeros(len(self._liar))
        for trait in (self.slot.value_of_time, self.slot.energy_kwh, self.slot.reward):
            distance += abs(trait[self._liar] - trait[self._owner]) / (trait.std() or 1.0)
        return _first_of_each(self._liar, distance.round(9), _NEIGHBOURS)

    def _broken_claims(self, x: Floats) -> Ints:
        """The worst unmet claim of each type, and the worst on each type."""
        gain = x[self._rent][self._owner] - x[self._rent][self._liar]
        gain += times(self._more, x[self._admitted] + x[self._refused])
        unserved = x[self._offered][self._owner] - x[self._whole][self._liar]
        gain = np.maximum(gain, unserved * self._always_gains)
        broken = np.flatnonzero((gain > _VIOLATED) & ~self._added)
        worst = [_first_of_each(by[broken], -gain[broken], 1) for by in (self._liar, self._owner)]
        return broken[np.union1d(*worst)]

    def _add_claims(self, claims: Ints) -> None:
        program, more = self._program, self._more
        self._added[claims] = True
        truthful = program.rows(len(claims), lower=0.0)
        program.add(truthful, self._rent[self._liar[claims]])
        program.add(truthful, self._rent[self._owner[claims]], -1.0)
        claim, term = entries(more.indptr, claims)
        for share in (self._admitted, self._refused):
            program.add(truthful[claim], share[more.indices[term]], -more.data[term])
        sure = claims[self._always_gains[claims]]
        served = program.rows(len(sure), lower=0.0)
        program.add(served, self._whole[self._liar[sure]])
        program.add(served, self._offered[self._owner[sure]], -1.0)


def _first_of_each(group: Ints, key: Floats, count: int) -> Ints:
    """The positions of the `count` least keys in each group."""
    order = np.lexsort((key, group))
    rank = np.arange(len(order)) - starts(np.bincount(group))[group[order]]
    return order[rank < count]
