"""Groups: the owners whose schedules the master problem takes together, as one column."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ....data.table import Floats
from ....models.calendar.fleet.network import Network, Schedule

Column: TypeAlias = tuple[Schedule, ...]
"""A schedule for each owner of one group."""


class Groups:
    """Each owner is in one group."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.of_owner = np.arange(len(network.owners))

    def __len__(self) -> int:
        return int(self.of_owner.max(initial=-1)) + 1

    def owners(self, groups: Iterable[int]) -> list[int]:
        return np.flatnonzero(np.isin(self.of_owner, list(groups))).tolist()

    def columns(self, schedules: Iterable[Schedule]) -> list[Column]:
        """From the schedules of some whole groups, in the order of their owners."""
        of_group = defaultdict(list)
        for schedule in schedules:
            of_group[self.of_owner.item(schedule.owner)].append(schedule)
        return [tuple(own) for own in of_group.values()]

    def measure(self, columns: Sequence[Column]) -> tuple[Floats, Any, Any]:
        """Their costs in money, their usage as sparse [row, column], and their starts as sparse [start, column]."""
        network = self.network
        made = [[start for schedule in column for start in schedule.starts] for column in columns]
        edges = np.cumsum([0, *map(len, made)])
        every = np.array([start for own in made for start in own], dtype=np.intp)
        starts = sparse.csc_array((np.ones(len(every)), every, edges), (network.start_costs.size, len(columns)))
        costs = np.array([sum(schedule.cost for schedule in column) for column in columns])
        return costs, network.usage([column[0] for column in columns]), starts
