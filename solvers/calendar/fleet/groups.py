"""Groups: the timelines whose schedules the master problem takes together, as one column.

The machines of a train are a group, and so are those that share a small site's visits. Any other timeline is a group of
one. An indicator that follows from one group alone is *inner*: each column pays for its own, and the master never sees
it. The master leaves out the others, which are the visits to a large site: that can only lower its bound. They are
priced when a plan is mended.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....data.table import Floats, Indices
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.rows import NO_INDICATOR, TOLERANCE

_MOST_MACHINES = 8
"""A site with more is no group."""
_JOINT_PERIODS = 2
"""Starts that are no more periods apart are one joint stop."""
_SKETCH_SHIFT = 0.15
"""How far a sketch moves a joint stop, on average, as a share of the time between two."""
_SKETCH_DROP = 0.25
"""The chance that it drops the stop instead."""

Column: TypeAlias = tuple[Schedule, ...]
"""A schedule for each timeline of one group."""


class Groups:
    """The timelines of a network, each in one group."""

    def __init__(self, network: Network) -> None:
        self.network = network
        indicators = network.rows.indicators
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
        self.inner = np.flatnonzero(lowest == highest)
        self.has_large_site = bool((lowest < highest).any())
        """Whether some indicator is shared between groups."""
        self.of_inner = lowest[self.inner]
        """[inner indicator]: its group."""
        self.has_inner = np.isin(np.arange(len(self.sizes)), self.of_inner)
        self.inner_rows = np.isin(indicators.of_row, self.inner)

    def __len__(self) -> int:
        return len(self.sizes)

    def timelines(self, groups: Indices) -> list[int]:
        return sorted(timeline for group in set(groups.tolist()) for timeline in self.members[group])

    def columns(self, schedules: Iterable[Schedule]) -> list[Column]:
        """Gather schedules, which are in the order of their timelines. A group that lacks one gets no column."""
        of_group = defaultdict(list)
        for schedule in schedules:
            of_group[self.of_timeline.item(schedule.timeline)].append(schedule)
        return [tuple(column) for group, column in of_group.items() if len(column) == self.sizes[group]]

    def of_columns(self, columns: Sequence[Column]) -> Indices:
        return self.of_timeline[[column[0].timeline for column in columns]]

    def costs_and_usage(self, columns: Sequence[Column]) -> tuple[Floats, Any]:
        """[column] in money, and sparse [row, column]. Both count the inner indicators, but no row that defines one."""
        costs = np.array([sum(schedule.cost for schedule in column) for column in columns])
        usage = self.network.usage([schedule for column in columns for schedule in column])
        if not len(indicators := self.network.rows.indicators):
            return costs, usage
        edges = np.cumsum([0, *map(len, columns)])
        usage = (usage @ sparse.csc_array((np.ones(edges[-1]), np.arange(edges[-1]), edges))).tocoo()
        raising = self.inner_rows[usage.row] & (usage.data > TOLERANCE)
        places = indicators.of_row[usage.row[raising]], usage.col[raising]
        values = sparse.csc_array((usage.data[raising], places), (len(indicators), len(columns))).sign()
        usage.data[indicators.of_row[usage.row] != NO_INDICATOR] = 0.0
        return costs + indicators.costs @ values, usage.tocsc() + self.takes @ values

    def indicator_charges(self, row_prices: Floats, cost_weight: float) -> Floats:
        """[indicator]: its cost, and the price of what it takes."""
        costs = self.network.rows.indicators.costs
        return np.asarray(cost_weight * costs + row_prices @ self.takes)


def _sharers(network: Network) -> Any:
    """Sparse [indicator, timeline], in coordinates: whether the timeline's starts have a say in it."""
    usage, indicators = network.rows.usage, network.rows.indicators
    shape = len(indicators), len(network.timelines)
    if not len(indicators):
        return sparse.coo_array(shape)
    edges = usage.indptr[[0, *(network.starts_of(timeline).stop for timeline in range(shape[1]))]]
    of_entry = indicators.of_row[usage.indices]
    defining = of_entry != NO_INDICATOR
    timelines = np.repeat(np.arange(shape[1]), np.diff(edges))[defining]
    return sparse.csr_array((np.ones(len(timelines)), (of_entry[defining], timelines)), shape).tocoo()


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

    few = distinct([unit.name for unit in units]) <= _MOST_MACHINES
    ties = sharers.tocsr()[few | (distinct([unit.train or unit.name for unit in units]) == 1)]
    return np.asarray(connected_components(ties.T @ ties, directed=False)[1], dtype=np.intp)


def sketches(column: Sequence[Schedule], periods: int, random: np.random.Generator) -> Iterator[Schedule]:
    """Sketch a group's work with one joint stop, or a few in a row, moved or dropped.

    No machine gains by leaving a shared stop alone, so single moves never shift one. But each timeline in turn can take
    its best schedule beside the others' sketches. A sketch need keep no limit. Its cost is infinite, so that any real
    schedule takes its place.
    """
    starting = np.unique([start % periods for schedule in column for start in schedule.starts] or [0])
    joint_stops = starting[np.diff(starting, prepend=-periods) > _JOINT_PERIODS]
    edges: list[int] = [*joint_stops[random.integers(len(joint_stops)) :].tolist(), periods]
    first, *later = edges
    after = later[random.integers(len(later)) if random.random() < 0.5 else 0]
    shift = int(random.choice([-1, 1]) * np.ceil(random.exponential(_SKETCH_SHIFT * periods / len(joint_stops))))
    drop = random.random() < _SKETCH_DROP
    for schedule in column:
        moved = [start for start in schedule.starts if first <= start % periods < after]
        starts = [start for start in schedule.starts if start not in moved]
        starts += [start + shift for start in moved if not drop and 0 <= start % periods + shift < periods]
        yield schedule._replace(starts=tuple(starts), cost=np.inf)
