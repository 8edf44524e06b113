"""A unit's cheapest revisions when every start has a price: shortest paths inside shortest paths.

For each rank, from the lowest up, two tables of [unit, node, node] give the least cost between two resets of it:

    single[p, q] = stretch[p, q] + (chain[p, q] of the rank below)        no reset of this rank in between
    chain[p, q]  = min(single[p, q], min over r of single[p, r] + start[r] + chain[r, q])

The top rank's chain from the past to the end is the unit's best plan. This is exact, since a revision resets all
lower ranks, so that what happens between two of them depends on nothing else. Many units are done at once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....data.table import Floats, Indices


@dataclass(frozen=True)
class PathTables:
    """For units with the same number of ranks. Each list is by rank."""

    starts: Sequence[Floats]
    """[unit, node]: the price of a revision there; infinite in the past and at the end."""
    singles: list[Floats]
    chains: list[Floats]

    @classmethod
    def of(cls, stretches: Sequence[Floats], starts: Sequence[Floats]) -> "PathTables":
        """`stretches` is [rank][unit, node, node]."""
        tables = cls(starts, [], [])
        for rank, stretch in enumerate(stretches):
            single = stretch + tables.chains[-1] if rank else stretch
            if rank == len(stretches) - 1:
                first_columns = np.full(single.shape[1], single.shape[1] - 1)  # only paths to the end are asked for
            else:
                first_columns = _first_worth_splitting(stretch, starts[rank], starts[rank - 1] if rank else 0.0)
            tables.singles.append(single)
            tables.chains.append(_chained(single, starts[rank], first_columns, _farthest(stretch)))
        return tables

    @property
    def least_costs(self) -> Floats:
        """[unit]; infinite for one that has no plan."""
        return self.chains[-1][:, 0, -1]

    def revisions(self, unit: int) -> list[tuple[int, int]]:
        """A unit's best plan, as (node, rank) in order."""
        return list(self._between(unit, len(self.chains) - 1, 0, self.chains[0].shape[1] - 1))

    def _between(self, unit: int, rank: int, first: int, last: int) -> Iterator[tuple[int, int]]:
        if rank < 0:
            return
        single, chain = self.singles[rank][unit], self.chains[rank][unit]
        while chain[first, last] < single[first, last]:
            node = int((single[first] + self.starts[rank][unit] + chain[:, last]).argmin())
            yield from self._between(unit, rank - 1, first, node)
            yield node, rank
            first = node
        yield from self._between(unit, rank - 1, first, last)

    def costs_through(self, unit: int) -> Floats:
        """[rank, node, node]: the least cost of a whole plan that has this stretch.

        That is the cost inside the stretch, `single`, and the least cost of everything around it. The latter is found
        by running the recurrence backwards, from the top rank down and from the first node on.
        """
        nodes = self.chains[0].shape[1]
        around_chain = np.full((nodes, nodes), np.inf)
        around_chain[0, -1] = 0.0
        through = []
        for rank in reversed(range(len(self.chains))):
            single, chain, start = self.singles[rank][unit], self.chains[rank][unit], self.starts[rank][unit]
            around_single = np.empty((nodes, nodes))
            for node in range(nodes):
                ends = np.flatnonzero(np.isfinite(around_chain[node]))
                around, later = around_chain[node, ends], slice(node + 1, None)
                rest = (chain[later, ends] + around).min(axis=1, initial=np.inf)
                around_single[node] = around_chain[node]
                around_single[node, later] = np.minimum(around_chain[node, later], start[later] + rest)
                reached = (single[node, later] + start[later])[:, None] + around
                around_chain[later, ends] = np.minimum(around_chain[later, ends], reached)
            through.append(around_single + single)
            if rank:
                stretch = np.full((nodes, nodes), np.inf)
                np.subtract(single, self.chains[rank - 1][unit], out=stretch, where=np.isfinite(single))
                around_chain = around_single + stretch
        return np.array(through[::-1])


def _chained(single: Floats, start: Floats, first_columns: Indices, farthest: Indices) -> Floats:
    chain, end = single.copy(), single.shape[1] - 1
    for node in reversed(range(end - 1)):
        middle, later = slice(node + 1, min(farthest[node] + 1, end)), slice(first_columns[node], None)
        if middle.start < middle.stop:
            split = (single[:, node, middle] + start[:, middle])[:, :, None] + chain[:, middle, later]
            np.minimum(chain[:, node, later], split.min(axis=1), out=chain[:, node, later])
    return chain


def _farthest(stretch: Floats) -> Indices:
    """[node]: the last node that any unit's stretch can reach from there."""
    return np.asarray(stretch.shape[1] - 1 - np.isfinite(stretch.min(axis=0))[:, ::-1].argmax(axis=1))


def _first_worth_splitting(stretch: Floats, start: Floats, lower_start: Floats | float) -> Indices:
    """[node]: the first node so far away that a revision on the way might pay. Nearer ones need no search.

    A revision can save at most the stretch's whole cost. It cannot pay if that is less than it costs over
    the revision of the rank below, which could take its place.
    """
    with np.errstate(invalid="ignore"):
        least_extra = np.where(np.isfinite(start), start - lower_start, np.inf).min(axis=1)
    too_cheap = stretch[:, :, :-1] < least_extra[:, None, None]
    end = stretch.shape[1] - 1
    after_last_cheap = np.where(too_cheap.any(axis=2), end - too_cheap[:, :, ::-1].argmax(axis=2), 0)
    first: Indices = np.maximum(after_last_cheap.min(axis=0), np.arange(end + 1) + 1)
    return first.clip(max=end)
