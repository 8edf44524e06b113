"""The fleet plan as numbers: the starts that can be made, the stretches between them, and the rows that tie them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....data.table import Floats, Indices, Mask
from ..grid import DAY_ROUNDING
from ..money import start_costs
from ..problem import NO_RANK, CalendarProblem, MissedRevision, Outage, PreviousDate, Stop
from ..rows import Rows
from ..rules.machine_limits import MinInterval
from ..rules.windows import Windows, days_outside
from ..stops import Owner, outage_in, possible_stops
from .rows import coupling_rows
from .stretches import MOVED_FROZEN_JOB, InnerCosts, Stretches, unit_stretches


class Schedule(NamedTuple):
    """All the starts of one owner, in order of time."""

    owner: int
    starts: tuple[int, ...]
    cost: float
    """Of its stops and its stretches, less the `change_cost` of each promise that it keeps."""
    lateness: float


@dataclass(frozen=True, eq=False)
class Network:
    """Arrays are [stop, period]."""

    problem: CalendarProblem
    stops: list[Stop]
    owners: list[Owner]
    rows: Rows
    start_costs: Floats
    """Infinite for a start that breaks a limit even alone."""
    start_lateness: Floats
    kept_dates: Mask
    stretches: list[Stretches | None]
    """For each owner that revises."""

    @cached_property
    def periods(self) -> int:
        return self.problem.grid.periods

    @cached_property
    def ranks(self) -> Indices:
        return np.array([stop.rank for stop in self.stops], dtype=np.intp)

    @cached_property
    def open_periods(self) -> list[Indices]:
        """[owner]: the periods in which it has a possible start."""
        possible = np.isfinite(self.start_costs)
        return [np.flatnonzero(possible[owner.stops.start : owner.stops.stop].any(axis=0)) for owner in self.owners]

    def stop_of(self, start: int) -> Stop:
        return self.stops[start // self.periods]

    def starts_of(self, owner: int) -> slice:
        stops = self.owners[owner].stops
        return slice(stops.start * self.periods, stops.stop * self.periods)

    def schedule(self, owner: int, starts: Sequence[int]) -> Schedule:
        periods = self.periods
        ordered = sorted(starts, key=lambda start: start % periods)
        cost, lateness = sum(map(self.start_costs.item, ordered), 0.0), sum(map(self.start_lateness.item, ordered), 0.0)
        if (stretches := self.stretches[owner]) is not None and cost < np.inf:
            revisions = [(start % periods + 1, self.stops[start // periods].rank) for start in ordered]
            between_cost, between_lateness = stretches.path(revisions)
            cost, lateness = cost + between_cost, lateness + between_lateness
        return Schedule(owner, tuple(ordered), cost, lateness)

    def previous_schedule(self, owner: int) -> Schedule | None:
        """The owner's jobs just as the previous plan has them; None if its own limits no longer allow that."""
        own = self.starts_of(owner)
        kept = own.start + np.flatnonzero(self.kept_dates.flat[own] & np.isfinite(self.start_costs.flat[own]))
        # Of the stops that keep a promise in one period, the first is the one that is shared with no other job.
        starts = kept[np.unique(kept % self.periods, return_index=True)[1]].tolist()
        if (stretches := self.stretches[owner]) is None:
            return self.schedule(owner, starts) if starts else None
        revisions = [(start % self.periods + 1, self.stop_of(start).rank) for start in starts]
        return self.schedule(owner, starts) if stretches.allows(revisions) else None

    def outages(self, plan: Sequence[Schedule]) -> list[Outage]:
        starts = (start for schedule in plan for start in schedule.starts)
        return [outage_in(self.problem, self.stop_of(start), start % self.periods) for start in starts]

    def usage(self, schedules: Sequence[Schedule]) -> Any:
        """[row, schedule], with lateness in the last row."""
        starts = np.array([start for schedule in schedules for start in schedule.starts], dtype=np.intp)
        edges = np.cumsum([0, *(len(schedule.starts) for schedule in schedules)])
        sums = sparse.csc_array((np.ones(len(starts)), np.arange(len(starts)), edges), (len(starts), len(schedules)))
        used = self.rows.usage[:, starts] @ sums
        lateness = np.array([schedule.lateness for schedule in schedules])
        if not lateness.any():
            return used
        where = np.full(len(schedules), used.shape[0] - 1), np.arange(len(schedules))
        return used + sparse.csc_array((lateness, where), used.shape)

    def no_later_than(self, total: float, allowances: Sequence[float]) -> "Network":
        """With a limit on the plan's lateness, and without what would alone pass an owner's allowance."""
        costs, stretches = self.start_costs.copy(), []
        for owner, own, allowance in zip(self.owners, self.stretches, allowances, strict=True):
            stops = slice(owner.stops.start, owner.stops.stop)
            costs[stops][self.start_lateness[stops] > allowance] = np.inf
            stretches.append(own.no_later_than(allowance) if own else None)
        return replace(self.with_room_for_lateness(total), start_costs=costs, stretches=stretches)

    def with_room_for_lateness(self, total: float) -> "Network":
        return replace(self, rows=replace(self.rows, room=np.append(self.rows.room[:-1], total)))


def build_network(problem: CalendarProblem, soft: Collection[str] = ()) -> Network:
    """The rules named in `soft` bar no start."""
    stops, owners = possible_stops(problem)
    shape = len(stops), problem.grid.periods
    costs, lateness, kept = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool)
    wishes: dict[int, list[PreviousDate | MissedRevision]] = defaultdict(list)
    every_wish: list[PreviousDate | MissedRevision] = [*problem.previous_dates, *problem.missed]
    for wish in every_wish:
        wishes[wish.unit].append(wish)
    for number, stop in enumerate(stops):
        costs[number], lateness[number] = _start_costs(problem, stop, soft_windows=Windows.name in soft)
        for promise in wishes[stop.unit]:
            if isinstance(promise, PreviousDate):
                _honour(problem, promise, stop, costs[number], lateness[number], kept[number])
    rows = coupling_rows(problem, stops, np.isfinite(costs))
    costs[rows.too_big_alone(soft).reshape(shape)] = np.inf

    inner = InnerCosts()
    stretches: list[Stretches | None] = [None] * len(owners)
    for number, owner in enumerate(owners):
        if owner.revises:
            own = [stops[index] for index in owner.stops]
            found = unit_stretches(
                problem, own, wishes[owner.unit], inner, keep_min_interval=MinInterval.name not in soft
            )
            stretches[number] = _passing_listed_revisions(
                problem, found, own, costs[owner.stops.start : owner.stops.stop]
            )
    return Network(problem, stops, owners, rows, costs, lateness, kept, stretches)


def _start_costs(problem: CalendarProblem, stop: Stop, *, soft_windows: bool) -> tuple[Floats, Floats]:
    grid, days = problem.grid, problem.period_days + stop.offset
    costs, lateness = start_costs(problem, stop, days), np.zeros(len(days))
    costs[problem.stop_ends(stop, days) / grid.step - DAY_ROUNDING > grid.periods] = np.inf
    if stop.rank != NO_RANK:
        costs[days != problem.revision_days(stop.unit)] = np.inf
    for job in (problem.jobs[index] for index in stop.jobs):
        if not soft_windows:
            costs[days_outside(problem, job, days) > 0] = np.inf
        if job.urgent:
            lateness += days
    return costs, lateness


def _honour(
    problem: CalendarProblem, promise: PreviousDate, stop: Stop, costs: Floats, lateness: Floats, kept: Mask
) -> None:
    """Reward the start that keeps a promise, and count as late those that break a frozen one."""
    if promise.job is None:
        is_listed = any(problem.jobs[index].level is not None for index in stop.jobs)
        keeps = stop.rank == promise.rank and not is_listed
        # A stretch that passes over the date is late. So is another revision on it, which no stretch would notice.
        if promise.frozen and stop.rank >= promise.rank and not keeps:
            lateness[promise.period] += MOVED_FROZEN_JOB
    else:
        keeps = promise.job in stop.jobs
        if promise.frozen and keeps:
            lateness += MOVED_FROZEN_JOB * (np.arange(len(lateness)) != promise.period)
    if keeps:
        costs[promise.period] -= problem.change_cost
        kept[promise.period] = True


def _passing_listed_revisions(
    problem: CalendarProblem, stretches: Stretches, stops: Sequence[Stop], costs: Floats
) -> Stretches:
    """A listed revision must take place, so no stretch of its rank or lower passes over all of its starts."""
    farthest = stretches.farthest.copy()
    for stop, own_costs in zip(stops, costs, strict=True):
        is_listed = len(stop.jobs) == 1 and problem.jobs[stop.jobs[0]].level is not None
        if is_listed and stop.rank != NO_RANK and len(nodes := np.flatnonzero(np.isfinite(own_costs)) + 1):
            before = np.s_[: stop.rank + 1, : nodes[0]]
            farthest[before] = np.minimum(farthest[before], nodes[-1])
    tabled = np.flatnonzero(np.isfinite(costs).any(axis=0)) + 1
    return replace(stretches, farthest=farthest, cost=replace(stretches.cost, tabled=tabled))
