"""Groups: the owners whose schedules the master problem takes together, as one column.

The machines of a train are a group, and so are those that share a small site's visits. Any other owner is a group of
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
"""A schedule for each owner of one group."""


class Groups:
    """Each owner is in one group."""

    def __init__(self, network: Network) -> None:
        self.network, indicators = network, network.rows.indicators
        self.own_rows = indicators.of_row != NO_INDICATOR
        """[row]: whether it defines an indicator."""
        self.takes = indicators.usage.maximum(0).tocsc()
        """[row, indicator]: what it takes of the other rows."""
        sharers = _sharers(network)
        self.of_owner = _connected_owners(network, sharers)
        self.sizes = np.bincount(self.of_owner)
        self.members: list[list[int]] = [[] for _ in self.sizes]
        for owner, group in enumerate(self.of_owner.tolist()):
            self.members[group].append(owner)
        lowest, highest = np.full(len(indicators), len(self.sizes)), np.full(len(indicators), -1)
        np.minimum.at(lowest, sharers.row, self.of_owner[sharers.col])
        np.maximum.at(highest, sharers.row, self.of_owner[sharers.col])
        self.inner, self.outer = np.flatnonzero(lowest == highest), np.flatnonzero(lowest < highest)
        self.of_inner = lowest[self.inner]
        """[inner indicator]: its group."""
        self.has_inner = np.isin(np.arange(len(self.sizes)), self.of_inner)
        self.inner_rows = np.isin(indicators.of_row, self.inner)

    def __len__(self) -> int:
        return len(self.sizes)

    def owners(self, groups: Indices) -> list[int]:
        return sorted(owner for group in set(groups.tolist()) for owner in self.members[group])

    def columns(self, schedules: Iterable[Schedule]) -> list[Column]:
        """From schedules in the order of their owners. A group that lacks one gets no column."""
        of_group = defaultdict(list)
        for schedule in schedules:
            of_group[self.of_owner.item(schedule.owner)].append(schedule)
        return [tuple(own) for group, own in of_group.items() if len(own) == self.sizes[group]]

    def of_columns(self, columns: Sequence[Column]) -> Indices:
        return self.of_owner[[column[0].owner for column in columns]]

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


def owners_of_starts(network: Network, starts: Indices) -> Indices:
    return np.searchsorted([owner.stops.stop for owner in network.owners], starts // network.periods, side="right")


def _sharers(network: Network) -> Any:
    """Sparse [indicator, owner], in coordinates: whether the owner's starts have a say in it."""
    usage, indicators = network.rows.usage, network.rows.indicators
    shape = len(indicators), len(network.owners)
    if not len(indicators):
        return sparse.coo_array(shape)
    edges = usage.indptr[[0, *(network.starts_of(owner).stop for owner in range(shape[1]))]]
    of_entry = indicators.of_row[usage.indices]
    own = of_entry != NO_INDICATOR
    owners = np.repeat(np.arange(shape[1]), np.diff(edges))[own]
    return sparse.csr_array((np.ones(len(owners)), (of_entry[own], owners)), shape).tocoo()


def _connected_owners(network: Network, sharers: Any) -> Indices:
    """[owner]: its group. An indicator ties its owners together if they are few machines, or one train."""
    if not sharers.nnz:
        return np.arange(len(network.owners))
    units = [network.problem.units[owner.unit] for owner in network.owners]

    def distinct(names: list[str]) -> Indices:
        """[indicator]: how many of these names its owners have."""
        numbers = np.unique(names, return_inverse=True)[1]
        return np.asarray(
            np.diff(sparse.csr_array((sharers.data, (sharers.row, numbers[sharers.col])), sharers.shape).indptr)
        )

    few = distinct([unit.name for unit in units]) <= GROUPS.most_machines
    ties = sharers.tocsr()[few | (distinct([unit.train or unit.name for unit in units]) == 1)]
    return np.asarray(connected_components(ties.T @ ties, directed=False)[1], dtype=np.intp)
