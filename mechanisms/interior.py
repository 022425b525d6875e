"""A local welfare optimum under congestion, by a primal–dual interior-point method.

The variables are the shares of the exchange's moves. Each group's shares can be eliminated, which
leaves a Newton system with a few unknowns per station, however many types there are.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from ..equilibria.logit import solve_shifted
from ..market import Slot
from ..market.arrays import Floats, Ints, Sparse, from_rows, ratio, sparse, sum_by, times
from . import delay
from .exchange import Exchange

_MOST_STEPS = 150
_TO_BOUNDARY = 0.995
_PATIENCE = 12  # steps without progress, once round-off may be the reason
_DENSE_UP_TO = 100_000  # moves × unknowns


@dataclass(frozen=True, eq=False)
class Point:
    """An iterate. On the central path, share × regret = barrier × softness for every move."""

    share: Floats  # (moves,)
    regret: Floats  # (moves,)
    price: Floats  # (resources,)
    barrier: float


class Interior:
    """The welfare problem of one slot under `queue` or `curve`."""

    def __init__(self, slot: Slot) -> None:
        self.slot, self.exchange = slot, Exchange.of(slot)
        exchange, stations = self.exchange, len(slot.stations)
        logit, units = exchange.logit, exchange.units
        self.first, self.group = logit.start[:-1], logit.group
        self.mass, self.resources = logit.mass[self.group], logit.use.shape[1]

        # Beside the resources, a move adds to its station's three sums, scaled to be about 1.
        per_kwh = delay.traits(slot)[:, exchange.pairs]
        per_kwh /= per_kwh[0].copy()
        typical = np.where(per_kwh.any(axis=1), per_kwh.mean(axis=1), 1.0)
        self.sum_units = (typical * units.kw)[:, None]
        column = np.arange(3)[:, None] * stations + slot.reach.station[exchange.pairs]
        adds = sparse(
            np.tile(exchange.visits, 3),
            column.ravel(),
            (per_kwh / typical[:, None]).ravel(),
            (len(self.mass), 3 * stations),
        )
        self.use: Sparse = csr_array(hstack([logit.use, adds]))
        self.by_unknown = self.use.T.tocsr()
        small = self.use.shape[0] * self.use.shape[1] <= _DENSE_UP_TO
        self.dense_use = self.use.toarray() if small else None
        self.typical_gain = max(float(abs(exchange.gain[exchange.visits]).mean()), 1.0)
        # The barrier is the same per kW for every move, or small types would block each step.
        self.softness = self.typical_gain * np.minimum(self.mass.mean() / self.mass, 1e4)

    def start(self) -> Point:
        """A point with every station at most half loaded."""
        exchange, slot = self.exchange, self.slot
        share = 1 / np.diff(exchange.logit.start)[self.group]
        used = ratio(self._sums(share)[0], slot.deliverable_kw)
        visits, station = exchange.visits, slot.reach.station[exchange.pairs]
        spared = share[visits] * (1 - 1 / np.maximum(2 * used, 1))[station]
        share[visits] -= spared
        buyers = self.group[visits[-1]] + 1
        share[exchange.logit.start[1 : buyers + 1] - 1] += sum_by(
            self.group[visits], spared, buyers
        )
        return Point(share, self.softness / share / 10, np.zeros(self.resources), 1 / 10)

    def follow(self, point: Point, least_barrier: float, bias: Floats | None = None) -> Point:
        """Follow the central path down to a barrier. `bias` adds to the gain of each pair."""
        exchange, gain = self.exchange, self.exchange.gain.copy()
        if bias is not None:
            gain[exchange.visits] += bias[exchange.pairs]
        best, least_error, stale = point, np.inf, 0
        for _ in range(_MOST_STEPS):
            totals = times(self.by_unknown, self.mass * point.share)
            sums = totals[self.resources :].reshape(3, -1) * self.sum_units
            slope = delay.gradient(self.slot, sums) * self.sum_units / exchange.units.per_h
            net = gain - times(self.use, np.concatenate([point.price, slope.ravel()]))
            net = exchange.logit.behind(net)
            excess = totals[: self.resources]
            error, stale = self._error(point, net, excess), stale + 1
            if error < 0.9 * least_error:
                best, least_error, stale = point, error, 0
            if error <= 2 * point.barrier <= 2 * least_barrier:
                return point
            if stale > (2 if least_error < 1e-15 else _PATIENCE) and least_error < 1e-9:
                break
            if error <= max(2 * point.barrier, 1e-13):
                lower = point.barrier * min(0.2, point.barrier**0.25)
                point = replace(point, barrier=max(lower, least_barrier))
            following = self._step(point, net, excess, sums)
            if following is None:
                break
            point = following
        return best

    def flow(self, point: Point) -> Floats:
        """(pairs,): drivers per hour."""
        slot, exchange = self.slot, self.exchange
        flow = np.zeros(len(slot.reach.type))
        # The barrier keeps a trace of every type on the moves that it regrets.
        trace = point.share < np.minimum(point.regret / self.typical_gain * 1e-3, 1e-8)
        share = exchange.logit.shares(np.where(trace, -np.inf, np.log(point.share)))
        flow[exchange.pairs] = share[exchange.visits]
        return flow * slot.arrivals_per_h[slot.reach.type]

    def welfare(self, point: Point) -> float:
        """Money per hour at a point."""
        gained = float((self.mass * point.share * self.exchange.gain).sum())
        waiting = delay.delay_cost(self.slot, self._sums(point.share))
        return gained * self.exchange.units.per_h - waiting

    def _sums(self, share: Floats) -> Floats:
        totals = times(self.by_unknown, self.mass * share)
        return totals[self.resources :].reshape(3, -1) * self.sum_units

    def _error(self, point: Point, net: Floats, excess: Floats) -> float:
        """Regret and unmet balances, on the scale where the central path has just the barrier."""
        lost = -float((self.mass * point.share * net).sum() / (self.mass * self.softness).sum())
        return max(lost, float(abs(excess).sum() / self.mass.sum()))

    def _step(self, point: Point, net: Floats, excess: Floats, sums: Floats) -> Point | None:
        share, regret, barrier = point.share, point.regret, point.barrier * self.softness
        found = self._direction(regret / share, net + barrier / share, excess, sums)
        if found is None:
            return None
        move, price_move, slope = found
        length = _room(share, move)
        change = self._sums(move)
        if self.slot.waiting == "queue":
            spare = np.where(self.slot.in_service, self.slot.deliverable_kw - sums[0], np.inf)
            length = min(length, _room(spare * 0.8, -change[0]))
        length = self._backtrack(point, move, length, slope, sums, change)
        regret_move = barrier / share - regret - regret / share * move
        share = share + length * move
        share /= np.add.reduceat(share, self.first)[self.group]
        regret = regret + _room(regret, regret_move) * regret_move
        regret = np.clip(regret, barrier / share / 1e6, barrier / share * 1e6)
        return Point(share, regret, point.price + length * price_move, point.barrier)

    def _direction(
        self, stiffness: Floats, pull: Floats, excess: Floats, sums: Floats
    ) -> tuple[Floats, Floats, float] | None:
        """Newton's move in shares and prices, and the barrier Lagrangian's slope along it.

        Where that move would not climb, the delay cost's negative curvature is taken out of it.
        """
        exact, convex = self._curvatures(sums)
        # A share's response to prices is capped, or round-off would swamp the rest of the system.
        stiffness = stiffness + 1e-10 * self.typical_gain + 1e-11 * abs(exact).max() * self.mass
        ease = 1 / stiffness
        # Measuring from each group's most responsive move avoids cancellation.
        pivot = self._largest(ease)[self.group]
        weight = ease / np.add.reduceat(ease, self.first)[self.group]

        def respond(force: Floats) -> Floats:
            force = force - force[pivot]
            moved: Floats = ease * (force - np.add.reduceat(weight * force, self.first)[self.group])
            return moved

        response, free = self._response(ease, weight, pivot), respond(pull)
        drift, resources = times(self.by_unknown, self.mass * free), self.resources
        for caution in (0.0, 0.03, 0.3, 1.0):
            curvature = exact + caution * (convex - exact)
            prices = self._solve(response, curvature, drift, excess)
            move = free - respond(times(self.use, prices))
            change = times(self.by_unknown, self.mass * move)[resources:].reshape(3, -1)
            spring = float((self.mass * stiffness * move**2).sum())
            slope = spring + float(np.einsum("iq,qij,jq", change, curvature, change))
            if slope >= spring / 100:
                return move, prices[:resources], slope
        return None

    def _largest(self, values: Floats) -> Ints:
        """(groups,): a move with the largest value in each."""
        largest = np.flatnonzero(self.exchange.logit.behind(values) == 0)
        return largest[np.searchsorted(largest, self.first)]

    def _response(self, ease: Floats, weight: Floats, pivot: Ints) -> Floats | Sparse:
        """How fast each total falls as each price rises."""
        start, scale = self.exchange.logit.start, np.sqrt(self.mass * ease)
        total = np.sqrt(np.add.reduceat(self.mass * ease, self.first))
        if self.dense_use is not None:
            apart = self.dense_use - self.dense_use[pivot]
            mean = np.add.reduceat(apart * weight[:, None], self.first) * total[:, None]
            apart *= scale[:, None]
            dense: Floats = apart.T @ apart - mean.T @ mean
            return dense
        differs = self.use - self.use[pivot]
        means = (
            from_rows(start, np.arange(len(ease)), weight * total[self.group], len(ease)) @ differs
        )
        scaled = diags_array(scale) @ differs
        return csr_array(scaled.T @ scaled - means.T @ means)

    def _curvatures(self, sums: Floats) -> tuple[Floats, Floats]:
        """(stations, 3, 3): the delay cost's Hessian, and the same with no negative eigenvalue."""
        units = self.sum_units * self.sum_units.T / self.exchange.units.per_h
        exact = delay.hessian(self.slot, sums) * units
        values, vectors = np.linalg.eigh(exact)
        return exact, np.einsum("qik,qk,qjk->qij", vectors, np.maximum(values, 0), vectors)

    def _solve(
        self, response: Floats | Sparse, curvature: Floats, drift: Floats, excess: Floats
    ) -> Floats:
        """The price moves that clear each resource, and keep the sums priced at their slopes."""
        resources, unknowns = self.resources, len(drift)
        station, i, j = np.indices(curvature.shape).reshape(3, -1)
        row = np.concatenate([np.arange(resources), resources + i * len(curvature) + station])
        column = np.concatenate([np.arange(resources), resources + j * len(curvature) + station])
        value = np.concatenate([np.ones(resources), curvature.ravel()])
        right = sum_by(row, value * drift[column], unknowns)
        right[:resources] += excess
        # Where a limit is only just reached its price is not unique, and the system is singular
        # to round-off. A little on the diagonal leaves such prices where they are.
        diagonal = np.ones(unknowns)
        diagonal[:resources] = 1e-13 * response.diagonal()[:resources] + 1e-10 / self.typical_gain
        if isinstance(response, np.ndarray):
            left = np.zeros((unknowns, unknowns))
            left[row, column] = value
            return solve_shifted(left @ response, diagonal, right)
        shape = unknowns, unknowns
        return solve_shifted(sparse(row, column, value, shape) @ response, diagonal, right)

    def _backtrack(
        self, point: Point, move: Floats, length: float, slope: float, sums: Floats, change: Floats
    ) -> float:
        """Shorten the step until the barrier Lagrangian gains a part of what its slope promises."""
        slot, per_h = self.slot, self.exchange.units.per_h
        cost, cost_slope = delay.delay_cost(slot, sums), (delay.gradient(slot, sums) * change).sum()
        relative, weight = move / point.share, self.mass * self.softness
        for _ in range(30):
            bend = delay.delay_cost(slot, sums + length * change) - cost - length * cost_slope
            wall = (weight * (length * relative - np.log1p(length * relative))).sum()
            if bend / per_h + point.barrier * wall <= 0.99 * length * slope + 1e-13 * cost / per_h:
                break
            length /= 2
        return length


def _room(values: Floats, move: Floats) -> float:
    """The longest step, up to 1, that keeps positive values well short of zero."""
    return _TO_BOUNDARY / max(float((-move / values).max()), _TO_BOUNDARY)
