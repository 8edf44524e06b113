"""Branch and price: a closer bound for a small fleet, where a part of one job is much of a budget or a crew.

A whole plan makes a whole number of the starts in any set. Where the mixture makes 1.4 of them, every plan makes either
at most 1 or at least 2. Each case is one more row of the master, and column generation gives it a bound of its own.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....data.table import Floats, Indices
from .column_generation import ColumnGeneration
from .master import WHOLE, Mixture
from .parameters import SEARCH


@dataclass(order=True)
class _Node:
    """The plans that keep some of the added rows."""

    bound: float
    capacities: dict[int, float] = field(compare=False)
    """By row."""
    prices: Floats = field(compare=False)


class _Split(NamedTuple):
    """A set of starts to branch on."""

    starts: Indices
    stake: float
    """A guess at what one more or one fewer of them would cost."""


class Tree:
    """The nodes that may still hold a better plan."""

    def __init__(self, root: ColumnGeneration) -> None:
        self._root, self._master, self._network = root, root.master, root.network
        self.open = [_Node(root.bound, {}, root.prices)]
        self._closed_bound = math.inf
        self._rows: dict[bytes, Indices] = {}
        self._usage = root.network.rows.usage.tocsr()

    @property
    def bound(self) -> float:
        return min(self._closed_bound, self.open[0].bound if self.open else math.inf)

    def step(self, slack: float, enough: float, round_off: Callable[[ColumnGeneration, Mixture], None]) -> None:
        """Bound the lowest node to within `slack`, and split it unless that reaches `enough`.

        `round_off` may make a plan of its mixture, while its rows hold.
        """
        node, generation, capacity = heapq.heappop(self.open), copy(self._root), self._master.capacity
        generation.bound, generation.prices = node.bound, node.prices
        capacity[list(node.capacities)] = list(node.capacities.values())
        if mixture := generation.generate(lambda _: slack, enough):
            cases = self._cases(mixture)
            round_off(generation, mixture)
        self._master.capacity[list(node.capacities)] = np.inf
        if not mixture or not cases:
            self._closed_bound = min(self._closed_bound, generation.bound)
            return
        for row, limit in cases.items():
            heapq.heappush(self.open, _Node(generation.bound, node.capacities | {row: limit}, generation.prices))

    def _cases(self, mixture: Mixture) -> dict[int, int]:
        """Two rows with their capacities. Every plan keeps one, and the mixture neither. Empty if the mixture is
        whole.
        """
        made, most, chosen = self._master.starts @ mixture.weights, 0.0, None
        for split in (*self._large_jobs_in_rows(mixture, made), *self._revisions_by_dates(made)):
            part = abs(made[split.starts].sum() - made[split.starts].sum().round())
            if part > WHOLE and part * split.stake > most:
                most, chosen = part * split.stake, split.starts
        if chosen is None:
            return {}
        if (key := chosen.tobytes()) not in self._rows:
            row = sparse.csr_array((np.ones(len(chosen)), chosen, [0, len(chosen)]), (1, len(made)))
            self._rows[key] = self._master.add_rows(sparse.vstack([row, -row]), SEARCH.branch_ceiling)
        (at_most, at_least), count = self._rows[key].tolist(), made[chosen].sum()
        return {at_most: math.floor(count), at_least: -math.ceil(count)}

    def _large_jobs_in_rows(self, mixture: Mixture, made: Floats) -> Iterator[_Split]:
        """The starts that take at least some amount of a row with a price, such as the overhauls in a budget."""
        usage = self._usage
        for row in np.flatnonzero(mixture.prices[: usage.shape[0]]):
            entries = slice(usage.indptr[row], usage.indptr[row + 1])
            starts, amounts = usage.indices[entries], usage.data[entries]
            for amount in set(amounts[made[starts] > WHOLE].tolist()):
                yield _Split(starts[amounts >= amount], amount * mixture.prices[row])

    def _revisions_by_dates(self, made: Floats) -> Iterator[_Split]:
        """One timeline's starts of some level or higher, up to the middle of the longest time of doubt."""
        network = self._network
        made = made.reshape(-1, network.periods)
        for timeline in network.timelines:
            own = np.array(timeline.stops)
            for stop in own[made[own].any(axis=1)].tolist():
                stops = own[network.levels[own] >= network.levels[stop]]
                so_far = made[stops].sum(axis=0).cumsum()
                changes = np.flatnonzero(np.diff(so_far, prepend=-1, append=-1))
                lengths = np.sqrt(np.diff(changes))
                best = (np.abs(so_far - so_far.round())[changes[:-1]] * lengths).argmax()
                periods = np.arange((changes[best] + changes[best + 1] + 1) // 2)
                price = max(self._master.aim.cost_weight * network.stops[stop].price, WHOLE)
                yield _Split(
                    (stops[:, None] * network.periods + periods).ravel(), SEARCH.date_stake * lengths[best] * price
                )
