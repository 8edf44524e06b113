"""One machine's stretches: the times from one reset of a level to the next that its limits allow, and their lateness.

A stretch runs between two *nodes*. Node 0 is the past, node `p + 1` is the beginning of period `p`, and the last node
is the calendar's end. With F and R as in `wear.py`, a stretch from age a to age b costs F(b) - F(a), and R(b) as well
if it runs to the end.

*Lateness* is what the plan minimises before any cost. It counts the days that a machine runs past a limit, and a
little for each date of the previous plan that is not kept. It has two *kinds*: that in the calendar comes first, and
then that in the look-ahead. For each first node, both cost and lateness never fall as the second node moves later,
the end apart. The search for paths relies on that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....data.table import Floats, Indices, Mask
from ..machine import LIMIT_TOLERANCE, TIME, Machine
from ..problem import CalendarProblem, MissedRevision, PreviousDate, Stop
from ..wear import Wear

PAST = 0
"""The first node."""

IN_CALENDAR, AHEAD = KINDS = range(2)
"""The kinds of lateness."""

MOVED_FROZEN_JOB = 0.1
"""What moving a frozen job counts for, in days of lateness. So a machine's limit comes before a frozen date."""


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
        """The table of the stretches between these nodes, or None if it is too large to keep. `ages` is [node]."""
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
    """Make a table of one row, if the pace is steady and so only a stretch's length matters."""
    span = ages[nodes[0] : nodes[-1] + 1] if len(nodes) else ages[:1]
    if len(span) > 1 and np.ptp(np.diff(span)) > 1e-12 * span[-1]:
        return None
    every_node = np.arange(len(ages))
    return InnerTable(_each_level(wear, span - span[0]), -every_node, every_node)


def _table_of_pairs(wear: Wear, ages: Floats, nodes: Indices) -> InnerTable:
    """Make a triangular table, stored row after row."""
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
    """The nodes at which a revision can start. No other has a place in the inner table."""
    shared: InnerCosts

    @cached_property
    def outer(self) -> tuple[Floats, Floats]:
        """[level, node]: the costs of the stretches from the past to that node, and from that node to the end."""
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
        """The costs of the stretches from the nodes `first` to the later nodes `second`, broadcast together."""
        from_past, to_end = self.outer
        inner = self.wear.cost(level, np.maximum(self.ages[second] - self.ages[first], 0.0))
        not_to_end = np.where(first == PAST, from_past[level, second], inner)
        return np.where(second == len(self.ages) - 1, to_end[level, first], not_to_end)

    def of_path(self, revisions: list[tuple[int, int]]) -> float:
        """The cost of all the stretches between these revisions, given as (node, level) in order."""
        from_past, to_end = self.outer
        values, rows, columns = self._kept or self.inner(np.unique([node for node, _ in revisions]).astype(np.intp))
        cost = 0.0
        resets = [PAST] * len(self.past_ages)
        for node, highest in revisions:
            for level in range(highest + 1):
                before, resets[level] = resets[level], node
                cost += from_past[level, node] if before == PAST else values[level, rows[before] + columns[node]]
        return float(cost + sum(to_end[level, node] for level, node in enumerate(resets)))


class Appointment(NamedTuple):
    """The previous plan asks for a reset of this level between two nodes: on a frozen date, or for a missed job."""

    level: int
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Stretches:
    """The stretches that one machine can have. Most arrays are [level, node], by the stretch's first node."""

    cost: StretchCosts
    days: Indices
    """[node]: its day."""
    nearest: Indices
    """The first node at which it may end."""
    farthest: Indices
    """The last node at which it may end."""
    limit_days: Floats
    """The last day before it passes a limit."""
    overdue_weights: Floats
    """[level]: what a day past that counts for in the stretch from the past. In any other it counts for 1."""
    counted_days: tuple[range, range]
    """[kind]: the days that count for it."""
    appointments: Sequence[Appointment]

    @property
    def levels(self) -> int:
        return len(self.nearest)

    @property
    def end(self) -> int:
        return len(self.days) - 1

    @cached_property
    def bands(self) -> Indices:
        """[3, level, node]: `nearest`, the node after `farthest`, and the first that is out of reach from there.

        What is in reach lies within a stretch of each level above, which began no later.
        """
        reach = np.full(self.farthest.shape, self.end)
        reach[:-1] = np.minimum.accumulate(np.maximum.accumulate(self.farthest[:0:-1], axis=1))[::-1]
        return np.array([self.nearest, self.farthest + 1, reach + 1], dtype=np.int32)

    @cached_property
    def at_risk(self) -> Mask:
        """[kind, level, node]: whether any stretch from there is late."""
        levels, nodes = np.ogrid[: self.levels, : len(self.days)]
        return np.array([self.lateness(kind, levels, nodes, self.farthest) > 0 for kind in KINDS])

    @cached_property
    def late_kinds(self) -> list[int]:
        """The kinds of lateness that any stretch has."""
        if not self.appointments and (self.days[self.farthest] <= self.limit_days).all():
            return []
        return [kind for kind in KINDS if self.at_risk[kind].any()]

    def lateness(self, kind: int, level: Indices | int, first: Indices, second: Indices) -> Floats:
        """The lateness of some stretches. The last three arguments are broadcast together."""
        counted = self.counted_days[kind]
        days = np.minimum(self.days[second], counted.stop) - np.maximum(self.limit_days[level, first], counted.start)
        late = np.where(first == PAST, self.overdue_weights[level], 1.0) * np.maximum(days, 0.0)
        for wanted in self.appointments if kind == IN_CALENDAR else ():
            late += MOVED_FROZEN_JOB * ((level == wanted.level) & (first < wanted.first) & (second > wanted.last))
        return np.asarray(late)

    def path_lateness(self, kind: int, revisions: Sequence[tuple[int, int]]) -> float:
        """The lateness of all the stretches between these revisions, which are (node, level) in order."""
        return float(self.lateness(kind, *self._path(revisions)).sum())

    def allows(self, revisions: Sequence[tuple[int, int]]) -> bool:
        """Whether every stretch between these revisions can be."""
        level, first, second = self._path(revisions)
        return bool(((self.nearest[level, first] <= second) & (second <= self.farthest[level, first])).all())

    def _path(self, revisions: Sequence[tuple[int, int]]) -> Indices:
        """[3, stretch]: its level, its first node and its second."""
        resets = (
            [PAST, *(node for node, done in revisions if done >= level), self.end] for level in range(self.levels)
        )
        return np.array([(level, *ends) for level, nodes in enumerate(resets) for ends in pairwise(nodes)]).T

    def no_later_than(self, kind: int, allowance: float) -> "Stretches":
        """Leave out the stretches that alone are later than the machine's whole allowance."""
        counted = self.counted_days[kind]
        days_allowed = np.full(self.limit_days.shape, allowance)
        days_allowed[:, PAST] /= self.overdue_weights
        last_days = np.maximum(self.limit_days, counted.start) + days_allowed
        last_days[last_days >= counted.stop] = np.inf
        farthest = np.minimum(self.farthest, self.days.searchsorted(last_days, side="right") - 1)
        for level, first, last in self.appointments if kind == IN_CALENDAR and allowance < MOVED_FROZEN_JOB else ():
            farthest[level, :first] = np.minimum(farthest[level, :first], last)
        return replace(self, farthest=farthest)

    def revised_within(self, level: int, first: int, last: int) -> "Stretches":
        """Leave out the stretches that a revision of this level between these nodes would cut."""
        farthest = self.farthest.copy()
        farthest[: level + 1, :first] = np.minimum(farthest[: level + 1, :first], last)
        return replace(self, farthest=farthest)

    def calendar_only(self, end_day: int) -> "Stretches":
        """Let the machine stand still after this day."""
        last = int(self.days.searchsorted(end_day, side="right"))
        ages = np.minimum(self.cost.ages, self.cost.ages[last])
        tabled = self.cost.tabled
        cost = replace(self.cost, ages=ages, tabled=tabled[tabled < last])
        return replace(self, cost=cost, counted_days=(self.counted_days[IN_CALENDAR], range(0)))


def machine_stretches(
    problem: CalendarProblem,
    stops: Sequence[Stop],
    periods: Indices,
    wishes: Sequence[PreviousDate | MissedRevision],
    inner: InnerCosts,
    *,
    keep_min_interval: bool,
) -> Stretches:
    """Find the stretches between one machine's `stops`, which start in `periods`. `wishes` are the previous plan's."""
    unit = stops[0].unit
    machine, wear = problem.machines[unit], problem.wear[unit]
    assert wear is not None
    days = np.concatenate([[0], problem.revision_days(unit), [machine.days]])
    ages = machine.clock[days, TIME]
    end = len(days) - 1
    limit_days = _limit_days(machine, days)
    # Only a limit that is reached in the calendar is hard.
    farthest = np.where(limit_days <= problem.end_day, days.searchsorted(limit_days, side="right") - 1, end)
    weights = np.ones(len(machine.levels))
    for level in machine.overdue_levels:
        # It must be revised, as soon as can be. The unit's wait counts once, however many of its levels are overdue.
        limit_days[level, PAST] = 0
        farthest[level, PAST] = days.searchsorted(problem.end_day, side="right") - 1
        weights[level] = 1 / len(machine.overdue_levels)
    if problem.allow_overrun:
        farthest[:] = end
    for day, arrival in sorted((machine.arrivals or {}).items()):
        node = day // problem.grid.step + 1
        # A settled swap is the last day for all levels. What its spare brings may leave no time to keep a limit.
        limit_days[:, :node] = np.minimum(limit_days[:, :node], day)
        farthest[:, :node] = np.minimum(farthest[:, :node], node if day <= problem.end_day else end)
        farthest[(np.isfinite(machine.limits) & (arrival.counts > 0)).any(axis=1), node] = end

    lengths = [(stop.level, problem.grid.length(stop.days)) for stop in stops]
    shortest = [min(length for done, length in lengths if done >= level) for level in range(len(machine.levels))]
    nearest = np.minimum(np.arange(len(days)) + np.array(shortest)[:, None], end)
    nearest[:, PAST] = 1
    nearest[:, end] = end + 1
    if keep_min_interval and machine.min_interval:
        old_enough = ages + machine.min_interval * (1 - LIMIT_TOLERANCE)
        old_enough[PAST] = 0 if machine.overdue_levels else old_enough[PAST] - machine.past[0, TIME]
        nearest[0] = np.maximum(nearest[0], np.minimum(np.searchsorted(ages, old_enough), end))

    appointments = []
    for wish in wishes:
        if isinstance(wish, MissedRevision):
            appointments.append(Appointment(wish.level, 1, wish.before))
        elif wish.frozen and wish.job is None:
            appointments.append(Appointment(wish.level, wish.period + 1, wish.period + 1))
    retired = min(problem.units[unit].in_service.stop, machine.days)
    counted_days = range(min(problem.end_day + 1, retired)), range(problem.end_day + 1, retired)
    cost = StretchCosts(wear, ages, machine.past[:, TIME], periods + 1, inner)
    return Stretches(cost, days, nearest, farthest, limit_days, weights, counted_days, appointments)


def _limit_days(machine: Machine, days: Indices) -> Floats:
    """[level, node]: `Machine.last_day_within_limits` for a reset at each node."""
    last_days = np.full((len(machine.levels), len(days)), float(machine.days))
    for level, count in zip(*np.nonzero(np.isfinite(machine.limits)), strict=True):
        clock = machine.clock[:, count]
        ceilings = clock[days] + machine.limits[level, count] * (1 + LIMIT_TOLERANCE)
        ceilings[PAST] -= machine.past[level, count]
        for day, arrival in (machine.arrivals or {}).items():
            ceilings[1 + days[1:].searchsorted(day)] -= arrival.counts[level, count]
        last_days[level] = np.minimum(last_days[level], np.searchsorted(clock, ceilings, side="right") - 1)
    return last_days
