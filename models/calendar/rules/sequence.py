"""The order of jobs: one after another, repeats within their interval, and one at a time on a machine."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Self

import numpy as np

from ....data.errors import Findings, listing, quote, suggestion
from ....data.fleet import Fleet
from ..grid import DAY_ROUNDING
from ..listed_jobs import Interval, intervals
from ..problem import CalendarProblem, Job, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Rule, job_days


@dataclass(frozen=True, eq=False)
class Precedence(Rule):
    """For each such pair:  the first one's end + gap  <=  the second one's start"""

    name = "after_job"
    obstacle = "the order of the jobs"
    remedy = "another order of jobs"
    order = 8

    before: Mapping[str, Sequence[str]]
    """For each row of the jobs table, those that it comes after."""
    gaps: Mapping[str, int]

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        if not fleet.has("jobs"):
            return None
        table = fleet.tables["jobs"]
        before = {}
        gaps = {}
        idle = table.blank("after_job") & (table["gap_days"] > 0)
        findings.add(*table.problems(idle, "gap_days", "counts from no job", "Name the job before it in after_job."))
        if table.blank("after_job").all():
            return None
        names = table.labels("job").given
        known = {*names, *(fleet.tables["history"].labels("job").given if fleet.has("history") else ())}
        for index, (job, text, gap) in enumerate(table.each("job", "after_job", "gap_days")):
            before[job] = [text] if text in known else [name.strip() for name in text.split(";") if name.strip()]
            gaps[job] = math.ceil(gap)
            if unknown := [name for name in before[job] if name not in known]:
                message = f"names no job with {listing(map(quote, unknown))}"
                findings.add(table.problem(index, "after_job", message, suggestion(unknown[0], names)))
        try:
            TopologicalSorter(before).prepare()
        except CycleError as error:
            circle = error.args[1]
            message, remedy = f"makes a circle: {', then '.join(circle)}", "Take one of these out of after_job."
            findings.add(table.problem(table["job"].tolist().index(circle[0]), "after_job", message, remedy))
        return cls(before, gaps)

    def add_rows(self, rows: RowBuilder) -> None:
        jobs = rows.problem.jobs
        for first, second, gap in self._pairs(jobs):
            rows.at_most_apart(f"{jobs[first].name} before {jobs[second].name}", first, second, -gap, from_end=True)
        for job, (_, first_day) in self._after_work_begun(rows.problem).items():
            terms = [(stop, np.maximum(first_day - rows.days(stop), 0)) for stop in rows.with_job[job]]
            rows.single(jobs[job].name, 0.0, terms)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        days = job_days(outages)
        jobs = problem.jobs
        waits = list(self._after_work_begun(problem).items())
        for first, second, gap in self._pairs(jobs):
            if first in days:
                waits.append((second, (jobs[first], _day_after(problem, jobs[first], days[first]) + gap)))
        for job, (other, first_day) in waits:
            if (day := days.get(job, first_day)) < first_day:
                early = f"{first_day - day} days sooner than {other.name} allows"
                message, change = f"{jobs[job].name} starts {early}.", f"{jobs[job].name} starting {early}"
                yield Breach(self.name, (jobs[job].unit,), day, first_day - 1, message, change)

    def _pairs(self, jobs: Sequence[Job]) -> Iterator[tuple[int, int, int]]:
        """Two jobs, and the days between. Of a job that repeats, the last time counts that can start by then."""
        of_row = defaultdict(list)
        for number, job in enumerate(jobs):
            of_row[job.listed_as].append(number)
        for number, job in enumerate(jobs):
            for others in (of_row[name] for name in self.before.get(job.listed_as, ())):
                open_by_then = [other for other in others if jobs[other].earliest <= job.latest]
                first_times = [other for other in others if jobs[other].turn == 0]
                for other in open_by_then[-1:] or first_times:
                    yield other, number, self.gaps[job.listed_as]

    def _after_work_begun(self, problem: CalendarProblem) -> dict[int, tuple[Job, int]]:
        """The work from before the calendar that each job waits for, and the first day that this leaves it."""
        found: dict[int, tuple[Job, int]] = {}
        begun = [(job, day) for stop, day in problem.begun for job in stop.work if job.name]
        for number, job in enumerate(problem.jobs):
            for other, day in begun if self.before.get(job.listed_as) else ():
                if (other.listed_as or other.name) in self.before[job.listed_as]:
                    first_day = _day_after(problem, other, day) + self.gaps[job.listed_as]
                    if first_day > found.get(number, (other, 0))[1]:
                        found[number] = other, first_day
        return found


def _day_after(problem: CalendarProblem, job: Job, day: int) -> int:
    return math.ceil(float(problem.ends(job, day)) - DAY_ROUNDING)


@dataclass(frozen=True, eq=False)
class RepeatsFromDone(Rule):
    """For each time and the next:  the one's end  <=  the next one's start  <=  the one's start + the interval"""

    name = "repeat_from"
    obstacle = "its repeat interval"
    remedy = "a longer time between repeats"
    order = 9

    intervals: Mapping[str, Interval]
    """For each such row of the jobs table."""

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        return cls(found) if (found := intervals(fleet, from_done=True)) else None

    def add_rows(self, rows: RowBuilder) -> None:
        jobs = rows.problem.jobs
        for one, following in self._pairs(rows.problem):
            rows.at_most_apart(f"{jobs[one].name} first", one, following, 0, from_end=True)
            # As in `at_most_apart`, but from each start's deadline, since months differ in length.
            after = partial(self.intervals[jobs[one].listed_as].after_each, rows.problem.grid)
            deadlines = {stop: after(rows.days(stop)) for stop in rows.with_job[one]}
            starts = {stop: rows.days(stop) for stop in rows.with_job[following]}
            if any(map(len, deadlines.values())) and any(map(len, starts.values())):
                first, last = np.concatenate([*starts.values()]).min(), np.concatenate([*deadlines.values()]).max()
                terms = [(stop, days - first) for stop, days in starts.items()]
                terms += [(stop, last - days) for stop, days in deadlines.items()]
                rows.single(f"{jobs[following].name} in time", last - first, terms, joint=True)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        days = job_days(outages)
        jobs = problem.jobs
        grid = problem.grid
        for one, following in self._pairs(problem):
            if one in days and following in days:
                job = jobs[following]
                deadline = self.intervals[jobs[one].listed_as].after(grid, days[one])
                if days[following] > deadline:
                    change = f"{job.name} starting {days[following] - deadline} days after its interval has run out"
                    when = grid.in_words(days[following])
                    message = f"{job.name} starts on {when}, and is due by {grid.in_words(deadline)}."
                    yield Breach(self.name, (job.unit,), deadline + 1, days[following], message, change)

    def _pairs(self, problem: CalendarProblem) -> Iterator[tuple[int, int]]:
        of_row = defaultdict(list)
        for number, job in enumerate(problem.jobs):
            if job.listed_as in self.intervals:
                of_row[job.listed_as].append(number)
        for numbers in of_row.values():
            yield from pairwise(sorted(numbers, key=lambda number: problem.jobs[number].turn))


class OneJob(Rule):
    """For each unit and period:  its stops under way  <=  1, or 0 while work from before the calendar goes on"""

    name = "one_job"
    obstacle = "its other jobs"

    def add_rows(self, rows: RowBuilder) -> None:
        problem = rows.problem
        for unit, stops in rows.of_unit.items():
            can_recur = not rows.stops[stops[0]].jobs if stops else False
            if len(stops) > 1 or can_recur or problem.free_from[unit]:
                capacity = 1.0 * (np.arange(problem.grid.periods) >= problem.free_from[unit])
                rows.each_period(
                    problem.units[unit].name, capacity, [Need(stop, (1.0,), rows.length(stop)) for stop in stops]
                )

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        free_from = problem.free_from.tolist()
        grid = problem.grid
        for outage in sorted(outages, key=lambda outage: outage.day):
            periods = problem.periods_of(outage)
            stop, day = outage
            if periods.start < free_from[stop.unit]:
                until = free_from[stop.unit] * grid.step - 1
                message = (
                    f"{problem.label(stop.work[0])} starts on {grid.in_words(day)}, but its unit is still stopped for "
                    f"earlier work until {grid.in_words(until)}."
                )
                yield Breach(self.name, (stop.unit,), day, until, message)
            free_from[stop.unit] = max(free_from[stop.unit], periods.stop)
