"""Each owner's best schedule when the shared limits are replaced by prices."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....data.table import Floats, Indices
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.fleet.stretches import PAST
from ...clock import Clock
from .paths import PathTables

_CELLS_IN_A_BATCH = 500_000
"""Enough units to make NumPy's calls worth their overhead, and few enough for the tables to stay in the cache."""
_MOST_IN_A_BATCH = 50
_FEWEST_FOCUSED = 52
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Prices:
    """What an owner is charged, on the scale of the search's objective."""

    cost_weight: float
    """For a unit of money."""
    lateness: float
    starts: Floats
    """[stop, period]: for the use of shared rows."""

    @classmethod
    def of_rows(cls, network: Network, cost_weight: float, row_prices: Floats) -> "Prices":
        starts = (row_prices @ network.rows.usage).reshape(network.start_costs.shape)
        return cls(cost_weight, float(row_prices[-1]), starts)


@dataclass(frozen=True)
class Focus:
    """A quick search, through a third of the periods only. It finds good schedules, but proves no bound.

    It takes the periods in and around each owner's known schedules, and an even spread of the others.
    """

    known: Mapping[int, Sequence[Schedule]]
    turn: int
    """Shifts the spread, so that every period has its turn."""

    def periods(self, network: Network, owner: int) -> Indices:
        # Multiples of the golden ratio fall as evenly as any numbers can, however many of them are taken.
        scores = (np.arange(network.periods) * _GOLDEN_RATIO + self.turn * np.sqrt(2)) % 1
        used = np.array([start % network.periods for own in self.known[owner] for start in own.starts], dtype=np.intp)
        scores[np.clip([used - 1, used + 1], 0, network.periods - 1)] += 1
        scores[used] += 2
        stops = network.owners[owner].stops
        scores[np.isinf(network.start_costs[stops.start : stops.stop]).all(axis=0)] = -1
        return np.sort(np.argsort(-scores)[: focused_periods(network)])


def focused_periods(network: Network) -> int:
    return min(max(network.periods // 3, _FEWEST_FOCUSED), network.periods)


class PricedPaths(NamedTuple):
    """The tables of one batch. Its nodes are the past, the periods that were searched, and the end."""

    tables: PathTables
    starts: Indices
    """[rank, owner, period searched]: the cheapest start then with a revision of that rank."""


def batches(network: Network, owners: Iterable[int], *, focused: bool = False) -> Iterator[list[int]]:
    """Owners that can be priced together. Alike units stand side by side, since their tables are sparse alike."""
    by_ranks = defaultdict(list)
    for owner in owners:
        stretches = network.stretches[owner]
        by_ranks[stretches.ranks if stretches else 0].append(owner)
    periods = focused_periods(network) if focused else network.periods
    size = min(max(_CELLS_IN_A_BATCH // (periods + 2) ** 2, 1), _MOST_IN_A_BATCH)
    for group in by_ranks.values():
        units = {owner: network.problem.units[network.owners[owner].unit] for owner in group}
        group.sort(key=lambda owner: (units[owner].type, units[owner].pace))
        parts = -(-len(group) // size)
        yield from (part.tolist() for part in np.array_split(group, parts))


def least_charges(
    network: Network, owners: Iterable[int], prices: Prices, clock: Clock, focus: Focus | None = None
) -> tuple[float, list[Schedule]] | None:
    """The sum of these owners' least charges, and their schedules. None if the clock runs out."""
    total, schedules = 0.0, []
    for batch in batches(network, owners, focused=focus is not None):
        if clock.expired:
            return None
        for charge, schedule in best_schedules(network, batch, prices, focus):
            total += charge
            if schedule is not None:
                schedules.append(schedule)
    return total, sorted(schedules)


def best_schedules(
    network: Network, owners: Sequence[int], prices: Prices, focus: Focus | None = None
) -> list[tuple[float, Schedule | None]]:
    """For one batch: each owner's least charge, and the schedule that has it, if there is any."""
    if network.stretches[owners[0]] is None:
        return [_best_single_start(network, owner, prices) for owner in owners]
    paths = priced_paths(network, owners, prices, focus)
    found: list[tuple[float, Schedule | None]] = []
    for index, (owner, charge) in enumerate(zip(owners, paths.tables.least_costs.tolist(), strict=True)):
        if charge == np.inf:
            found.append((charge, None))
        else:
            starts = [int(paths.starts[rank, index, node - 1]) for node, rank in paths.tables.revisions(index)]
            found.append((charge, network.schedule(owner, starts)))
    return found


def priced_paths(network: Network, owners: Sequence[int], prices: Prices, focus: Focus | None = None) -> PricedPaths:
    all_stretches = [stretches for owner in owners if (stretches := network.stretches[owner])]
    ranks, searched = all_stretches[0].ranks, focused_periods(network) if focus else network.periods
    between = np.empty((ranks, len(owners), searched + 2, searched + 2))
    start_charges = np.full((ranks, len(owners), searched + 2), np.inf)
    starts = np.zeros((ranks, len(owners), searched), dtype=np.intp)
    for index, (owner, stretches) in enumerate(zip(owners, all_stretches, strict=True)):
        periods = focus.periods(network, owner) if focus else np.arange(searched)
        nodes = np.concatenate([[PAST], periods + 1, [stretches.end]])
        stops = np.array(network.owners[owner].stops)
        charges = _start_charges(network, stops, prices)[:, periods]
        for rank in range(ranks):
            own = network.ranks[stops] == rank
            start_charges[rank, index, 1:-1] = charges[own].min(axis=0)
            starts[rank, index] = stops[own][charges[own].argmin(axis=0)] * network.periods + periods
            between[rank, index] = _weighted(stretches.costs(rank, nodes if focus else None), prices.cost_weight)
            if prices.lateness and stretches.can_be_late:
                between[rank, index] += prices.lateness * stretches.lateness(rank, nodes[:, None], nodes)
    return PricedPaths(PathTables.of(list(between), list(start_charges)), starts)


def _best_single_start(network: Network, owner: int, prices: Prices) -> tuple[float, Schedule | None]:
    stop = network.owners[owner].stops[0]
    charges = _start_charges(network, np.array([stop]), prices)[0]
    period = int(charges.argmin())
    if network.owners[owner].optional and charges[period] > 0:
        return 0.0, network.schedule(owner, [])
    if charges[period] == np.inf:
        return np.inf, None
    return float(charges[period]), network.schedule(owner, [stop * network.periods + period])


def _start_charges(network: Network, stops: Indices, prices: Prices) -> Floats:
    costs = _weighted(network.start_costs[stops], prices.cost_weight)
    return np.asarray(costs + prices.lateness * network.start_lateness[stops] + prices.starts[stops])


def _weighted(costs: Floats, weight: float) -> Floats:
    """What is barred stays barred, even where costs count for nothing."""
    return costs * weight if weight else np.where(np.isfinite(costs), 0.0, np.inf)
