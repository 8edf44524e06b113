"""What one machine's stretches cost.

A stretch runs between two *nodes*. Node 0 is the past, node `p + 1` is the beginning of period `p`, and the last node
is the calendar's end. With F and R as in `wear.py`, a stretch from age a to age b costs F(b) - F(a), and R(b) as well
if it runs to the end.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....data.table import Floats, Indices
from ..wear import Wear

PAST = 0


class InnerTable(NamedTuple):
    """F over the stretches between two periods: that from node a to node b is `values[level, rows[a] + columns[b]]`."""

    values: Floats
    rows: Indices
    columns: Indices


class InnerCosts:
    """The inner tables of a fleet. Machines that age alike share one."""

    MOST_BYTES = 800_000_000
    """Tables beyond this are not kept, and the part that is needed is worked out each time."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Wear, bytes, bytes], InnerTable] = {}
        self._bytes = 0

    def of(self, wear: Wear, ages: Floats, nodes: Indices) -> InnerTable | None:
        """For the stretches between these nodes; None if it is too large to keep. `ages` is [node]."""
        key = wear, ages.tobytes(), nodes.tobytes()
        if key not in self._kept:
            if (table := _steady_table(wear, ages, nodes)) is None:
                size = len(wear.level_costs) * len(nodes) ** 2 // 2 * ages.itemsize
                if self._bytes + size > self.MOST_BYTES:
                    return None
                self._bytes += size
                table = _table_of_pairs(wear, ages, nodes)
            self._kept[key] = table
        return self._kept[key]


def _steady_table(wear: Wear, ages: Floats, nodes: Indices) -> InnerTable | None:
    """At a steady pace only a stretch's length matters, so one row serves. None at any other pace."""
    span = ages[nodes[0] : nodes[-1] + 1] if len(nodes) else ages[:1]
    if len(span) > 1 and np.ptp(np.diff(span)) > 1e-12 * span[-1]:
        return None
    every_node = np.arange(len(ages))
    return InnerTable(_each_level(wear, span - span[0]), -every_node, every_node)


def _table_of_pairs(wear: Wear, ages: Floats, nodes: Indices) -> InnerTable:
    """A triangle, stored row after row."""
    first, second = np.triu_indices(len(nodes))
    lengths, which = np.unique(ages[nodes][second] - ages[nodes][first], return_inverse=True)
    rows, columns = np.zeros((2, len(ages)), dtype=np.intp)
    columns[nodes] = np.arange(len(nodes))
    rows[nodes] = np.flatnonzero(first == second) - columns[nodes]
    return InnerTable(_each_level(wear, lengths).take(which, axis=1), rows, columns)


def _each_level(wear: Wear, ages: Floats) -> Floats:
    return np.array([wear.cost(level, ages) for level in range(len(wear.level_costs))])


@dataclass(frozen=True, eq=False)
class StretchCosts:
    """The cost of each stretch of one machine, whether or not its limits allow it."""

    wear: Wear
    ages: Floats
    """[node]: the machine's clock."""
    past_ages: Floats
    """[level]."""
    tabled: Indices
    """The nodes at which a revision can start. No other takes capacity in the inner table."""
    shared: InnerCosts

    @cached_property
    def outer(self) -> tuple[Floats, Floats]:
        """[level, node]: of the stretches from the past to that node, and from that node to the end."""
        from_past, to_end = np.empty((2, len(self.past_ages), len(self.ages)))
        for level, past_age in enumerate(self.past_ages):
            last_ages = self.ages[-1] - self.ages
            last_ages[PAST] += past_age
            worn, last_worn = self.wear.cost(level, np.array([past_age + self.ages, last_ages]))
            from_past[level] = worn - worn[PAST]
            to_end[level] = last_worn + self.wear.life_used(level, last_ages)
            to_end[level, PAST] -= worn[PAST]
        return from_past, to_end

    @cached_property
    def _kept(self) -> InnerTable | None:
        return self.shared.of(self.wear, self.ages, self.tabled)

    def inner(self, nodes: Indices) -> InnerTable:
        """A table that holds at least these of the `tabled` nodes."""
        return self._kept or _table_of_pairs(self.wear, self.ages, nodes)

    def between(self, level: int, first: Indices | int, second: Indices | int) -> Floats:
        """Of the stretches between any nodes, which are broadcast together. `first` must come before `second`."""
        from_past, to_end = self.outer
        inner = self.wear.cost(level, np.maximum(self.ages[second] - self.ages[first], 0.0))
        not_to_end = np.where(first == PAST, from_past[level, second], inner)
        return np.where(second == len(self.ages) - 1, to_end[level, first], not_to_end)

    def of_path(self, revisions: list[tuple[int, int]]) -> float:
        """Of all the stretches between these revisions, given as (node, level) in order."""
        from_past, to_end = self.outer
        values, rows, columns = self._kept or self.inner(np.unique([node for node, _ in revisions]).astype(np.intp))
        cost, resets = 0.0, [PAST] * len(self.past_ages)
        for node, highest in revisions:
            for level in range(highest + 1):
                before, resets[level] = resets[level], node
                cost += from_past[level, node] if before == PAST else values[level, rows[before] + columns[node]]
        return float(cost + sum(to_end[level, node] for level, node in enumerate(resets)))
