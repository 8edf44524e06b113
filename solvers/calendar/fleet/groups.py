"""Groups: the timelines whose schedules the master problem takes together, as one column.

The machines of a train are a group, and so are those that share a small site's visits. Any other timeline is a group of
one. An indicator that follows from one group alone is *inner*: each column pays for its own, and the master never sees
it. The *outer* ones, such as the visits to a large site, are variables of the master.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....data.table import Floats, Indices
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.rows import NO_INDICATOR
from .parameters import GROUPS

Column: TypeAlias = tuple[Schedule, ...]
"""A schedule for each timeline of one group."""


class Groups:
    """Each timeline is in one group."""

    def __init__(self, network: Network) -> None:
        self.network, indicators = network, network.rows.indicators
        self.own_rows = indicators.of_row != NO_INDICATOR
        """[row]: whether it defines an indicator."""
        self.takes = indicators.usage.maximum(0).tocsc()
        """[row, indicator]: what it takes of the other rows."""
        sharers = _sharers(network)
        self.of_timeline = _connected_timelines(network, sharers)
        self.sizes = np.bincount(self.of_timeline)
        self.members: list[list[int]] = [[] for _ in self.sizes]
        for timeline, group in enumerate(self.of_timeline.tolist()):
            self.members[group].append(timeline)
        lowest, highest = np.full(len(indicators), len(self.sizes)), np.full(len(indicators), -1)
        np.minimum.at(lowest, sharers.row, self.of_timeline[sharers.col])
        np.maximum.at(highest, sharers.row, self.of_timeline[sharers.col])
        self.inner, self.outer = np.flatnonzero(lowest == highest), np.flatnonzero(lowest < highest)
        self.of_inner = lowest[self.inner]
        """[inner indicator]: its group."""
        self.has_inner = np.isin(np.arange(len(self.sizes)), self.of_inner)
        self.inner_rows = np.isin(indicators.of_row, self.inner)

    def __len__(self) -> int:
        return len(self.sizes)

    def timelines(self, groups: Indices) -> list[int]:
        return sorted(timeline for group in set(groups.tolist()) for timeline in self.members[group])

    def columns(self, schedules: Iterable[Schedule]) -> list[Column]:
        """From schedules in the order of their timelines. A group that lacks one gets no column."""
        of_group = defaultdict(list)
        for schedule in schedules:
            of_group[self.of_timeline.item(schedule.timeline)].append(schedule)
        return [tuple(own) for group, own in of_group.items() if len(own) == self.sizes[group]]

    def of_columns(self, columns: Sequence[Column]) -> Indices:
        return self.of_timeline[[column[0].timeline for column in columns]]

    def costs_and_usage(self, columns: Sequence[Column]) -> tuple[Floats, Any]:
        """[column] in money, and sparse [row, column]. Both count the inner indicators, whose own rows stay empty."""
        costs = np.array([sum(schedule.cost for schedule in column) for column in columns])
        usage = self.network.usage([schedule for column in columns for schedule in column])
        if not len(self.network.rows.indicators):
            return costs, usage
        indicators, edges = self.network.rows.indicators, np.cumsum([0, *map(len, columns)])
        usage = (usage @ sparse.csc_array((np.ones(edges[-1]), np.arange(edges[-1]), edges))).tocoo()
        inner = self.inner_rows[usage.row]
        places = indicators.of_row[usage.row[inner]] * len(columns) + usage.col[inner]
        places, place_of_entry = np.unique(places, return_inverse=True)
        largest = np.zeros(len(places))
        np.maximum.at(largest, place_of_entry, usage.data[inner])
        values = sparse.csc_array((largest, np.divmod(places, len(columns))), (len(indicators), len(columns)))
        others = sparse.csc_array((usage.data[~inner], (usage.row[~inner], usage.col[~inner])), usage.shape)
        return costs + indicators.costs @ values, others + self.takes @ values

    def indicator_charges(self, row_prices: Floats, cost_weight: float) -> Floats:
        """[indicator]: its cost, and the price of what it takes."""
        costs = self.network.rows.indicators.costs
        return np.asarray(cost_weight * costs + row_prices[: self.takes.shape[0]] @ self.takes)


def timelines_of_starts(network: Network, starts: Indices) -> Indices:
    return np.searchsorted(
        [timeline.stops.stop for timeline in network.timelines], starts // network.periods, side="right"
    )


def _sharers(network: Network) -> Any:
    """Sparse [indicator, timeline], in coordinates: whether the timeline's starts have a say in it."""
    usage, indicators = network.rows.usage, network.rows.indicators
    shape = len(indicators), len(network.timelines)
    if not len(indicators):
        return sparse.coo_array(shape)
    edges = usage.indptr[[0, *(network.starts_of(timeline).stop for timeline in range(shape[1]))]]
    of_entry = indicators.of_row[usage.indices]
    own = of_entry != NO_INDICATOR
    timelines = np.repeat(np.arange(shape[1]), np.diff(edges))[own]
    return sparse.csr_array((np.ones(len(timelines)), (of_entry[own], timelines)), shape).tocoo()


def _connected_timelines(network: Network, sharers: Any) -> Indices:
    """[timeline]: its group. An indicator ties its timelines together if they are few machines, or one train."""
    if not sharers.nnz:
        return np.arange(len(network.timelines))
    units = [network.problem.units[timeline.unit] for timeline in network.timelines]

    def distinct(names: list[str]) -> Indices:
        """[indicator]: how many of these names its timelines have."""
        numbers = np.unique(names, return_inverse=True)[1]
        return np.asarray(
            np.diff(sparse.csr_array((sharers.data, (sharers.row, numbers[sharers.col])), sharers.shape).indptr)
        )

    few = distinct([unit.name for unit in units]) <= GROUPS.most_machines
    ties = sharers.tocsr()[few | (distinct([unit.train or unit.name for unit in units]) == 1)]
    return np.asarray(connected_components(ties.T @ ties, directed=False)[1], dtype=np.intp)
