"""One machine's stretches: the times from one reset of a rank to the next that its limits allow, and their lateness.

`stretch_costs.py` says what a node is, and what a stretch costs.

*Lateness* is what the plan minimises before any cost. It counts the days that a machine runs past a limit, and a
little for each date of the previous plan that is not kept. For each first node, both cost and lateness never fall
as the second node moves later, the end apart. The search for paths relies on that.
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
from .stretch_costs import PAST as PAST
from .stretch_costs import InnerCosts as InnerCosts
from .stretch_costs import StretchCosts

MOVED_FROZEN_JOB = 0.1
"""In days of lateness: a machine's limit comes before a frozen date."""


class Appointment(NamedTuple):
    """The previous plan asks for a reset of this rank between two nodes: on a frozen date, or for a missed job."""

    rank: int
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Stretches:
    """Arrays are [rank, node], by the stretch's first node, unless they say otherwise."""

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
    """[rank]: what a day past that counts for in the stretch from the past. In any other it counts for 1."""
    appointments: Sequence[Appointment]

    @property
    def ranks(self) -> int:
        return len(self.nearest)

    @property
    def end(self) -> int:
        return len(self.days) - 1

    @cached_property
    def bands(self) -> Indices:
        """[3, rank, node]: `nearest`, the node after `farthest`, and the first that is out of reach from there.

        What is in reach lies within a stretch of each rank above, which began no later.
        """
        reach = np.full(self.farthest.shape, self.end)
        reach[:-1] = np.minimum.accumulate(np.maximum.accumulate(self.farthest[:0:-1], axis=1))[::-1]
        return np.array([self.nearest, self.farthest + 1, reach + 1], dtype=np.int32)

    @cached_property
    def at_risk(self) -> Mask:
        """Whether any stretch from there is late."""
        if not self.appointments and (self.days[self.farthest] <= self.limit_days).all():
            return np.zeros(self.farthest.shape, dtype=bool)
        nodes = np.arange(len(self.days))
        return np.array([self.lateness(rank, nodes, self.farthest[rank]) > 0 for rank in range(self.ranks)])

    @cached_property
    def can_be_late(self) -> bool:
        return bool(self.at_risk.any())

    def costs(self, rank: int, *, within_limits: bool = True) -> Floats:
        """[node, node]; infinite where there can be no such stretch."""
        nodes = np.arange(len(self.days))
        barred = nodes < self.nearest[rank, :, None]
        if within_limits:
            barred |= nodes > self.farthest[rank, :, None]
        return np.where(barred, np.inf, self.cost.between(rank, nodes[:, None], nodes))

    def reset_between(self, rank: int, before: int, after: int) -> tuple[Floats, Mask]:
        """[period]: with one reset then between these nodes, what the two stretches cost and if they keep the limits.

        The cost is infinite where there is no room for it.
        """
        nodes = np.arange(1, self.end)
        fits = (self.nearest[rank, before] <= nodes) & (self.nearest[rank, nodes] <= after)
        ends = np.empty((3, np.count_nonzero(fits)), dtype=np.intp)
        ends[0], ends[1], ends[2] = before, nodes[fits], after
        costs = np.full(len(nodes), np.inf)
        costs[fits] = self.cost.between(rank, ends[:-1], ends[1:]).sum(axis=0)
        in_time = self.days[nodes] <= self.limit_days[rank, before]
        return costs, fits & in_time & (self.days[after] <= self.limit_days[rank, nodes])

    def lateness(self, rank: int, first: Indices, second: Indices) -> Floats:
        weights = np.where(first == PAST, self.overdue_weights[rank], 1.0)
        late = weights * np.maximum(self.days[second] - self.limit_days[rank, first], 0.0)
        for appointment in self.appointments:
            if appointment.rank == rank:
                late = late + MOVED_FROZEN_JOB * ((first < appointment.first) & (second > appointment.last))
        return np.asarray(late)

    def path(self, revisions: list[tuple[int, int]]) -> tuple[float, float]:
        """The cost and the lateness of all the stretches between these revisions, given as (node, rank) in order."""
        late = 0.0
        for rank in range(self.ranks) if self.can_be_late else ():
            nodes = np.array(self._resets(rank, revisions))
            late += self.lateness(rank, nodes[:-1], nodes[1:]).sum()
        return self.cost.of_path(revisions), float(late)

    def allows(self, revisions: Sequence[tuple[int, int]]) -> bool:
        """Whether every stretch between these revisions can be."""
        return all(
            self.nearest[rank, first] <= second <= self.farthest[rank, first]
            for rank in range(self.ranks)
            for first, second in pairwise(self._resets(rank, revisions))
        )

    def _resets(self, rank: int, revisions: Sequence[tuple[int, int]]) -> list[int]:
        return [PAST, *(node for node, done in revisions if done >= rank), self.end]

    def no_later_than(self, allowance: float) -> "Stretches":
        """Without the stretches whose lateness alone is more than the machine's whole allowance."""
        if not self.can_be_late:
            return self
        nodes, farthest = np.arange(len(self.days)), self.farthest.copy()
        for rank, at_risk in enumerate(self.at_risk):
            within = (self.lateness(rank, nodes[at_risk, None], nodes) <= allowance).sum(axis=1) - 1
            farthest[rank, at_risk] = np.minimum(farthest[rank, at_risk], within)
        return replace(self, farthest=farthest)


def unit_stretches(
    problem: CalendarProblem,
    stops: Sequence[Stop],
    wishes: Sequence[PreviousDate | MissedRevision],
    inner: InnerCosts,
    *,
    keep_min_interval: bool,
) -> Stretches:
    """`stops` are the kinds of revision of one unit, and `wishes` what the previous plan asks of it."""
    machine, wear = problem.machines[stops[0].unit], problem.wear[stops[0].unit]
    assert wear is not None
    days = np.concatenate([[0], problem.revision_days(stops[0].unit), [machine.days]])
    ages, end = machine.clock[days, TIME], len(days) - 1
    limit_days = _limit_days(machine, days)
    farthest = np.searchsorted(days, limit_days, side="right") - 1
    weights = np.ones(len(machine.levels))
    for rank in machine.overdue_ranks:
        # It must be revised, as soon as can be. The unit's wait counts once, however many of its levels are overdue.
        limit_days[rank, PAST], farthest[rank, PAST] = 0, end - 1
        weights[rank] = 1 / len(machine.overdue_ranks)
    if problem.allow_overrun:
        farthest[:] = end

    nodes = np.arange(len(days))
    lengths = [(stop.rank, problem.grid.length(stop.days)) for stop in stops]
    shortest = [min(length for own, length in lengths if own >= rank) for rank in range(len(machine.levels))]
    nearest = np.minimum(nodes + np.array(shortest)[:, None], end)
    nearest[:, PAST], nearest[:, end] = 1, end + 1
    if keep_min_interval and machine.min_interval:
        old_enough = ages + machine.min_interval * (1 - LIMIT_TOLERANCE)
        old_enough[PAST] = 0 if machine.overdue_ranks else old_enough[PAST] - machine.past[0, TIME]
        nearest[0] = np.maximum(nearest[0], np.minimum(np.searchsorted(ages, old_enough), end))

    appointments = []
    for wish in wishes:
        if isinstance(wish, MissedRevision):
            appointments.append(Appointment(wish.rank, 1, wish.before))
        elif wish.frozen and wish.job is None:
            appointments.append(Appointment(wish.rank, wish.period + 1, wish.period + 1))
    cost = StretchCosts(wear, ages, machine.past[:, TIME], nodes[1:-1], inner)
    return Stretches(cost, days, nearest, farthest, limit_days, weights, appointments)


def _limit_days(machine: Machine, days: Indices) -> Floats:
    """[rank, node]: `Machine.last_day_within_limits` for a reset at each node."""
    last_days = np.full((len(machine.levels), len(days)), float(machine.days))
    for rank, count in zip(*np.nonzero(np.isfinite(machine.limits)), strict=True):
        clock = machine.clock[:, count]
        ceilings = clock[days] + machine.limits[rank, count] * (1 + LIMIT_TOLERANCE)
        ceilings[PAST] -= machine.past[rank, count]
        last_days[rank] = np.minimum(last_days[rank], np.searchsorted(clock, ceilings, side="right") - 1)
    return last_days
