"""One machine's stretches: the times from one reset of a level to the next that its limits allow, and their lateness.

`stretch_costs.py` says what a node is, and what a stretch costs.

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
from .stretch_costs import PAST, InnerCosts, StretchCosts

IN_CALENDAR, AHEAD = KINDS = range(2)
"""Of lateness."""

MOVED_FROZEN_JOB = 0.1
"""In days of lateness: a machine's limit comes before a frozen date."""


class Appointment(NamedTuple):
    """The previous plan asks for a reset of this level between two nodes: on a frozen date, or for a missed job."""

    level: int
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Stretches:
    """Arrays are [level, node], by the stretch's first node, unless they say otherwise."""

    cost: StretchCosts
    days: Indices
    """[node]."""
    nearest: Indices
    """The first node at which it may end."""
    farthest: Indices
    """The last."""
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
        """Those that any stretch has."""
        if not self.appointments and (self.days[self.farthest] <= self.limit_days).all():
            return []
        return [kind for kind in KINDS if self.at_risk[kind].any()]

    def lateness(self, kind: int, level: Indices | int, first: Indices, second: Indices) -> Floats:
        """The last three arguments are broadcast together."""
        counted = self.counted_days[kind]
        days = np.minimum(self.days[second], counted.stop) - np.maximum(self.limit_days[level, first], counted.start)
        late = np.where(first == PAST, self.overdue_weights[level], 1.0) * np.maximum(days, 0.0)
        for wanted in self.appointments if kind == IN_CALENDAR else ():
            late += MOVED_FROZEN_JOB * ((level == wanted.level) & (first < wanted.first) & (second > wanted.last))
        return np.asarray(late)

    def path_lateness(self, kind: int, revisions: Sequence[tuple[int, int]]) -> float:
        """Of all the stretches between these revisions, which are (node, level) in order."""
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
        """Without the stretches that alone are later than the machine's whole allowance."""
        counted, days_allowed = self.counted_days[kind], np.full(self.limit_days.shape, allowance)
        days_allowed[:, PAST] /= self.overdue_weights
        last_days = np.maximum(self.limit_days, counted.start) + days_allowed
        last_days[last_days >= counted.stop] = np.inf
        farthest = np.minimum(self.farthest, self.days.searchsorted(last_days, side="right") - 1)
        for level, first, last in self.appointments if kind == IN_CALENDAR and allowance < MOVED_FROZEN_JOB else ():
            farthest[level, :first] = np.minimum(farthest[level, :first], last)
        return replace(self, farthest=farthest)

    def revised_within(self, level: int, first: int, last: int) -> "Stretches":
        """Without the stretches that a revision of this level between these nodes would cut."""
        farthest = self.farthest.copy()
        farthest[: level + 1, :first] = np.minimum(farthest[: level + 1, :first], last)
        return replace(self, farthest=farthest)

    def calendar_only(self, end_day: int) -> "Stretches":
        """As if the machine stood still after this day."""
        last = int(self.days.searchsorted(end_day, side="right"))
        ages, tabled = np.minimum(self.cost.ages, self.cost.ages[last]), self.cost.tabled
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
    """`stops` are one machine's revisions, which may start in `periods`. `wishes` are those of the previous plan."""
    unit = stops[0].unit
    machine, wear = problem.machines[unit], problem.wear[unit]
    assert wear is not None
    days = np.concatenate([[0], problem.revision_days(unit), [machine.days]])
    ages, end = machine.clock[days, TIME], len(days) - 1
    limit_days = _limit_days(machine, days)
    # Only a limit that is reached in the calendar is hard.
    farthest = np.where(limit_days <= problem.end_day, days.searchsorted(limit_days, side="right") - 1, end)
    weights = np.ones(len(machine.levels))
    for level in machine.overdue_levels:
        # It must be revised, as soon as can be. The unit's wait counts once, however many of its levels are overdue.
        limit_days[level, PAST], farthest[level, PAST] = 0, days.searchsorted(problem.end_day, side="right") - 1
        weights[level] = 1 / len(machine.overdue_levels)
    if problem.allow_overrun:
        farthest[:] = end

    lengths = [(stop.level, problem.grid.length(stop.days)) for stop in stops]
    shortest = [min(length for own, length in lengths if own >= level) for level in range(len(machine.levels))]
    nearest = np.minimum(np.arange(len(days)) + np.array(shortest)[:, None], end)
    nearest[:, PAST], nearest[:, end] = 1, end + 1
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
        last_days[level] = np.minimum(last_days[level], np.searchsorted(clock, ceilings, side="right") - 1)
    return last_days
