"""The kinds of stop that a unit can make: a revision, a listed job, or several of these together."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, zip_longest
from typing import NamedTuple

from .commitments import revision_job
from .problem import CalendarProblem, Hold, Job

NO_RANK = -1

_MOST_SHARING = 3
"""Listed jobs in one revision's stop."""


@dataclass(frozen=True)
class Stop:
    """Work that begins together, and stops one unit for as long as its longest part takes."""

    unit: int
    rank: int
    """Of the revision in it, or NO_RANK."""
    jobs: tuple[int, ...]
    """The listed jobs in it. The revision may be one of them."""
    days: float
    price: float
    crews: tuple[float, ...]
    """For each period that it occupies."""
    holds: tuple[Hold, ...]
    """Each with its days."""

    @property
    def periods(self) -> int:
        return len(self.crews)


class Owner(NamedTuple):
    """What gets a schedule of its own: a unit with its revisions, or one listed job that is no revision."""

    unit: int
    stops: range
    revises: bool
    optional: bool = False
    """The job may be done in a revision's stop instead."""


def possible_stops(problem: CalendarProblem) -> tuple[list[Stop], list[Owner]]:
    """Every kind of stop, with each owner's standing together."""
    listed = defaultdict(list)
    for index, job in enumerate(problem.jobs):
        listed[job.unit].append(stop_for(problem, job, (index,)))
    stops: list[Stop] = []
    owners: list[Owner] = []

    def add_owner(own: Sequence[Stop], *, optional: bool = False) -> None:
        numbers = range(len(stops), len(stops) + len(own))
        owners.append(Owner(own[0].unit, numbers, own[0].rank != NO_RANK, optional))
        stops.extend(own)

    for unit, machine in enumerate(problem.machines):
        jobs = [revision_job(problem, unit, machine, rank) for rank in range(len(machine.levels))]
        revisions = [stop_for(problem, job, ()) for job in jobs]
        revisions += [stop for stop in listed[unit] if stop.rank != NO_RANK]
        others = [stop for stop in listed[unit] if stop.rank == NO_RANK]
        sharers = [stop for stop in others if revisions and problem.jobs[stop.jobs[0]].shares_stop]
        if revisions:
            add_owner([*revisions, *_shared_stops(problem, revisions, sharers)])
        for stop in others:
            add_owner([stop], optional=stop in sharers)
    return stops, owners


def stop_for(problem: CalendarProblem, job: Job, listed: tuple[int, ...]) -> Stop:
    return Stop(
        unit=job.unit,
        rank=problem.machines[job.unit].rank_of(job.level),
        jobs=listed,
        days=job.days,
        price=job.price,
        crews=job.crews(problem.grid),
        holds=tuple(hold._replace(days=hold.days or job.days) for hold in job.holds),
    )


def _shared_stops(problem: CalendarProblem, revisions: Sequence[Stop], sharers: Sequence[Stop]) -> Iterator[Stop]:
    """Each revision with each few of the sharing jobs whose windows meet."""
    for size in range(1, _MOST_SHARING + 1):
        for guests in combinations(sharers, size):
            for revision in revisions:
                stop = revision
                for guest in guests:
                    stop = together(stop, guest)
                jobs = [problem.jobs[index] for index in stop.jobs]
                if max(job.earliest for job in jobs) <= min(job.latest for job in jobs):
                    yield stop


def together(stop: Stop, guest: Stop) -> Stop:
    return replace(
        stop,
        jobs=stop.jobs + guest.jobs,
        days=max(stop.days, guest.days),
        price=stop.price + guest.price,
        crews=tuple(map(sum, zip_longest(stop.crews, guest.crews, fillvalue=0.0))),
        holds=stop.holds + guest.holds,
    )
