"""Prices a fleet plan and holds it against the problem's own data, with no use of the search's tables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.table import Indices
from .check import breaches
from .machine import LIMIT_TOLERANCE, TIME, Machine, Revision, Stretch
from .problem import CalendarProblem, Job
from .stops import Stop


class Outage(NamedTuple):
    """One stop of the plan."""

    stop: Stop
    day: int


@dataclass(frozen=True)
class PlanCost:
    """The parts of the total."""

    prices: float
    stops: float
    moves: float
    failures: float
    following: float
    life_used: float

    @property
    def total(self) -> float:
        return math.fsum(vars(self).values())


def revisions_by_unit(problem: CalendarProblem, outages: Iterable[Outage]) -> list[list[Revision]]:
    revisions: list[list[Revision]] = [[] for _ in problem.machines]
    for stop, day in outages:
        if stop.rank >= 0:
            revisions[stop.unit].append(Revision(day, stop.rank))
    return revisions


def plan_cost(problem: CalendarProblem, outages: Sequence[Outage]) -> PlanCost:
    stops = moves = 0.0
    for stop, day in outages:
        prices = problem.stop_prices[stop.unit, day : day + math.ceil(stop.days)]
        stops += float(prices @ np.minimum(stop.days - np.arange(len(prices)), 1.0))
        moves += sum(float(problem.jobs[job].cost(np.array([float(day)]))[0]) for job in stop.jobs)
    alike = defaultdict(list)
    for wear, machine, own in zip(problem.wear, problem.machines, revisions_by_unit(problem, outages), strict=True):
        for stretch in machine.stretches(own):
            alike[wear, stretch.rank].append((stretch.before[TIME], stretch.after[TIME], stretch.to_end))
    failures = following = life_used = 0.0
    for (wear, rank), rows in alike.items():
        assert wear is not None
        before, after, to_end = np.array(rows).T
        worn = float((wear.cost(rank, after) - wear.cost(rank, before)).sum())
        if wear.followed is None:
            failures += worn
        else:
            following += worn
        life_used += float(wear.life_used(rank, after[to_end == 1]).sum())
    return PlanCost(math.fsum(stop.price for stop, _ in outages), stops, moves, failures, following, life_used)


def as_calendar(problem: CalendarProblem, outages: Sequence[Outage]) -> tuple[CalendarProblem, Indices]:
    """The plan as a calendar of fixed jobs, one for each stop, and the period of each."""
    calendar, jobs = problem, []
    for stop, _ in outages:
        listed = [calendar.jobs[index] for index in stop.jobs]
        names = [job.name for job in listed]
        if stop.rank >= 0 and all(job.level is None for job in listed):
            names.insert(0, f"{calendar.units[stop.unit].name}'s {problem.machines[stop.unit].title(stop.rank)}")
        jobs.append(
            Job(
                name=" with ".join(names),
                unit=stop.unit,
                due=None,
                earliest=max((job.earliest for job in listed), default=0),
                latest=min((job.latest for job in listed), default=calendar.grid.last_day),
                days=stop.days,
                crew=max(stop.crews),
                crew_by_period=stop.crews,
                holds=stop.holds,
                price=stop.price,
            )
        )
    periods = np.array([day // calendar.grid.step for _, day in outages], dtype=np.intp)
    return replace(calendar, jobs=tuple(jobs)), periods


def too_soon(machine: Machine, revisions: Sequence[Revision]) -> Iterator[Stretch]:
    """The stretches that are shorter than `min_interval` allows."""
    for stretch in machine.stretches(revisions):
        excused = stretch.rank > 0 or stretch.to_end or (stretch.from_past and machine.overdue_ranks)
        if not excused and stretch.after[TIME] < machine.min_interval * (1 - 2 * LIMIT_TOLERANCE):
            yield stretch


def is_allowed(problem: CalendarProblem, outages: Sequence[Outage]) -> bool:
    listed = sorted(job for stop, _ in outages for job in stop.jobs)
    if listed != list(range(len(problem.jobs))) or breaches(*as_calendar(problem, outages)):
        return False
    for machine, revisions in zip(problem.machines, revisions_by_unit(problem, outages), strict=True):
        if any(too_soon(machine, revisions)):
            return False
        if not problem.allow_overrun and any(map(machine.is_avoidable, machine.overruns(revisions))):
            return False
    return True
