"""The fleet plan as numbers: the starts that can be made, the stretches between them, and the rows that tie them.

Start number `stop * periods + period` has that column of the rows' `usage`.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....data.table import Floats, Indices, Mask
from ..grid import DAY_ROUNDING
from ..problem import NO_LEVEL, CalendarProblem, MissedRevision, Outage, PreviousDate, Stop
from ..rows import NO_INDICATOR, TOLERANCE, RowBlock, RowBuilder, Rows
from ..rules.dates import Windows, days_outside, is_owed
from ..rules.machine_limits import MinInterval
from ..rules.rule import Rule
from ..stops import Timeline, added_in_freeze, outage_in, possible_stops, start_costs
from .coarse_periods import coarse_starts
from .stretches import AHEAD, IN_CALENDAR, KINDS, MOVED_FROZEN_JOB, InnerCosts, Stretches, machine_stretches

AT_MOST_ONCE, AT_LEAST_ONCE, LATENESS = "at_most_once", "at_least_once", "lateness"
LATENESS_ROWS = range(-len(KINDS), 0)
"""[kind]: the last rows. Much lateness lies between stops, so `usage` has no entries in them."""


class Schedule(NamedTuple):
    """All the starts of one timeline, in order of time."""

    timeline: int
    starts: tuple[int, ...]
    cost: float
    """The cost of its stops and its stretches, less the `change_cost` of each previous date that it keeps."""
    lateness: tuple[float, ...]
    """[kind]: in days."""


@dataclass(frozen=True, eq=False)
class Network:
    """All that a fleet plan can consist of. Arrays are [stop, period]."""

    problem: CalendarProblem
    stops: list[Stop]
    timelines: list[Timeline]
    rows: Rows
    start_costs: Floats
    """Infinite for a start that breaks a limit even alone, or that a coarse look-ahead leaves out."""
    start_lateness: Floats
    """[kind, stop, period]."""
    kept_dates: Mask
    stretches: list[Stretches | None]
    """[timeline]: None unless it revises."""
    stride: int = 1
    """In the look-ahead, a machine may start a revision in at least one of so many periods."""

    @cached_property
    def periods(self) -> int:
        return self.problem.grid.periods

    @cached_property
    def levels(self) -> Indices:
        return np.array([stop.level for stop in self.stops], dtype=np.intp)

    @cached_property
    def timeline_of_stop(self) -> Indices:
        return np.repeat(np.arange(len(self.timelines)), [len(timeline.stops) for timeline in self.timelines])

    @cached_property
    def open_periods(self) -> list[Indices]:
        """[timeline]: the periods in which it has a possible start."""
        possible = np.isfinite(self.start_costs)
        return [
            np.flatnonzero(possible[self.stops_of(timeline)].any(axis=0)) for timeline in range(len(self.timelines))
        ]

    @cached_property
    def late_kinds(self) -> list[list[int]]:
        """[timeline]: the kinds of lateness that any of its schedules can have."""
        late_stops = np.asarray(((self.start_lateness > 0) & np.isfinite(self.start_costs)).any(axis=2)).tolist()
        return [
            [
                kind
                for kind in KINDS
                if any(late_stops[kind][self.stops_of(timeline)]) or (machine and kind in machine.late_kinds)
            ]
            for timeline, machine in enumerate(self.stretches)
        ]

    @cached_property
    def giving(self) -> tuple[Indices, Indices]:
        """The timeline and the row of each entry that makes capacity, as a job does in the row that asks for it."""
        usage = self.rows.usage
        entries = np.flatnonzero((usage.data < 0) & (self.rows.indicators.of_row == NO_INDICATOR)[usage.indices])
        starts = np.searchsorted(usage.indptr, entries, side="right") - 1
        return self.timeline_of_stop[starts // self.periods], usage.indices[entries]

    def stop_of(self, start: int) -> Stop:
        return self.stops[start // self.periods]

    def stops_of(self, timeline: int) -> slice:
        stops = self.timelines[timeline].stops
        return slice(stops.start, stops.stop)

    def starts_of(self, timeline: int) -> slice:
        stops = self.timelines[timeline].stops
        return slice(stops.start * self.periods, stops.stop * self.periods)

    def schedule(self, timeline: int, starts: Sequence[int]) -> Schedule:
        periods = self.periods
        stretches = self.stretches[timeline]
        ordered = sorted(starts, key=lambda start: start % periods)
        revisions = self._revisions(ordered)
        lateness = [0.0 for _ in KINDS]
        cost = sum(map(self.start_costs.item, ordered), 0.0)
        if stretches and cost < np.inf:
            cost += stretches.cost.of_path(revisions)
        for kind in self.late_kinds[timeline]:
            lateness[kind] = sum(map(self.start_lateness[kind].item, ordered), 0.0)
            lateness[kind] += stretches.path_lateness(kind, revisions) if stretches else 0.0
        return Schedule(timeline, tuple(ordered), cost, tuple(lateness))

    def _revisions(self, starts: Sequence[int]) -> list[tuple[int, int]]:
        """The node and the level of each start."""
        return [(start % self.periods + 1, self.stops[start // self.periods].level) for start in starts]

    def previous_schedule(self, timeline: int) -> Schedule | None:
        """The timeline's jobs just as the previous plan has them, or None if its limits no longer allow that."""
        span = self.starts_of(timeline)
        kept = span.start + np.flatnonzero(self.kept_dates.flat[span] & np.isfinite(self.start_costs.flat[span]))
        # Of the stops that keep a date in one period, the first is the one that is shared with no other job.
        starts = kept[np.unique(kept % self.periods, return_index=True)[1]].tolist()
        schedule = self.schedule(timeline, starts)
        return schedule if self._allows(schedule) else None

    def starts_for(self, outages: Sequence[Outage]) -> list[int] | None:
        """Number these outages, which may be those of another problem. Returns None if one is not in the network."""
        numbers = {_likeness(stop): number for number, stop in enumerate(self.stops)}
        if any(_likeness(stop) not in numbers or day > self.problem.grid.last_day for stop, day in outages):
            return None
        step = self.problem.grid.step
        return [numbers[_likeness(stop)] * self.periods + day // step for stop, day in outages]

    def plan_with(self, starts: Iterable[int]) -> list[Schedule] | None:
        """The plan that makes these starts, or None if the limits of some timeline do not allow it."""
        of_timeline: list[list[int]] = [[] for _ in self.timelines]
        for start in starts:
            of_timeline[self.timeline_of_stop[start // self.periods]].append(start)
        plan = [self.schedule(timeline, made) for timeline, made in enumerate(of_timeline)]
        return plan if all(map(self._allows, plan)) else None

    def _allows(self, schedule: Schedule) -> bool:
        if stretches := self.stretches[schedule.timeline]:
            return schedule.cost < np.inf and stretches.allows(self._revisions(schedule.starts))
        fewest = 0 if self.timelines[schedule.timeline].optional else 1
        return schedule.cost < np.inf and fewest <= len(schedule.starts) <= 1

    def outages(self, plan: Sequence[Schedule]) -> list[Outage]:
        starts = (start for schedule in plan for start in schedule.starts)
        return [outage_in(self.problem, self.stop_of(start), start % self.periods) for start in starts]

    def usage(self, schedules: Sequence[Schedule]) -> Any:
        """[row, schedule], with the kinds of lateness in the last rows."""
        starts = np.array([start for schedule in schedules for start in schedule.starts], dtype=np.intp)
        edges = np.cumsum([0, *(len(schedule.starts) for schedule in schedules)])
        sums = sparse.csc_array((np.ones(len(starts)), np.arange(len(starts)), edges), (len(starts), len(schedules)))
        used = self.rows.usage[:, starts] @ sums
        lateness = np.array([schedule.lateness for schedule in schedules])
        if not lateness.any():
            return used
        late, kinds = np.nonzero(lateness)
        return used + sparse.csc_array((lateness[late, kinds], (used.shape[0] - len(KINDS) + kinds, late)), used.shape)

    def indicators_and_excess(self, plan: Sequence[Schedule]) -> tuple[Floats, Floats]:
        """The value of each indicator in a plan, and how far it passes each row."""
        rows = self.rows
        load = self.usage(plan).sum(axis=1)
        values = rows.indicators.values(load)
        excess = load + rows.indicators.usage @ values - rows.capacity
        return values, np.where(excess > TOLERANCE * rows.size, excess, 0.0)

    # Narrower networks, for the stages of the search

    @cached_property
    def later_jobs(self) -> dict[int, int]:
        """The listed jobs that may be late or left out, each with the row that asks for it."""
        rows = {block.name: block.rows[0] for block in self.rows.blocks if block.family == AT_LEAST_ONCE}
        return {
            number: rows[job.name] for number, job in enumerate(self.problem.jobs) if not is_owed(self.problem, job)
        }

    def with_capacity(self, rows: int | list[int], capacity: float) -> "Network":
        capacities = self.rows.capacity.copy()
        capacities[rows] = capacity
        return replace(self, rows=replace(self.rows, capacity=capacities))

    def with_optional(self, jobs: Collection[int]) -> "Network":
        """Let the timelines of these listed jobs make no start, though the rows still ask for the jobs."""
        timelines = [
            timeline._replace(optional=True)
            if not timeline.revises and self.stops[timeline.stops[0]].jobs[0] in jobs
            else timeline
            for timeline in self.timelines
        ]
        return replace(self, timelines=timelines)

    def leaving_out(self, jobs: Collection[int]) -> "Network":
        """Stop asking for these of the `later_jobs`. All other listed jobs must be done."""
        network = self.with_optional(jobs).with_capacity([self.later_jobs[job] for job in jobs], 0.0)
        return network.with_listed_revisions(self.later_jobs.keys() - jobs)

    def with_listed_revisions(self, jobs: Collection[int]) -> "Network":
        """Leave out the stretches that pass over all the starts of a revision among these jobs."""
        stretches = self.stretches.copy()
        for timeline in range(len(self.timelines)) if jobs else ():
            for number in self.timelines[timeline].stops:
                stop = self.stops[number]
                machine = stretches[timeline]
                is_one = len(stop.work) == len(stop.jobs) == 1 and stop.jobs[0] in jobs
                if machine and is_one and len(nodes := np.flatnonzero(np.isfinite(self.start_costs[number])) + 1):
                    stretches[timeline] = machine.revised_within(stop.level, nodes[0], nodes[-1])
        return replace(self, stretches=stretches)

    def no_later_than(self, kind: int, total: float, allowances: Sequence[float]) -> "Network":
        """Limit the plan's lateness, and leave out what would alone pass a timeline's allowance."""
        costs, stretches = self.start_costs.copy(), self.stretches.copy()
        for timeline, (machine, allowance) in enumerate(zip(self.stretches, allowances, strict=True)):
            if kind in self.late_kinds[timeline]:
                stops = self.stops_of(timeline)
                costs[stops][self.start_lateness[kind, stops] > allowance] = np.inf
                stretches[timeline] = machine and machine.no_later_than(kind, allowance)
        return replace(self.with_capacity(LATENESS_ROWS[kind], total), start_costs=costs, stretches=stretches)

    def calendar_only(self) -> "Network":
        """Let nothing start or count after the calendar's end. Its plans are plans of the whole, if late ones."""
        if not self.problem.grid.look_ahead:
            return self
        end_day = self.problem.end_day
        days = self.problem.period_days + np.array([stop.offset for stop in self.stops], dtype=np.intp)[:, None]
        costs = np.where(days <= end_day, self.start_costs, np.inf)
        stretches = [machine and machine.calendar_only(end_day) for machine in self.stretches]
        return replace(self, start_costs=costs, stretches=stretches).leaving_out(self.later_jobs)


class Score(NamedTuple):
    """How good a whole plan is. The lower is the better, and the first field counts first."""

    breach: float
    """How far it passes the rows that must hold, each in its own size. Zero for a plan that is allowed."""
    value: float


@dataclass(frozen=True, eq=False)
class Aim:
    """The objective `cost_weight * cost + penalties @ max(usage - capacity, 0)`, in which no job costs over 1."""

    cost_weight: float
    penalties: Floats
    """[row]; infinite for a row that must hold."""
    in_money: bool = True
    """Whether all that it counts is the plan's cost."""

    def score(self, network: Network, plan: Sequence[Schedule]) -> Score:
        rows = network.rows
        hard = np.isinf(self.penalties)
        values, excess = network.indicators_and_excess(plan)
        cost = self.cost_weight * (sum(schedule.cost for schedule in plan) + float(rows.indicators.costs @ values))
        return Score(float((excess / rows.size)[hard].sum()), cost + float(excess[~hard] @ self.penalties[~hard]))


def build_network(
    problem: CalendarProblem,
    soft: Collection[str] = (),
    start: Sequence[Outage] = (),
    watching: Callable[[Iterable[Any]], Iterable[Any]] = iter,
) -> Network:
    """Build the network of a problem.

    Args:
        problem: A problem of the total objective.
        soft: The names of the rules that bar no start.
        start: A calendar whose periods stay open in a coarse look-ahead.
        watching: What each long loop goes through, so that a clock can end it with an error.
    """
    stops, timelines = possible_stops(problem)
    shape = len(stops), problem.grid.periods
    costs = np.zeros(shape)
    lateness = np.zeros((len(KINDS), *shape))
    kept = np.zeros(shape, dtype=bool)
    wishes: dict[int, list[PreviousDate | MissedRevision]] = defaultdict(list)
    every_wish: list[PreviousDate | MissedRevision] = [*problem.previous_dates, *problem.missed]
    for wish in every_wish:
        wishes[wish.unit].append(wish)
    for number, stop in watching(enumerate(stops)):
        costs[number] = _start_costs(problem, stop, lateness[:, number], soft_windows=Windows.name in soft)
        if problem.freeze:
            lateness[IN_CALENDAR, number] += MOVED_FROZEN_JOB * added_in_freeze(problem, stop, wishes[stop.unit])
        for wish in wishes[stop.unit]:
            if isinstance(wish, PreviousDate):
                _keep_date(problem, wish, stop, costs[number], lateness[IN_CALENDAR, number], kept[number])
    rows = _coupling_rows(problem, watching(problem.rules), stops, np.isfinite(costs), whole_capacities=not soft)
    costs[rows.too_big_alone(soft).reshape(shape)] = np.inf
    coarse, stride = coarse_starts(problem, stops, timelines, costs, lateness[AHEAD])
    units = np.array([stop.unit for stop in stops])
    for stop, day in start:
        coarse[units == stop.unit, min(day, problem.grid.last_day) // problem.grid.step] = True
    if not problem.ideal_spares:  # real swaps are placed by annealing, which many periods do not slow
        coarse[[problem.is_swap(stop) for stop in stops]] = True
    costs[~(coarse | kept)] = np.inf

    inner = InnerCosts()
    stretches: list[Stretches | None] = [None] * len(timelines)
    for number, timeline in watching(enumerate(timelines)):
        if timeline.revises:
            span = slice(timeline.stops.start, timeline.stops.stop)
            periods = np.flatnonzero(np.isfinite(costs[span]).any(axis=0))
            stretches[number] = machine_stretches(
                problem,
                stops[span],
                periods,
                wishes[timeline.unit],
                inner,
                keep_min_interval=MinInterval.name not in soft,
            )
    network = Network(
        problem, stops, timelines, _only_of(np.isfinite(costs), rows), costs, lateness, kept, stretches, stride
    )
    return network.with_listed_revisions({number for number, job in enumerate(problem.jobs) if is_owed(problem, job)})


def _coupling_rows(
    problem: CalendarProblem, rules: Iterable[Rule], stops: Sequence[Stop], possible: Mask, *, whole_capacities: bool
) -> Rows:
    """The rules' rows, then each listed job once, and the plan's lateness. Only `possible` starts have entries."""
    builder = RowBuilder(problem, stops, list(map(np.flatnonzero, possible))).with_rules(rules)
    for job, numbers in builder.with_job.items():
        for builder.family, sign in ((AT_MOST_ONCE, 1.0), (AT_LEAST_ONCE, -1.0)):
            terms = [(number, np.full(len(builder.periods(number)), sign)) for number in numbers]
            builder.single(problem.jobs[job].name, sign, terms)
    rows = builder.finished(whole_capacities=whole_capacities)

    late = range(len(rows.capacity), len(rows.capacity) + len(KINDS))
    indicators = rows.indicators
    edges = rows.usage.indptr[np.append(0, np.cumsum(possible.ravel()))]
    indicators.usage.resize(late.stop, len(indicators))
    return Rows(
        usage=sparse.csc_array((rows.usage.data, rows.usage.indices, edges), shape=(late.stop, possible.size)),
        capacity=np.append(rows.capacity, [np.inf] * len(late)),
        size=np.append(rows.size, [1.0] * len(late)),
        excess_costs=np.append(rows.excess_costs, [np.inf] * len(late)),
        blocks=[*rows.blocks, RowBlock(LATENESS, "", late)],
        indicators=replace(indicators, of_row=np.append(indicators.of_row, [NO_INDICATOR] * len(late))),
    )


def _likeness(stop: Stop) -> tuple[int, float | None, frozenset[str]]:
    """What identifies a stop in any problem with the same units: its unit, its level and its listed jobs' names."""
    return stop.unit, stop.work[0].level, frozenset(job.name for job in stop.work[len(stop.work) - len(stop.jobs) :])


def _start_costs(problem: CalendarProblem, stop: Stop, lateness: Floats, *, soft_windows: bool) -> Floats:
    """[period]: the cost of a stop. What its listed jobs are late by is added to `lateness[kind, period]`."""
    grid = problem.grid
    days = problem.period_days + stop.offset
    costs = start_costs(problem, stop, days)
    costs[problem.stop_ends(stop, days) / grid.step - DAY_ROUNDING > grid.periods] = np.inf
    if stop.level != NO_LEVEL:
        costs[days != problem.revision_days(stop.unit)] = np.inf
    if problem.is_swap(stop) and (arrivals := problem.machines[stop.unit].arrivals) is not None:
        settled = [day for day, arrival in arrivals.items() if arrival.level == problem.level_done(stop)]
        costs[~np.isin(days, settled)] = np.inf
    for job in (problem.jobs[index] for index in stop.jobs):
        if not soft_windows:
            costs[days_outside(problem, job, days) > 0] = np.inf
        if job.urgent:
            lateness[IN_CALENDAR] += days
        elif not is_owed(problem, job):
            lateness[AHEAD] += np.maximum(days - job.latest, 0)
    return costs


def _keep_date(
    problem: CalendarProblem, previous: PreviousDate, stop: Stop, costs: Floats, lateness: Floats, kept: Mask
) -> None:
    """Reward the start that keeps a previous date, and count as late those that break a frozen one."""
    if previous.job is None:
        is_listed = any(problem.jobs[index].level is not None for index in stop.jobs)
        keeps = stop.level == previous.level and not is_listed
        # A stretch that passes over the date is late. So is another revision on it, which no stretch would notice.
        if previous.frozen and stop.level >= previous.level and not keeps:
            lateness[previous.period] += MOVED_FROZEN_JOB
    else:
        keeps = previous.job in stop.jobs
        if previous.frozen and keeps:
            lateness += MOVED_FROZEN_JOB * (np.arange(len(lateness)) != previous.period)
    if keeps:
        costs[previous.period] -= problem.change_cost
        kept[previous.period] = True


def _only_of(possible: Mask, rows: Rows) -> Rows:
    """Drop the entries of the starts that are not possible, which would slow every round of pricing."""
    rows.usage.data[np.repeat(~possible.ravel(), np.diff(rows.usage.indptr))] = 0
    rows.usage.eliminate_zeros()
    return rows
