"""The days on which a job may start: its window, blackouts, working days and its machine's service life."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ....data.errors import Findings, Problem
from ....data.fleet import Fleet
from ....data.table import Indices, Mask
from ..limit_rows import NO_END, floors, limit_rows
from ..problem import CalendarProblem, Job, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Rule, excesses, job_uses, load_of, named


@dataclass(frozen=True, eq=False)
class Blackouts(Rule):
    """For each scope and period of a blackout:  the stops under way  <=  0"""

    name = "blackout"
    obstacle = "a blackout"
    remedy = "work in a blackout"
    order = 5

    closed: Mask
    """[scope, period]"""

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        closed = floors(problem, limit_rows(fleet, problem.grid, "blackout"), findings) > 0
        return cls(closed) if closed.any() else None

    def add_rows(self, rows: RowBuilder) -> None:
        for scope in np.flatnonzero(self.closed.any(axis=1)).tolist():
            needs = (Need(stop, (1.0,), rows.length(stop)) for stop in rows.in_scope(scope))
            capacity = np.where(self.closed[scope], 0.0, np.inf)
            rows.each_period(rows.problem.scopes[scope].label, capacity, needs, scope=scope)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        uses = list(job_uses(problem, outages))
        for excess in excesses(problem, 1.0 * (self.closed & (load_of(problem, uses) > 0)), uses):
            yield excess.breach(self, "There is work in a blackout", "no blackout")


class WorkingDays(Rule):
    """For each unit:  its starts on other days  <=  0"""

    name = "work_days"
    obstacle = "a day off"
    remedy = "more working days"
    order = 9

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        start = problem.grid.start
        if problem.work_days and problem.grid.step % 7 == 0 and start.weekday() not in problem.work_days:
            message = f"every period begins on a {start:%A}, which is none of the work_days, so no job could start"
            findings.add(Problem(message, "Move start to a working day, or set period_days to 1.", "settings"))
        return cls() if problem.work_days or problem.days_off else None

    def add_rows(self, rows: RowBuilder) -> None:
        for unit, stops in rows.of_unit.items():
            terms = [(stop, 1.0 * ~rows.problem.is_working_day(unit, rows.days(stop))) for stop in stops]
            rows.single(rows.problem.units[unit].name, 0.0, terms)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        for stop, day in outages:
            if not problem.is_working_day(stop.unit, np.array(day)):
                when = f"{problem.grid.date(day):%A} {problem.grid.in_words(day)}"
                message = f"{problem.label(stop.work[0])} starts on {when}, which is no working day."
                change = f"{when} made a working day, for {problem.label(stop.work[0])}"
                yield Breach(self.name, (stop.unit,), day, day, message, change)


class ServiceLife(Rule):
    """For each unit:  its stops that occupy a period which it does not serve whole  <=  0"""

    name = "service_life"
    obstacle = "its service life"

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        findings.add(*fleet.tables["units"].out_of_order("in_service_from", "retires_on"))
        return cls() if any(unit.in_service != range(NO_END) for unit in problem.units) else None

    def add_rows(self, rows: RowBuilder) -> None:
        for unit, stops in rows.of_unit.items():
            capacity = np.where(rows.problem.serves(unit), np.inf, 0.0)
            needs = (Need(stop, (1.0,), rows.length(stop)) for stop in stops)
            rows.each_period(rows.problem.units[unit].name, capacity, needs)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        step = problem.grid.step
        for outage in outages:
            stop, day = outage
            periods = problem.periods_of(outage)
            unit = problem.units[stop.unit]
            if periods.start * step < unit.in_service.start or periods.stop * step > unit.in_service.stop:
                message = (
                    f"{problem.label(stop.work[0])} starts on {problem.grid.in_words(day)}, but {unit.name} is not in "
                    "service for all of its periods."
                )
                yield Breach(self.name, (stop.unit,), day, day, message)


class Windows(Rule):
    """For each job:  the periods by which its start lies outside its window  <=  0

    No search is offered a start that would end after the last period.
    """

    name = "window"
    obstacle = "its window"
    remedy = "wider windows"
    order = 6

    def can_bind(self, problem: CalendarProblem) -> bool:
        return bool(problem.jobs)

    def add_rows(self, rows: RowBuilder) -> None:
        problem = rows.problem
        for number, stops in rows.with_job.items():
            job = problem.jobs[number]
            terms = [(stop, np.ceil(days_outside(problem, job, rows.days(stop)) / problem.grid.step)) for stop in stops]
            obstacle = self.obstacle if problem.chooses_revisions or not job.level else "its limits"
            rows.single(job.name, 0.0, terms, obstacle=obstacle)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        grid = problem.grid
        for outage in outages:
            stop, day = outage
            when = grid.in_words(outage.day)
            for job in (problem.jobs[number] for number in stop.jobs):
                if days_outside(problem, job, np.array(day)):
                    window = f"between {grid.in_words(job.earliest)} and {grid.in_words(job.latest)}"
                    message = f"{job.name} starts on {when}, and should start {window}."
                    change = f"{moved_edge(problem, job, day)} for {named(problem, job)}"
                    yield Breach(self.name, (stop.unit,), day, day, message, change)
            if day < 0 or problem.periods_of(outage).stop > grid.periods:
                message = f"{problem.label(stop.work[0])} starts on {when}, and does not lie inside the calendar."
                yield Breach(self.name, (stop.unit,), day, day, message)


def is_owed(problem: CalendarProblem, job: Job) -> bool:
    """Whether the calendar must hold it. One whose window closes after the end may be late, or be left out."""
    return not problem.grid.look_ahead or job.latest <= problem.end_day or job.urgent


def days_outside(problem: CalendarProblem, job: Job, days: Indices) -> Indices:
    late = days - job.latest if is_owed(problem, job) else 0
    return np.asarray(np.maximum(np.maximum(job.earliest - days, late), 0))


def moved_edge(problem: CalendarProblem, job: Job, day: int) -> str:
    return f"{'earliest' if day < job.earliest else 'latest'} moved to {problem.grid.in_words(day)}"
