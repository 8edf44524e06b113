"""A machine's cheapest revisions when every start has a price: shortest paths inside shortest paths.

For each level, from the lowest up, two tables of [node, node] give the least cost between two resets of it:

    single[p, q] = stretch[p, q] + (chain[p, q] of the level below)        no reset of this level in between
    chain[p, q]  = min(single[p, q], min over r of single[p, r] + start[r] + chain[r, q])

The top level's chain from the past to the end is the machine's best plan. This is exact, since a revision resets all
lower levels, so that what happens between two of them depends on nothing else.

The tables hold only the nodes that are searched, and only a band of each is worked out: a stretch ends within its own
limits, and a chain within those of the levels above.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ....data.table import Floats, Indices
from ....models.calendar.fleet.stretch_costs import PAST
from ....models.calendar.fleet.stretches import Stretches
from ...clock import Clock
from .kernel import BEYOND, NEAREST, OUT_OF_REACH, Loops, mark_revisions


class Weights(NamedTuple):
    """What a unit of money and a day of lateness count for."""

    cost: float
    lateness: Sequence[float]
    """[kind]."""


@dataclass(frozen=True)
class Paths:
    """The tables of one machine. Its nodes are counted from 0 here, however few of them are searched."""

    starts: Floats
    """[level, node]: the price of a revision there; infinite in the past and at the end."""
    stretches: Floats
    """[level, node, node]."""
    chains: Floats
    """[level, node, node]."""

    @property
    def least_cost(self) -> float:
        """Infinite if the machine has no plan."""
        return float(self.chains[-1, PAST, -1])

    def revisions(self, loops: Loops | None) -> list[tuple[int, int]]:
        """The best plan, as (node, level) in order."""
        marks = np.full(self.starts.shape[1], -1, dtype=np.intp)
        (loops.mark_revisions if loops else mark_revisions)(self.stretches, self.starts, self.chains, marks)
        return [(node, marks.item(node)) for node in (marks >= 0).nonzero()[0].tolist()]

    def surcharges(self, most: float, clock: Clock) -> Floats | None:
        """[level, node, node]: how much the cheapest plan with this stretch costs over the best plan.

        That plan costs what lies inside the stretch, `single`, and the least for everything around it. The latter is
        found by running the recurrence backwards, from the top level down and from the first node on. A surcharge
        above `most` may be overstated. None if the clock runs out.
        """
        levels, nodes = self.starts.shape
        dearest = min(self.least_cost + most, np.finfo(float).max)
        around_chain, surcharges = np.full((nodes, nodes), np.inf), np.empty(self.chains.shape)
        around_chain[PAST, -1] = 0.0
        for level in reversed(range(levels)):
            single = self.stretches[level] + (self.chains[level - 1] if level else 0.0)
            chain, start, around_single = self.chains[level], self.starts[level], np.full((nodes, nodes), np.inf)
            # Splitting any other stretch would save more than `most`.
            may_serve = (single <= chain + most) & (single + start < np.inf)
            for node in range(nodes):
                if not len(ends := (around_chain[node] + chain[node] <= dearest).nonzero()[0]):
                    continue
                if clock.expired:
                    return None
                around, middles = around_chain[node, ends], may_serve[node, : ends[-1]].nonzero()[0]
                around_single[node, ends] = around
                rest = start[middles] + (chain[middles[:, None], ends] + around).min(axis=1)
                around_single[node, middles] = np.minimum(around_single[node, middles], rest)
                middles = middles[single[node, middles] + rest <= dearest, None]
                reached = single[node, middles] + start[middles] + around
                around_chain[middles, ends] = np.minimum(around_chain[middles, ends], reached)
            surcharges[level] = around_single + single - min(self.least_cost, dearest)
            around_chain = around_single + self.stretches[level]
        return surcharges


def shortest_paths(
    own: Stretches, nodes: Indices, starts: Floats, weights: Weights, loops: Loops | None, clock: Clock
) -> Paths | None:
    """Through these nodes, from the past to the end. `starts` is [level, node searched]. None if the clock runs out."""
    bands = nodes.searchsorted(own.bands.take(nodes, axis=2))
    stretches, chains = np.empty((2, len(starts), len(nodes), len(nodes)))
    fill_stretches = loops.fill_stretches if loops else _fill_stretches
    fill_stretches(*own.cost.inner(nodes[1:-1]), *own.cost.outer, nodes, bands, weights.cost, stretches)
    for kind in own.late_kinds:
        if weight := weights.lateness[kind]:
            levels, firsts = own.at_risk[kind].take(nodes, axis=1).nonzero()
            stretches[levels, firsts] += weight * own.lateness(kind, levels[:, None], nodes[firsts, None], nodes)
    fill_chains = loops.fill_chains if loops else partial(_fill_chains, clock)
    for level in range(len(starts)):
        fill_chains(stretches, starts, bands, level, chains)
        if clock.expired:
            return None
    return Paths(starts, stretches, chains)


def _fill_stretches(
    values: Floats,
    rows: Indices,
    columns: Indices,
    from_past: Floats,
    to_end: Floats,
    nodes: Indices,
    bands: Indices,
    weight: float,
    table: Floats,
) -> None:
    """The weighted cost of each stretch, or infinity where there can be no such stretch."""
    costs, middle, second = np.zeros(table.shape), nodes[1:-1], np.arange(len(nodes))
    costs[:, 1:-1, 1:-1] = values.take(rows[middle, None] + columns[middle], axis=1, mode="clip")
    costs[:, PAST], costs[:, :, -1] = from_past[:, nodes], to_end[:, nodes]
    allowed = (bands[NEAREST, :, :, None] <= second) & (second < bands[BEYOND, :, :, None]) & (costs < np.inf)
    table[:] = np.inf
    np.multiply(costs, weight, out=table, where=allowed)


def _fill_chains(clock: Clock, stretches: Floats, starts: Floats, bands: Indices, level: int, chains: Floats) -> None:
    """One level's chains, from the last node back. For the top level, only those to the end are asked for."""
    start, chain, end = starts[level], chains[level], starts.shape[1] - 1
    np.add(stretches[level], chains[level - 1] if level else 0.0, out=chain)
    worth_splitting = (
        [end] * end if level == len(starts) - 1 else _first_worth_splitting(stretches[level], starts, level)
    )
    beyond, out_of_reach = bands[BEYOND, level].tolist(), bands[OUT_OF_REACH, level].tolist()
    for first in reversed(range(end - 1)):
        middle = slice(first + 1, min(beyond[first], out_of_reach[first], end))
        last = slice(worth_splitting[first], out_of_reach[first])
        if middle.start < middle.stop and last.start < last.stop and not clock.expired:
            split = (chain[first, middle] + start[middle])[:, None] + chain[middle, last]
            np.minimum(chain[first, last], split.min(axis=0), out=chain[first, last])


def _first_worth_splitting(stretch: Floats, starts: Floats, level: int) -> list[int]:
    """[node]: the first node so far away that a revision on the way might pay. Nearer ones need no search.

    A revision can save at most the stretch's whole cost. It cannot pay if that is less than it costs over
    the revision of the level below, which could take its place.
    """
    possible, end = starts[level] < np.inf, len(stretch) - 1
    least_extra = (starts[level, possible] - (starts[level - 1, possible] if level else 0.0)).min(initial=np.inf)
    too_cheap = stretch[:, :end] < least_extra
    return list(np.where(too_cheap.any(axis=1), end - too_cheap[:, ::-1].argmax(axis=1), np.arange(end + 1) + 1))
