"""A job starts after the last day of the jobs in its `after_job`, and `gap_days` more."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Self

import numpy as np

from ....data.errors import Findings, listing, quote, suggestion
from ....data.fleet import Fleet
from ....data.notices import Notice
from ..grid import DAY_ROUNDING
from ..problem import CalendarProblem, Job, Outage
from ..rows import RowBuilder
from .rule import Breach, Rule, job_days


@dataclass(frozen=True, eq=False)
class Precedence(Rule):
    """For each such pair:  the first one's end + gap  <=  the second one's start"""

    name, obstacle, remedy, order = "after_job", "the order of the jobs", "another order of jobs", 8

    before: Mapping[str, Sequence[str]]
    """For each row of the jobs table, those that it comes after."""
    gaps: Mapping[str, int]

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        if not fleet.has("jobs"):
            return None
        table, before, gaps = fleet.tables["jobs"], {}, {}
        idle, remedy = table.blank("after_job") & (table["gap_days"] > 0), "Name the job before it in after_job."
        for fault in table.problems(idle, "gap_days", "has no effect", remedy):
            findings.warn(Notice("gap-without-job", fault))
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
        days, jobs = job_days(outages), problem.jobs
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
        """For jobs that wait for work from before the calendar: that work, and the first day that it leaves them."""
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
