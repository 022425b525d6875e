"""Groups that share their mass among offers by a logit rule, and how that responds to prices.

An offer uses resources (stations, say) in fixed amounts, and its score falls by one for each unit
of its use times the resource's `rise`. Callers divide prices by a temperature to get the rise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from ...market.arrays import Bools, Floats, Ints, Sparse, from_rows, owners, starts, sum_by, times

_DENSE_UP_TO = 150  # resources


@dataclass(frozen=True, eq=False)
class Logit:
    """Offers sorted by group. Every group has at least one."""

    start: Ints  # (groups + 1,)
    mass: Floats  # (groups,)
    use: Sparse  # (offers, resources)

    @cached_property
    def group(self) -> Ints:
        """The group of each offer."""
        return owners(self.start)

    @cached_property
    def user(self) -> Ints:
        """The offer of each entry of `use`."""
        return owners(self.use.indptr)

    def behind(self, score: Floats) -> Floats:
        """Each score less the best in its group."""
        best: Floats = np.maximum.reduceat(score, self.start[:-1])
        return score - best[self.group]

    def shares(self, score: Floats) -> Floats:
        """Each offer's share of its group."""
        behind = self.behind(score)
        weight: Floats = np.exp(behind, out=np.zeros(len(score)), where=behind > -100)
        total: Floats = np.add.reduceat(weight, self.start[:-1])
        return weight / total[self.group]

    def after(self, score: Floats, rise: Floats) -> Floats:
        """The scores after the resources' prices rise."""
        return score - times(self.use, rise)

    def total(self, share: Floats, weight: Floats | None = None) -> Floats:
        """(resources,): the mass that uses each, with a weight on each group if given."""
        mass = self.mass if weight is None else self.mass * weight
        return times(self._by_resource, share * mass[self.group])

    def response(self, share: Floats, weight: Floats | None = None) -> Sparse:
        """(resources, resources): how fast totals fall as prices rise.

        It is the covariance of use within groups. `weight`, for each entry of `use`, scales what
        that entry adds to its own resource's total.
        """
        use, group = self.use, self.group
        chosen = use.data * share[self.user]
        counted = chosen * self.mass[group[self.user]]
        if weight is not None:
            counted *= weight
        resources, column, by_group = use.shape[1], use.indices, use.indptr[self.start]
        between = from_rows(by_group, column, counted, resources).T.tocsr() @ from_rows(
            by_group, column, chosen, resources
        )
        if self._single:
            return (diags_array(sum_by(column, counted * use.data, resources)) - between).tocsr()
        return (from_rows(use.indptr, column, counted, resources).T @ use - between).tocsr()

    def undecided(self, near: Bools) -> tuple[Logit, Ints, Ints, Bools]:
        """The groups with several near offers, and only those offers.

        Returns that smaller logit, its groups and offers, and the other groups' one near offer.
        """
        count = np.bincount(self.group[near], minlength=len(self.mass))
        several = (count > 1)[self.group]
        groups, offers = np.flatnonzero(count > 1), np.flatnonzero(near & several)
        smaller = Logit(starts(count[groups]), self.mass[groups], self.use[offers])
        return smaller, groups, offers, near & ~several

    @cached_property
    def _by_resource(self) -> Sparse:
        return cast("Sparse", self.use.T)

    @cached_property
    def _single(self) -> bool:
        return bool(np.diff(self.use.indptr).max(initial=0) <= 1)


def solve_shifted(matrix: Sparse | Floats, diagonal: Floats, right: Floats) -> Floats:
    """Solve (matrix + diag(diagonal)) x = right; all nan if that is singular."""
    size = len(right)
    try:
        if not isinstance(matrix, np.ndarray) and (
            size <= _DENSE_UP_TO or matrix.nnz > size**2 / 10
        ):
            matrix = matrix.toarray()
        if isinstance(matrix, np.ndarray):
            return np.linalg.solve(matrix + np.diag(diagonal), right).astype(np.float64)
        system = csc_array(matrix + diags_array(diagonal))
        return np.asarray(splu(system, "MMD_AT_PLUS_A", 0.01).solve(right), dtype=np.float64)
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(size, np.nan)
