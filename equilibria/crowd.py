"""Drivers in groups that choose alike: the strategic and the honest of each type."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..agents.catalogue import Catalogue
from ..agents.choice import Offers
from ..market.arrays import Bools, Floats, Ints, Sparse, sparse, starts, sum_by


@dataclass(frozen=True, eq=False)
class Crowd:
    """Groups with arrivals and something to buy, and their offers, sorted by group."""

    catalogue: Catalogue
    type: Ints  # (groups,)
    honest: Bools  # (groups,)
    arrivals_per_h: Floats  # (groups,)
    start: Ints  # (groups + 1,); where each group's offers start
    group: Ints  # (offers,)
    offers: Offers

    @classmethod
    def facing(cls, catalogue: Catalogue, strategic: Offers) -> Crowd:
        """Strategic drivers weigh these offers, and honest drivers their own option."""
        slot, types = catalogue.slot, len(catalogue.slot.types)
        honest_share = catalogue.conduct.honest_share(catalogue.menu)
        honest = slot.arrivals_per_h * honest_share
        arrivals = np.concatenate([slot.arrivals_per_h - honest, honest])
        key = np.concatenate([strategic.type, catalogue.own.type + types])
        offers = strategic + catalogue.own
        kept = np.flatnonzero((arrivals[key] > 0) & catalogue.in_service[offers.option])
        kept = kept[np.argsort(key[kept], kind="stable")]
        count = np.bincount(key[kept], minlength=2 * types)
        keys = np.flatnonzero(count)
        group = np.repeat(np.arange(len(keys)), count[keys])
        start = starts(count[keys])
        return cls(
            catalogue, keys % types, keys >= types, arrivals[keys], start, group, offers[kept]
        )

    @property
    def reward(self) -> Floats:
        """(groups,): the cost of leaving."""
        return self.catalogue.slot.reward[self.type]

    def gather(self, flow: Floats) -> tuple[Sparse, Floats]:
        """Flows on the offers, as (types, options) and as each type's honest buyers."""
        types, options = len(self.catalogue.slot.types), len(self.catalogue.menu)
        used = np.flatnonzero(flow > 0)
        type, flow = self.offers.type[used], flow[used]
        return (
            sparse(type, self.offers.option[used], flow, (types, options)),
            sum_by(type, flow * self.honest[self.group[used]], types),
        )
