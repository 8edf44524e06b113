"""A machine's cheapest revisions when every start has a price: shortest paths inside shortest paths.

For each rank, from the lowest up, two tables of [node, node] give the least cost between two resets of it:

    single[p, q] = stretch[p, q] + (chain[p, q] of the rank below)        no reset of this rank in between
    chain[p, q]  = min(single[p, q], min over r of single[p, r] + start[r] + chain[r, q])

The top rank's chain from the past to the end is the machine's best plan. This is exact, since a revision resets all
lower ranks, so that what happens between two of them depends on nothing else.

The tables hold only the nodes that are searched, and only a band of each is worked out: a stretch ends within its own
limits, and a chain within those of the ranks above.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....data.table import Floats, Indices
from ....models.calendar.fleet.stretch_costs import PAST
from ....models.calendar.fleet.stretches import Stretches
from ...clock import Clock
from .kernel import Compiled


class Weights(NamedTuple):
    """What a unit of money and a day of lateness count for."""

    cost: float
    lateness: float


@dataclass(frozen=True)
class Paths:
    """The tables of one machine. Its nodes are counted from 0 here, however few of them are searched."""

    starts: Floats
    """[rank, node]: the price of a revision there; infinite in the past and at the end."""
    stretches: Floats
    """[rank, node, node]."""
    chains: Floats
    """[rank, node, node]."""

    @property
    def least_cost(self) -> float:
        """Infinite if the machine has no plan."""
        return float(self.chains[-1, PAST, -1])

    def single(self, rank: int, first: int | slice = slice(None)) -> Floats:
        stretch = self.stretches[rank, first]
        return np.asarray(stretch + self.chains[rank - 1, first] if rank else stretch)

    def revisions(self) -> list[tuple[int, int]]:
        """The best plan, as (node, rank) in order."""
        ranks, nodes = self.starts.shape
        return list(self._between(ranks - 1, PAST, nodes - 1))

    def _between(self, rank: int, first: int, last: int) -> Iterator[tuple[int, int]]:
        if rank < 0:
            return
        chain = self.chains[rank]
        while chain[first, last] < (single := self.single(rank, first))[last]:
            node = int((single + self.starts[rank] + chain[:, last]).argmin())
            yield from self._between(rank - 1, first, node)
            yield node, rank
            first = node
        yield from self._between(rank - 1, first, last)

    def costs_through(self, most: float, clock: Clock) -> Floats | None:
        """[rank, node, node]: the least cost of a whole plan that has this stretch, where that is at most `most`.

        It is the cost inside the stretch, `single`, and the least cost of everything around it. The latter is found
        by running the recurrence backwards, from the top rank down and from the first node on. None if time runs out.
        """
        ranks, nodes = self.starts.shape
        around_chain = np.full((nodes, nodes), np.inf)
        around_chain[PAST, -1] = 0.0
        through = np.empty(self.chains.shape)
        for rank in reversed(range(ranks)):
            single, chain, start = self.single(rank), self.chains[rank], self.starts[rank]
            around_single = np.full((nodes, nodes), np.inf)
            for node in range(nodes):
                if clock.expired:
                    return None
                whole = around_chain[node] + chain[node]
                if not len(ends := np.flatnonzero((whole <= most) & (whole < np.inf))):
                    continue
                around, later = around_chain[node, ends], slice(node + 1, ends[-1])
                around_single[node, ends] = around
                rest = (chain[later, ends] + around).min(axis=1)
                around_single[node, later] = np.minimum(around_single[node, later], start[later] + rest)
                reached = (single[node, later] + start[later])[:, None] + around
                around_chain[later, ends] = np.minimum(around_chain[later, ends], reached)
            through[rank] = around_single + single
            around_chain = around_single + self.stretches[rank]
        return through


def shortest_paths(
    own: Stretches, nodes: Indices, starts: Floats, weights: Weights, loops: Compiled | None, clock: Clock
) -> Paths | None:
    """Through these nodes, from the past to the end. `starts` is [rank, node searched]. None if the clock runs out."""
    nearest = nodes.searchsorted(own.nearest.take(nodes, axis=1))
    farthest = nodes.searchsorted(own.farthest.take(nodes, axis=1), side="right") - 1
    stretches = _stretch_charges(own, nodes, nearest, farthest, weights, loops)
    paths = Paths(starts, stretches, np.empty(stretches.shape))
    # A chain lies within a stretch of each rank above, which began no later.
    reach = np.full(starts.shape, len(nodes) - 1)
    reach[:-1] = np.minimum.accumulate(np.maximum.accumulate(farthest[:0:-1], axis=1))[::-1]
    least_extras = _least_extras(starts)
    for rank, chain in enumerate(paths.chains):
        np.add(stretches[rank], paths.chains[rank - 1] if rank else 0.0, out=chain)
        arguments = chain, stretches[rank], starts[rank], farthest[rank], reach[rank], least_extras[rank]
        if loops:
            loops.split_chains(*arguments)
        else:
            _split_chains(*arguments, clock)
        if clock.expired:
            return None
    return paths


def _stretch_charges(
    own: Stretches, nodes: Indices, nearest: Indices, farthest: Indices, weights: Weights, loops: Compiled | None
) -> Floats:
    """[rank, node, node]; infinite where there can be no such stretch."""
    inner, (from_past, to_end) = own.cost.inner(nodes[1:-1]), own.cost.outer
    table = np.full((own.ranks, len(nodes), len(nodes)), np.inf)
    if loops:
        loops.fill_stretches(*inner, from_past, to_end, nodes, nearest, farthest, weights.cost, table)
    else:
        costs, middle, second = np.zeros(table.shape), nodes[1:-1], np.arange(len(nodes))
        costs[:, 1:-1, 1:-1] = inner.values.take(inner.rows[middle, None] + inner.columns[middle], axis=1, mode="clip")
        costs[:, PAST], costs[:, :, -1] = from_past[:, nodes], to_end[:, nodes]
        allowed = (nearest[:, :, None] <= second) & (second <= farthest[:, :, None]) & (costs < np.inf)
        np.multiply(costs, weights.cost, out=table, where=allowed)
    if weights.lateness and own.can_be_late:
        for rank, at_risk in enumerate(own.at_risk[:, nodes]):
            table[rank, at_risk] += weights.lateness * own.lateness(rank, nodes[at_risk, None], nodes)
    return table


def _least_extras(starts: Floats) -> list[float]:
    """[rank]: the least that a revision costs over one of the rank below, which could take its place.

    A revision can save at most its stretch's whole cost, so a stretch that costs less than this is never split. For
    the top rank it is infinite, since only its chains to the end are asked for.
    """
    extras = starts[:-1].copy()
    np.subtract(starts[1:-1], starts[:-2], out=extras[1:], where=starts[1:-1] < np.inf)
    return [*extras.min(axis=1).tolist(), np.inf]


def _split_chains(
    chain: Floats, stretch: Floats, start: Floats, farthest: Indices, reach: Indices, least_extra: float, clock: Clock
) -> None:
    """Turn one rank's `single` into its `chain`, in place, as far as `reach`. Chains to the end are always split."""
    end = len(start) - 1
    too_cheap = stretch[:, :end] < least_extra
    worth_splitting = np.where(too_cheap.any(axis=1), end - too_cheap[:, ::-1].argmax(axis=1), np.arange(end + 1) + 1)
    if least_extra == np.inf:
        worth_splitting[:] = end
    for first in reversed(range(end - 1)):
        middle = slice(first + 1, min(farthest[first] + 1, reach[first], end))
        last = slice(worth_splitting[first], reach[first] + 1)
        if middle.start < middle.stop and last.start < last.stop:
            if clock.expired:
                return
            split = (chain[first, middle] + start[middle])[:, None] + chain[middle, last]
            np.minimum(chain[first, last], split.min(axis=0), out=chain[first, last])
