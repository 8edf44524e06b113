"""A job that repeats from when it was done comes at most one interval after it last began."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np

from ....data.errors import Findings
from ....data.fleet import Fleet
from ..problem import CalendarProblem, Outage
from ..repeats import Interval, intervals
from ..rows import RowBuilder
from .rule import Breach, Rule, job_days


@dataclass(frozen=True, eq=False)
class RepeatsFromDone(Rule):
    """For each time and the next:  the one's end  <=  the next one's start  <=  the one's start + the interval"""

    name, obstacle, remedy, order = "repeat_from", "its repeat interval", "a longer time between repeats", 9

    intervals: Mapping[str, Interval]
    """For each such row of the jobs table."""

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        return cls(found) if (found := intervals(fleet, from_done=True)) else None

    def add_rows(self, rows: RowBuilder) -> None:
        jobs = rows.problem.jobs
        for one, following in self._pairs(rows.problem):
            rows.at_most_apart(f"{jobs[one].name} first", one, following, 0, from_end=True)
            # As in `at_most_apart`, but from each start's own deadline, since months differ in length.
            after = partial(self.intervals[jobs[one].listed_as].after_each, rows.problem.grid)
            deadlines = {stop: after(rows.days(stop)) for stop in rows.with_job[one]}
            starts = {stop: rows.days(stop) for stop in rows.with_job[following]}
            if any(map(len, deadlines.values())) and any(map(len, starts.values())):
                first, last = np.concatenate([*starts.values()]).min(), np.concatenate([*deadlines.values()]).max()
                terms = [(stop, days - first) for stop, days in starts.items()]
                terms += [(stop, last - days) for stop, days in deadlines.items()]
                rows.single(f"{jobs[following].name} in time", last - first, terms, joint=True)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        days, jobs, grid = job_days(outages), problem.jobs, problem.grid
        for one, following in self._pairs(problem):
            if one in days and following in days:
                job, deadline = jobs[following], self.intervals[jobs[one].listed_as].after(grid, days[one])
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
