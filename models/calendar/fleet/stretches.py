"""One unit's stretches: the time from one reset of a rank to the next, with its cost and its lateness.

A stretch runs between two *nodes*. Node 0 is the past, node `p + 1` is the beginning of period `p`, and the last node
is the calendar's end. With F and R as in `wear.py`, a stretch from age a to age b costs F(b) - F(a), and R(b) as well
if it runs to the end.

*Lateness* is what the plan minimises before any cost. It counts the days that a machine runs past a limit, and a
little for each promise of the previous plan that is broken. For each first node, both cost and lateness never fall
as the second node moves later, the end apart. The search for paths relies on that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....data.table import Floats, Indices
from ..machine import LIMIT_TOLERANCE, TIME, Machine
from ..problem import CalendarProblem, MissedRevision, PreviousDate
from ..stops import Stop
from ..wear import Wear

PAST = 0
MOVED_FROZEN_JOB = 0.1
"""In days of lateness: a machine's limit comes before a frozen date."""


class InnerCosts:
    """[rank][period, period]: F over the stretches inside the calendar. Units that age alike share them."""

    _MOST_KEPT = 100_000_000
    """Numbers, which is 800 MB. Tables beyond that are worked out again each time."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Wear, bytes], list[Floats]] = {}
        self._size = 0

    def of(self, wear: Wear, ages: Floats) -> list[Floats]:
        """`ages` is the unit's clock at the beginning of each period."""
        key, ranks = (wear, ages.tobytes()), range(len(wear.level_costs))
        if key in self._kept:
            return self._kept[key]
        steps = np.diff(ages)
        if np.ptp(steps if len(steps) else ages) <= 1e-12 * ages[-1]:
            # At a steady pace only a stretch's length matters, so one row, shifted along, is the whole table.
            padded = (np.append(np.zeros(len(steps)), wear.cost(rank, ages)) for rank in ranks)
            self._kept[key] = [sliding_window_view(row, len(ages))[::-1] for row in padded]
            return self._kept[key]
        lengths = np.maximum(ages[None, :] - ages[:, None], 0.0)
        distinct, where = np.unique(lengths, return_inverse=True)
        tables = [wear.cost(rank, distinct)[where].reshape(lengths.shape) for rank in ranks]
        self._size += lengths.size * len(tables)
        if self._size <= self._MOST_KEPT:
            self._kept[key] = tables
        return tables


@dataclass(frozen=True, eq=False)
class Stretches:
    """Arrays are [rank, node], by the stretch's first node, unless they say otherwise."""

    wear: Wear
    inner: InnerCosts
    days: Indices
    """[node]."""
    ages: Floats
    """[node]: the unit's clock."""
    past_ages: Floats
    """[rank]."""
    nearest: Indices
    """The first node at which it may end."""
    farthest: Indices
    """The last."""
    limit_days: Floats
    """The last day before it passes a limit."""
    late_weights: Floats
    """What a day past that counts for."""
    promised: Sequence[tuple[int, int, int]]
    """A rank and two nodes: a stretch of that rank from before the first to after the second breaks a promise."""

    @property
    def ranks(self) -> int:
        return len(self.past_ages)

    @property
    def end(self) -> int:
        return len(self.days) - 1

    @cached_property
    def can_be_late(self) -> bool:
        return bool(self.promised) or bool((self.days[self.farthest] > self.limit_days).any())

    @cached_property
    def _outer_costs(self) -> tuple[Floats, Floats]:
        """[rank, node]: of the stretches from the past to that node, and from that node to the end."""
        from_past, to_end = np.empty((2, self.ranks, len(self.days)))
        for rank, past_age in enumerate(self.past_ages):
            wear = self.wear.cost(rank, past_age + self.ages)
            from_past[rank] = wear - wear[PAST]
            last_ages = self.ages[-1] - self.ages
            last_ages[PAST] += past_age
            to_end[rank] = self.wear.cost(rank, last_ages) + self.wear.life_used(rank, last_ages)
            to_end[rank, PAST] -= wear[PAST]
        return from_past, to_end

    def costs(self, rank: int, nodes: Indices | None = None, *, within_limits: bool = True) -> Floats:
        """[node, node]; infinite where there can be no such stretch. `nodes` picks some, from past to end."""
        from_past, to_end = self._outer_costs
        inner = self.inner.of(self.wear, self.ages[1:-1])[rank]
        if nodes is None:
            nodes = np.arange(len(self.days))
        else:
            inner = inner[nodes[1:-1, None] - 1, nodes[1:-1] - 1]
        table = np.empty((len(nodes), len(nodes)))
        table[1:-1, 1:-1] = inner
        table[PAST], table[:, -1] = from_past[rank, nodes], to_end[rank, nodes]
        barred = nodes < self.nearest[rank, nodes, None]
        if within_limits:
            barred |= nodes > self.farthest[rank, nodes, None]
        np.copyto(table, np.inf, where=barred)
        return table

    def lateness(self, rank: int, first: Indices, second: Indices) -> Floats:
        late = self.late_weights[rank, first] * np.maximum(self.days[second] - self.limit_days[rank, first], 0.0)
        for promised_rank, before, after in self.promised:
            if promised_rank == rank:
                late = late + MOVED_FROZEN_JOB * ((first < before) & (second > after))
        return np.asarray(late)

    def path(self, revisions: Sequence[tuple[int, int]]) -> tuple[float, float]:
        """The cost and the lateness of all the stretches between these revisions, given as (node, rank) in order."""
        from_past, to_end = self._outer_costs
        inner = self.inner.of(self.wear, self.ages[1:-1])
        cost = late = 0.0
        for rank in range(self.ranks):
            nodes = [PAST, *(node for node, done in revisions if done >= rank)]
            cost += to_end[rank, nodes[-1]] + sum(from_past[rank, node] for node in nodes[1:2])
            cost += sum(inner[rank][first - 1, second - 1] for first, second in pairwise(nodes[1:]))
            if self.can_be_late:
                late += self.lateness(rank, np.array(nodes), np.array([*nodes[1:], self.end])).sum()
        return float(cost), float(late)

    def allows(self, revisions: Sequence[tuple[int, int]]) -> bool:
        """Whether every stretch between these revisions can be."""
        for rank in range(self.ranks):
            nodes = [PAST, *(node for node, done in revisions if done >= rank), self.end]
            if any(not self.nearest[rank, a] <= b <= self.farthest[rank, a] for a, b in pairwise(nodes)):
                return False
        return True

    def no_later_than(self, allowance: float) -> "Stretches":
        """Without the stretches whose lateness alone is more than the unit's whole allowance."""
        if not self.can_be_late:
            return self
        nodes = np.arange(len(self.days))
        within = [
            (self.lateness(rank, nodes[:, None], nodes) <= allowance).sum(axis=1) - 1 for rank in range(self.ranks)
        ]
        return replace(self, farthest=np.minimum(self.farthest, within))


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
    days = np.concatenate([[0], problem.period_days, [machine.days]])
    ages, end = machine.clock[days, TIME], len(days) - 1
    limit_days = _limit_days(machine, days)
    farthest = np.searchsorted(days, limit_days, side="right") - 1
    weights = np.ones(limit_days.shape)
    for rank in machine.overdue_ranks:
        # It must be revised, as soon as can be. The unit's wait counts once, however many of its levels are overdue.
        limit_days[rank, PAST], farthest[rank, PAST] = 0, end - 1
        weights[rank, PAST] = 1 / len(machine.overdue_ranks)
    if problem.allow_overrun:
        farthest[:] = end

    nodes = np.arange(len(days))
    shortest = [min(stop.periods for stop in stops if stop.rank >= rank) for rank in range(len(machine.levels))]
    nearest = np.minimum(nodes + np.array(shortest)[:, None], end)
    nearest[:, PAST], nearest[:, end] = 1, end + 1
    if keep_min_interval and machine.min_interval:
        old_enough = ages + machine.min_interval * (1 - LIMIT_TOLERANCE)
        old_enough[PAST] = 0 if machine.overdue_ranks else old_enough[PAST] - machine.past[0, TIME]
        nearest[0] = np.maximum(nearest[0], np.minimum(np.searchsorted(ages, old_enough), end))

    promised = []
    for wish in wishes:
        if isinstance(wish, MissedRevision):
            promised.append((wish.rank, 1, wish.before))
        elif wish.frozen and wish.job is None:
            promised.append((wish.rank, wish.period + 1, wish.period + 1))
    return Stretches(wear, inner, days, ages, machine.past[:, TIME], nearest, farthest, limit_days, weights, promised)


def _limit_days(machine: Machine, days: Indices) -> Floats:
    """[rank, node]: `Machine.last_day_within_limits` for a reset at each node."""
    last_days = np.full((len(machine.levels), len(days)), float(machine.days))
    for rank, count in zip(*np.nonzero(np.isfinite(machine.limits)), strict=True):
        clock = machine.clock[:, count]
        ceilings = clock[days] + machine.limits[rank, count] * (1 + LIMIT_TOLERANCE)
        ceilings[PAST] -= machine.past[rank, count]
        last_days[rank] = np.minimum(last_days[rank], np.searchsorted(clock, ceilings, side="right") - 1)
    return last_days
