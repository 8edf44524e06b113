"""A calendar as the spares see it: each machine's ages and revisions, and the inspections of each part."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from overhaul.results.base import level_number
from overhaul.results.calendar import CalendarJob, CalendarResult

from ...data.errors import DataError, Findings, Problem, listing
from ...data.fleet import Fleet
from ...data.schema import GENERAL
from ...models.calendar.grid import Grid
from ...models.calendar.history import ages_at_start
from ...models.calendar.meters import daily_ageing
from ...models.spares.demand import MOST_OUTCOMES, TooLargeError
from ...models.spares.practice import SparesPractice, practices_in_tables
from ...models.spares.schedule import (
    Inspections,
    RevisionJob,
    ScheduledMachine,
    by_interval,
    by_level,
    by_position,
)
from ...models.spares.wear import RENEWED
from .long_run import LongRunUse
from .orders import ScheduledUse


class SparesCalendar:
    """The machines of these types on a calendar, and for `days_ahead` after its end as far as it knows their jobs."""

    def __init__(
        self, fleet: Fleet, calendar: CalendarResult, practices: Mapping[str, SparesPractice | None], days_ahead: int
    ) -> None:
        _check_units(fleet, calendar)
        look_ahead = min(((calendar.look_ahead_end or calendar.end) - calendar.end).days, days_ahead)
        last_day = (calendar.end - calendar.start).days + look_ahead
        self.grid = Grid(calendar.start, last_day, calendar.period_days, look_ahead)
        self._past_practices = {**practices, **practices_in_tables(fleet)}

        revisions, self.unclear_jobs = _revisions(calendar, self.grid, practices)
        ages = unit_ages(fleet, calendar, Findings())
        self.machines: dict[str, list[ScheduledMachine]] = defaultdict(list)
        units = fleet.tables["units"].each("unit", "type")
        for (name, kind), ageing in zip(units, daily_ageing(fleet, self.grid), strict=True):
            if kind in practices:
                clock = np.append(0.0, np.cumsum(ageing))
                self.machines[kind].append(ScheduledMachine(name, clock, ages[name], tuple(revisions[name])))

    def has_units(self, use: LongRunUse) -> bool:
        return use.spare.type in self.machines

    def can_place(self, use: LongRunUse) -> bool:
        """Whether it is known on which days the part is inspected."""
        is_unclear = any(job.type == use.spare.type for job in self.unclear_jobs)
        return not (is_unclear or (use.spare.inspections and math.isnan(use.horizon)))

    def use_of(self, use: LongRunUse) -> ScheduledUse:
        machines, past_interval = self.machines[use.spare.type], self._past_interval(use)
        return ScheduledUse(use, machines, [_inspections(use, each, past_interval) for each in machines], self.grid)

    def _past_interval(self, use: LongRunUse) -> float:
        """The usual time between the part's inspections so far: by today's intervals, or else as on the calendar."""
        level, machines = use.spare.level, self.machines[use.spare.type]
        if level is None:
            return math.inf
        if past := self._past_practices[use.spare.type]:
            return past.horizon / past.revisions(level)
        inspections = sum(revision.level >= level for machine in machines for revision in machine.revisions)
        ageing = math.fsum(machine.clock[-1] for machine in machines)
        return ageing / inspections if inspections and ageing else math.inf


def unit_ages(fleet: Fleet, calendar: CalendarResult | None, findings: Findings) -> dict[str, tuple[float, ...]]:
    """Each unit's ages by level. A calendar's come first, since it may know the cycle that a unit has kept."""
    names = fleet.tables["units"]["unit"].tolist()
    stated = {state.unit: state.ages for state in calendar.units if state.ages} if calendar else {}
    if stated.keys() >= set(names):
        return stated
    return {
        name: tuple(ages.tolist()) for name, ages in zip(names, ages_at_start(fleet, findings), strict=True)
    } | stated


def _check_units(fleet: Fleet, calendar: CalendarResult) -> None:
    fleet.require("units")
    known = set(fleet.tables["units"].each("unit", "type"))
    if strange := dict.fromkeys(job.unit for job in calendar.jobs if (job.unit, job.type) not in known):
        message = f"the calendar given has units that this dataset does not have: {listing(strange)}"
        raise DataError(Problem(message, "Make the calendar again from this dataset."))


def _revisions(
    calendar: CalendarResult, grid: Grid, practices: Mapping[str, SparesPractice | None]
) -> tuple[dict[str, list[RevisionJob]], list[CalendarJob]]:
    """Each unit's revisions in order, and the jobs of which it is not known what they inspect."""
    # Beside revisions, a job without a level is other work, which takes no parts.
    jobs = [job for job in (*calendar.jobs, *calendar.later_jobs) if job.level or job.position]
    if not jobs and not calendar.derived:
        jobs = list(calendar.jobs)
    days = {job.job: (job.start - grid.start).days for job in jobs if job.start and job.type in practices}
    revisions, unclear = defaultdict(list), []
    for job in sorted((job for job in jobs if 0 <= days.get(job.job, -1) <= grid.last_day), key=lambda j: days[j.job]):
        level, practice = level_number(job.level), practices[job.type]
        level_there = practice.level_at(job.position) if practice and job.position else None
        position = job.position if level_there and level in (None, level_there) else None
        if level := level or level_there:
            revisions[job.unit].append(RevisionJob(job.job, days[job.job], level, position, job.engine_in_ages))
        else:
            unclear.append(job)
    return revisions, unclear


def _inspections(use: LongRunUse, machine: ScheduledMachine, past_interval: float) -> Inspections:
    is_positioned = machine.revisions and all(revision.position for revision in machine.revisions)
    positions = use.practice.revisions(1) if use.practice and is_positioned else None
    if use.spare.level is not None:
        found = by_level(machine, use.spare.level, past_interval)
        if positions and use.inspections:
            return found._replace(earlier=by_position(machine, use.inspections, positions).earlier)
        return found
    if not use.inspections:
        return by_level(machine, GENERAL, math.inf) if use.part.at_general == RENEWED else Inspections(0, [])
    if (use.inspections * (1 + machine.clock[-1] / use.horizon)) ** 2 > MOST_OUTCOMES:
        raise TooLargeError
    if positions:
        return by_position(machine, use.inspections, positions)
    return by_interval(machine, use.horizon / use.inspections)
