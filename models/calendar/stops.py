"""The stops that a unit can make (a revision, a listed job, or several of these together), and what each costs.

All is in today's money, until `price_level` turns it into that of its year.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ...data.table import Floats, Indices, Mask
from .machine import Revision
from .problem import NO_LEVEL, CalendarProblem, Job, MissedRevision, Outage, PreviousDate, Stop

_MOST_SHARING = 3
"""Listed jobs in one revision's stop."""


class Timeline(NamedTuple):
    """What gets one schedule in the fleet plan: a unit with its revisions, or a listed job that is none."""

    unit: int
    stops: range
    revises: bool
    optional: bool = False
    """The job may be done in a revision's stop instead."""


def revision_job(problem: CalendarProblem, unit: int, level_index: int) -> Job:
    """A revision that may take place at any time. Without a downtime it takes one day."""
    machine = problem.machines[unit]
    level = machine.levels[level_index]
    number = machine.level_of(level_index)
    return Job(
        name="",
        unit=unit,
        due=None,
        earliest=0,
        latest=problem.grid.last_day,
        days=level.downtime / problem.time_per_day or 1.0,
        crew=level.crew,
        level=number,
        holds=problem.holds.get((problem.units[unit].type, number), ()),
        price=level.cost,
    )


def stop_for(problem: CalendarProblem, job: Job, number: int | None = None) -> Stop:
    """A stop for one job alone. `number` is its place among the problem's jobs, if it is one of them."""
    level = problem.machines[job.unit].level_index_of(job.level) if problem.machines else NO_LEVEL
    if problem.ideal_spares and problem.machines[job.unit].is_at_depot(level):
        level = len(problem.machines[job.unit].levels) - 1
    return Stop(job.unit, level, () if number is None else (number,), (job,), problem.offset(job))


def job_stops(problem: CalendarProblem) -> list[Stop]:
    """A stop for each of the problem's jobs."""
    return [stop_for(problem, job, number) for number, job in enumerate(problem.jobs)]


def together(stop: Stop, guest: Stop) -> Stop:
    return replace(stop, jobs=stop.jobs + guest.jobs, work=stop.work + guest.work)


def outage_in(problem: CalendarProblem, stop: Stop, period: int) -> Outage:
    return Outage(stop, period * problem.grid.step + stop.offset)


def outages_of(problem: CalendarProblem, placed: Indices) -> list[Outage]:
    """The calendar in which each of the problem's jobs starts in this period."""
    return [outage_in(problem, stop, period) for stop, period in zip(job_stops(problem), placed.tolist(), strict=True)]


def revisions_by_unit(problem: CalendarProblem, outages: Iterable[Outage]) -> list[list[Revision]]:
    revisions: list[list[Revision]] = [[] for _ in problem.machines]
    for stop, day in outages:
        if stop.level != NO_LEVEL:
            revisions[stop.unit].append(Revision(day, stop.level))
    return revisions


def possible_stops(problem: CalendarProblem) -> tuple[list[Stop], list[Timeline]]:
    """Every kind of stop in the fleet plan, with each timeline's standing together."""
    listed = defaultdict(list)
    for stop in job_stops(problem):
        listed[stop.unit].append(stop)
    stops: list[Stop] = []
    timelines: list[Timeline] = []

    def add_timeline(kinds: Sequence[Stop], *, optional: bool = False) -> None:
        numbers = range(len(stops), len(stops) + len(kinds))
        timelines.append(Timeline(kinds[0].unit, numbers, kinds[0].level != NO_LEVEL, optional))
        stops.extend(kinds)

    for unit, machine in enumerate(problem.machines):
        revisions = [stop_for(problem, revision_job(problem, unit, level)) for level in range(len(machine.levels))]
        revisions += [stop for stop in listed[unit] if stop.level != NO_LEVEL]
        others = [stop for stop in listed[unit] if stop.level == NO_LEVEL]
        sharers = [stop for stop in others if revisions and stop.work[0].shares_stop]
        if revisions:
            add_timeline([*revisions, *_shared_stops(revisions, sharers)])
        for stop in others:
            add_timeline([stop], optional=stop in sharers)
    return stops, timelines


def _shared_stops(revisions: Sequence[Stop], sharers: Sequence[Stop]) -> Iterator[Stop]:
    """Each revision with each few of the sharing jobs that can start on one day."""
    for size in range(1, _MOST_SHARING + 1):
        for guests in combinations(sharers, size):
            for revision in revisions:
                stop = revision
                for guest in guests:
                    stop = together(stop, guest)
                windows_meet = max(job.earliest for job in stop.work) <= min(job.latest for job in stop.work)
                if windows_meet and all(guest.offset == stop.offset for guest in guests):
                    yield stop


def price_level(problem: CalendarProblem, days: Any) -> Any:
    """How far prices have risen by this day, or by each of these: inflation comes on each 1 January after the start."""
    if not problem.inflation:
        return np.ones(np.shape(days))
    years = problem.grid.dates(days).astype("datetime64[Y]") - np.datetime64(problem.grid.start, "Y")
    return (1 + problem.inflation) ** np.maximum(years.astype(int), 0)


def stopped_cost(problem: CalendarProblem, unit: int, first: Any, end: Any) -> Floats:
    """The cost of stopping a unit or its train between two moments, in days. Part of a day costs its share."""
    if (before := problem.stop_price_sums.get(unit)) is None:
        return np.zeros(np.shape(first))
    prices = problem.stop_prices[unit]

    def until(moment: Any) -> Any:
        day = np.minimum(np.floor(moment).astype(np.intp), len(prices) - 1)  # the last day's price holds after it
        return before[day] + (moment - day) * prices[day]

    return np.asarray(until(end) - until(first))


def move_cost(problem: CalendarProblem, stop: Stop, days: Indices) -> Floats:
    """The penalties for starting a stop's listed jobs on each of these days, and not when they are due."""
    return sum((problem.jobs[job].cost(days.astype(float)) for job in stop.jobs), np.zeros(len(days)))


def following_surcharge(problem: CalendarProblem, stop: Stop) -> float:
    """What a revision adds to the measure for keeping near a cycle."""
    wear = problem.wear[stop.unit] if problem.wear else None
    return wear.surcharges[problem.level_done(stop)] if wear and wear.surcharges and stop.level != NO_LEVEL else 0.0


def start_costs(problem: CalendarProblem, stop: Stop, days: Indices) -> Floats:
    """What a stop adds to the total by starting on each of these days, apart from wear and from what it can share."""
    costs = stop.price + following_surcharge(problem, stop) + move_cost(problem, stop, days)
    if problem.units[stop.unit].train:
        return costs
    return costs + stopped_cost(problem, stop.unit, days, problem.stop_ends(stop, days))


def added_in_freeze(problem: CalendarProblem, stop: Stop, wishes: Sequence[PreviousDate | MissedRevision]) -> Mask:
    """[period]: whether a start there would add work to the frozen days. `wishes` are those for the stop's unit.

    Work that the previous plan had in those days, or that was missed before them, is not added.
    """
    frozen = [wish for wish in wishes if isinstance(wish, PreviousDate) and wish.frozen]
    missed = [wish.level for wish in wishes if isinstance(wish, MissedRevision)]
    expected_levels = {*missed, *(wish.level for wish in frozen if wish.job is None)}
    new_revision = len(stop.work) > len(stop.jobs) and stop.level not in expected_levels
    expected_jobs = {*problem.missed_jobs, *(wish.job for wish in frozen)}
    new_job = any(job not in expected_jobs and not problem.jobs[job].overdue for job in stop.jobs)
    return np.asarray((problem.period_days + stop.offset < problem.freeze) & (new_revision or new_job))
